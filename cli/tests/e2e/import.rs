//! Runs that were made elsewhere.

use serde_json::Value;

use crate::harness::{Project, near, runs};

const VARIABLES: &str = "E = { distribution = 'lognormal', mean = 200, cov = 0.05 }
I = { distribution = 'lognormal', mean = 8, cov = 0.1 }
P = { distribution = 'lognormal', mean = 10, cov = 0.2 }";
/// In closed form, since the sag is lognormal.
const PF: f64 = 1.0917e-03;

fn beam() -> Project {
    let project = Project::awk(VARIABLES, "1600 * P / (E * I)", 10);
    project.edit("study.toml", "g = 'y'", "g = '19.8 - y'");
    project
}

/// Sixty runs of the beam, each as the `line` of its number, inputs and output.
fn table(line: impl Fn(usize, [f64; 4]) -> String) -> String {
    let row = |rank: usize| {
        let wave = |rate: f64| (rate * rank as f64).sin();
        let [e, i, p] = [200.0 + 25.0 * wave(1.0), 8.0 + 2.0 * wave(2.3), 12.0 + 6.0 * wave(3.7)];
        line(rank + 1, [e, i, p, 1600.0 * p / (e * i)]) + "\n"
    };
    (0..60).map(row).collect()
}

#[track_caller]
fn is_right(result: &Value) {
    assert_eq!(result["limit_states"]["g"]["verdict"], "verified");
    near(&result["limit_states"]["g"]["pf"], PF, 0.06);
}

#[test]
fn an_export_a_spreadsheet_and_dakotas_table_each_teach_and_can_be_forgotten() {
    let first = beam();
    let fresh = runs(&first.run(""));
    let sheet = table(|rank, [e, i, p, y]| {
        format!("case {rank};{p:.4};{e:.4};{i:.4};{y:.4}").replace('.', ",")
    });
    let dakota =
        table(|rank, [e, i, p, y]| format!("{rank}   NO_ID   {e:.9e} {i:.9e}\t{p:.9e} {y:.9e} "));
    let tables = [
        (first.betapoint("export study.toml").stdout, "`seconds`"),
        (format!("\u{feff}Runs of 2019;;;;\r\nName;P [kN];E (GPa);I;y\r\n{sheet}"), "`Name`"),
        (format!("%eval_id interface   E   I   P   y \n{dakota}"), "`eval_id`, `interface`"),
    ];
    for (text, passed_over) in tables {
        let project = beam();
        project.write("runs.txt", &text);
        project.betapoint("import study.toml runs.txt").expect(0).says(passed_over);
        project.betapoint("import study.toml runs.txt").expect(0).says("imported 0 runs");
        let imported = project.exported().len();
        assert!(imported >= 30 && project.exported()[0]["worker"] == "imported from runs.txt");
        let result = project.run("");
        is_right(&result);
        assert!(result["warnings"] == serde_json::json!([]) && runs(&result) < fresh, "{result}");
        assert!(result["limit_states"]["g"]["steps"][1].as_str().unwrap().contains("fresh runs"));
        let again = project.run("");
        assert_eq!((runs(&again), &again["limit_states"]), (0, &result["limit_states"]));

        project.betapoint("salvage study.toml").expect(0);
        project.betapoint("forget study.toml --imported").expect(0).says("forgot");
        assert_eq!(project.exported().len() as u64, runs(&result));
    }
}

#[test]
fn a_table_in_the_wrong_units_is_warned_of_and_changes_no_answer() {
    type Change = fn(usize, [f64; 4]) -> [f64; 4];
    let changes: [(Change, &str); 7] = [
        (
            |rank, [e, i, p, y]| {
                [e, i, p, if rank % 6 == 2 && (9.0..16.0).contains(&y) { 0.7 * y } else { y }]
            },
            "the solver gives `y`",
        ),
        (
            |rank, [e, i, p, y]| [e, i, p, if rank == 9 { 0.9 * y } else { y }],
            "the solver gives `y`",
        ),
        (|_, [e, i, p, y]| [e, i, p, y / 1000.0], "the solver gives `y`"),
        (|_, [e, i, p, y]| [e, i, p, y * 0.96], "the solver gives `y`"),
        (
            |rank, [e, i, p, y]| [e, i, p, if rank % 20 == 7 { y / 25.4 } else { y }],
            "the solver gives `y`",
        ),
        (|_, [e, i, p, y]| [e * 1000.0, i, p, y], "far outside"),
        (|_, [e, i, p, y]| [e, i, p / 2.2, y], "the solver gives `y`"),
    ];
    for (change, warning) in changes {
        let project = beam();
        let line = |rank, run| change(rank, run).map(|value| value.to_string()).join(",");
        project.write("runs.csv", format!("E,I,P,y\n{}", table(line)));
        project.betapoint("import study.toml runs.csv").expect(0);
        is_right(&project.attempt("").expect(0).says(warning).json());
    }
}

#[test]
fn a_missing_column_or_a_bad_row_is_named_and_nothing_is_stored() {
    let project = beam();
    let cases = [
        ("E,I,p,y\n200,8,10,10\n", "line 1: there is no column `P` (did you mean `p`?)"),
        ("E,I,P,y\n200,8,10,10\n\n201,8,10,n/a\n", "line 4: `y` is `n/a`"),
        ("E,I,P,y\n200,8,10,10\n201,,10,9\n", "line 3: `I` is empty"),
        ("E,I,P,y\n200,8,10,5,10\n", "line 2: the row has more cells"),
        ("E,I,P,y,y\n200,8,10,10,10\n", "several columns `y`"),
        ("E,I,P,y\n", "no row below"),
        ("", "empty"),
    ];
    for (text, problem) in cases {
        project.write("runs.csv", text);
        project.betapoint("import study.toml runs.csv").expect(2).says(problem);
    }
    project.betapoint("import study.toml lost.csv").expect(2).says("cannot read lost.csv");
    assert!(!project.path("study.campaign").exists());
}
