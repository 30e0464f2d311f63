//! What a solver is given, and how its answers are read.

use crate::harness::{Project, near, runs};

const JSON_STUDY: &str = r#"
[variables]
a = { distribution = "lognormal", mean = 5, cov = 0.2 }
b = { distribution = "lognormal", mean = 2, cov = 0.3 }
c = { distribution = "lognormal", mean = 1, cov = 0.1 }
[model]
command = ["awk", "-f", "solve.awk", "inputs.json"]
outputs = ["y"]
[limit_states]
g = "y"
[analysis]
method = "form"
"#;

const JSON_SOLVER: &str = r#"{
    split($0, f, /[:,}]/); a = f[2]; b = f[4]; c = f[6]
    printf "{\"y\": %.15g, \"gradients\": {\"y\": {\"a\": 1, \"b\": %.15g, \"c\": %.15g}}}", a - b * c, -c, -b > "outputs.json"
}"#;

#[test]
fn the_json_interface_works_and_its_gradients_save_runs() {
    let project = Project::new(JSON_STUDY);
    project.write("solve.awk", JSON_SOLVER);
    let (differenced, exact) = (project.run(""), project.run("--set model.gradients=true"));
    let variances = [1.04f64.ln(), 1.09f64.ln(), 1.01f64.ln()];
    let beta = (2.5f64.ln() - 0.5 * (variances[0] - variances[1] - variances[2]))
        / variances.iter().sum::<f64>().sqrt();
    near(&differenced["limit_states"]["g"]["beta"], beta, 1e-3);
    near(&exact["limit_states"]["g"]["beta"], beta, 1e-3);
    assert!(3 * runs(&exact) < runs(&differenced));
}

#[test]
fn every_rule_reads_fortran_numbers() {
    let project = Project::new(
        r#"
[variables]
x = { distribution = "normal", mean = 1, std = 1 }
[model]
command = ["mv", "canned", "data"]
files = ["canned"]
[model.outputs]
anchor = { file = "data/log", after = "STEP", line = 2, column = 2 }
inline = { file = "data/log", after = "energy:" }
regex = { file = "data/log", regex = 'mass is (\S+) kg' }
json = { file = "data/out.json", json = "/loads/1" }
last = { file = "data/table.csv", csv = "force" }
peak = { file = "data/table.csv", csv = "force", take = "max_abs" }
[limit_states]
g = "anchor"
"#,
    );
    project.write(
        "canned/log",
        "STEP 1\n0\n0 0\nSTEP 2\n\n a b\n 3.39105E+00-1.51805E+01\nenergy: \
         -3.808949-115\r\nmass is 1.5D+02 kg\n",
    );
    project.write("canned/out.json", r#"{"loads": [NaN, 2.5D-01]}"#);
    project.write("canned/table.csv", "time, force\n0, 1\n1, -7.5d0\n2, 3\n");
    let ended = project.betapoint("check study.toml --run").expect(0);
    let outputs = ended.stdout.lines().filter_map(|line| line.strip_prefix("  output"));
    let outputs: Vec<&str> = outputs.flat_map(str::split_whitespace).collect();
    assert_eq!(
        outputs.join(" "),
        "anchor -15.1805 inline -3.808949e-115 json 0.25 last 3.0 peak 7.5 regex 150.0"
    );
}

#[test]
fn a_round_is_dispatched_at_once() {
    // The first round's three runs each wait until all three have started.
    let project = Project::shell("until [ $(wc -l < $HERE/starts) -ge 3 ]; do sleep 0.01; done");
    near(&project.run("--jobs 3 --set model.timeout=60")["limit_states"]["g"]["beta"], 2.0, 1e-3);
}
