//! What each fuzz target does with its bytes. The tests give it every file in `cases/`.

#![expect(clippy::unwrap_used, reason = "a panic is how a target reports")]

use std::fs;
use std::sync::LazyLock;

use betapoint_common::formula::{Formula, Operand};
use betapoint_common::mesh::Mesh;
use betapoint_common::model::Model;
use betapoint_common::study::{Source, Study};
use betapoint_common::text;
use betapoint_worker::extract::Extractor;
use miette::GraphicalReportHandler;

/// A formula has one value whether or not its names are folded in as constants, and an error
/// points at whole characters of its text.
pub fn formula(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    match Formula::parse(&text) {
        Err(error) => assert!(text.get(error.span).is_some()),
        Ok(formula) => {
            let value = |operand| {
                formula
                    .bind(|_| Ok::<_, ()>(operand))
                    .unwrap()
                    .evaluate(&[1.5; 3], 3, &mut Vec::new())
                    .to_vec()
            };
            let (folded, each) = (value(Operand::Constant(1.5)), value(Operand::Column(0)));
            assert!(folded.len() == 3 && each.len() == 3 && each[0].total_cmp(&each[2]).is_eq());
        }
    }
}

/// The bytes are a study and then, after a form feed, the file `t` that it may name. It is
/// refused with a message that can be shown, or else it survives packing.
pub fn study(data: &[u8]) {
    let (folder, mut parts) =
        (tempfile::tempdir().unwrap(), data.splitn(2, |&byte| byte == b'\x0c'));
    let text = text::decode_any(parts.next().unwrap_or_default()).0;
    // No path may lead out of the folder.
    if ["\"/", "'/", "..", "\\", "\n/", "“", "‘", "”", "’", "„"]
        .iter()
        .any(|start| text.contains(start))
    {
        return;
    }
    fs::write(folder.path().join("t"), parts.next().unwrap_or_default()).unwrap();
    match Study::parse(Source { name: "study".into(), text, overrides: Vec::new() }, folder.path())
    {
        Err(error) => {
            GraphicalReportHandler::new().render_report(&mut String::new(), &error).unwrap()
        }
        Ok(study) => {
            study.warnings();
            study.problem.at_medians(&[]);
            assert_eq!(
                Study::unpack(&study.pack()).unwrap().problem.variables.len(),
                study.problem.variables.len()
            );
        }
    }
}

/// The first byte chooses a rule, and the rest is the solver's file. What is read fits the model.
pub fn outputs(data: &[u8]) {
    const RULES: [&str; 13] = [
        "file = 'out', after = 'y', column = 2",
        "file = 'out', regex = 'y=([-0-9.]*)'",
        "file = 'outputs.json', json = '/y'",
        "file = 'out', json = '/y', take = 'all', ids = '/n'",
        "file = 'out', csv = 'y', take = 'mean'",
        "file = 'out', csv = 'y', take = 'all', ids = 'n'",
        "file = 'out', calculix = 'stresses', component = 'mises', take = 'all'",
        "file = 'out', calculix = 'eigenvalue', mode = 1, component = 2",
        "file = 'out.frd', calculix = 'DISP', component = 'magnitude', take = 'all'",
        "",
        "file = 'out', column = 2, take = 'max_abs'",
        "file = 'out', calculix = 'stresses', component = 'p1', take = 'max', over = 'max'",
        "file = 'out.frd', calculix = 'frequency', mode = 1",
    ];
    static MODELS: LazyLock<Vec<(Model, Extractor)>> = LazyLock::new(|| {
        let model = |rule: &&str| {
            let gradients = rule.is_empty() || rule.contains("outputs.json");
            let outputs = if rule.is_empty() {
                "['y', 'z']\ninterface = 'dakota'".into()
            } else {
                format!("{{ y = {{ {rule} }} }}")
            };
            let text = format!(
                "variables.x = 1\nlimit_states.g = 'y'\n[model]\ncommand = \
                 ['solver']\ngradients = {gradients}\noutputs = {outputs}"
            );
            let model = Study::parse(
                Source { name: "study".into(), text, overrides: Vec::new() },
                ".".as_ref(),
            )
            .unwrap()
            .solver
            .unwrap()
            .model;
            (model.clone(), Extractor::new(&model).unwrap())
        };
        RULES.iter().map(model).collect()
    });
    let Some((&choice, content)) = data.split_first() else { return };
    let ((model, extractor), folder) = (
        &MODELS[usize::from(choice.wrapping_sub(b'0')) % RULES.len()],
        tempfile::tempdir().unwrap(),
    );
    let path = folder.path().join(&model.outputs[0].file);
    fs::write(&path, content).unwrap();
    let outputs = match &model.interface {
        Some(interface) => betapoint_worker::dakota_results(model, interface, &path).ok(),
        None => extractor.outputs(folder.path()).ok(),
    };
    assert!(outputs.is_none_or(|outputs| outputs.fit(model)));
    Mesh::read("deck", &String::from_utf8_lossy(content))
        .iter()
        .for_each(|mesh| drop(mesh.midpoints()));
}

#[test]
fn every_kept_case_passes() {
    for (name, target) in
        [("formula", formula as fn(&[u8])), ("study", study), ("outputs", outputs)]
    {
        let cases = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("cases").join(name);
        assert!(
            cases
                .read_dir()
                .unwrap()
                .map(|case| target(&fs::read(case.unwrap().path()).unwrap()))
                .count()
                > 0
        );
    }
}
