//! Tables of runs.

use betapoint_common::import;
use betapoint_common::model::Model;
use betapoint_common::study::{Source, Study};
use proptest::prelude::*;

fn model() -> Model {
    let text = "[variables]\nx = { distribution = 'normal', mean = 0, std = 1 }\n\
                [model]\ncommand = ['s']\noutputs = ['y']\n[limit_states]\ng = 'y'";
    let source = Source { name: "study".into(), text: text.into(), overrides: Vec::new() };
    Study::parse(source, ".".as_ref()).unwrap().solver.unwrap().model
}

#[test]
fn an_export_gives_its_failed_runs_and_only_the_models_own() {
    let (model, head) = (model(), "run,status,x,y,attempts,seconds,worker,model,reason");
    let digest = model.digest();
    let text = format!(
        "{head}\n1,ok,1.5,2.5,1,0.1,w,{0},\n2,failed,9.5,,1,0.1,w,{0},diverged\n3,ok,1.5,7.5,1,0.1,w,abcdef,\n",
        digest.short()
    );
    let table = import::read(text.as_bytes(), &model).unwrap();
    let outputs: Vec<_> =
        table.runs.iter().map(|(_, outcome)| outcome.outputs().map(|run| run.values[0])).collect();
    assert_eq!(outputs, [Some(2.5), None]);
    assert!(table.notes[0].contains("other versions"), "{:?}", table.notes);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn numbers_survive_any_separator(rows in prop::collection::vec((-1e9..1e9, -1e9..1e9), 1..6), separator in 0..5usize) {
        let (separator, mark) = [(",", "."), (";", ","), ("\t", "."), ("|", "."), ("  ", ".")][separator];
        let lines = rows.iter().map(|(x, y): &(f64, f64)| format!("{y:.11e}\0{x:.11e}\n").replace('.', mark).replace('\0', separator));
        let table = import::read(format!("y{separator}x\n{}", lines.collect::<String>()).as_bytes(), &model()).unwrap();
        prop_assert_eq!(table.runs.len(), rows.len());
        for ((inputs, outcome), (x, y)) in table.runs.iter().zip(rows) {
            prop_assert!((inputs.values()[0] / x - 1.0).abs() < 1e-10 && (outcome.outputs().unwrap().values[0] / y - 1.0).abs() < 1e-10);
        }
    }

    #[test]
    fn any_text_is_read_whole_or_refused(head in "[xy%,; \\[\\]é]{0,6}", body in "[-0-9.e,; \n\"xé%]{0,30}") {
        let model = model();
        if let Ok(table) = import::read(format!("{head}\n{body}").as_bytes(), &model) {
            prop_assert!(table.runs.iter().all(|(_, outcome)| outcome.outputs().is_some_and(|run| run.fit(&model))));
        }
    }
}
