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
fn tables_and_matches_are_reduced_and_a_bare_column_is_warned_of() {
    let rules = [
        ("y", "file = 'drift.out', column = 2", 0.5),
        ("peak", "file = 'drift.out', column = 2, take = 'max_abs'", 7.0),
        ("end", "file = 'titled.out', column = 3, take = 'last'", 6.0),
        ("second", "file = 'titled.out', column = 2, row = 2", 5.0),
        ("first", "file = 'log', after = 'drift', take = 'first'", 2.0),
        ("least", "file = 'log', regex = 'drift = (\\S+)', take = 'min'", -3.0),
        ("most", "file = 'log', after = 'drift', take = 'max'", 9.0),
        (
            "windows",
            "file = 'job.frd', calculix = 'displacements', node = 7, component = 'vy'",
            2.5e-3,
        ),
    ];
    let outputs: String =
        rules.iter().map(|(name, rule, _)| format!("{name} = {{ {rule} }}\n")).collect();
    let project = Project::new(&format!(
        "variables.x = 1\nlimit_states.g = 'y'\n[model]\ncommand = ['sh', '-c', 'mv canned/* .']\nfiles = ['canned']\n[model.outputs]\n{outputs}"
    ));
    project.write("canned/drift.out", "0.01 0.5\n0.02\t-7\n0.03 1e-1\n");
    project.write("canned/titled.out", "time a b\n# s m m\n1 2 3\n\n4 5 6\r\n");
    project.write("canned/log", "drift = 2\ndrift = 9\ndrift = -3\ndrift = 1\n");
    project.write("canned/job.frd", " -4  DISP  4  1\n -5  D1\n -5  D2\n -5  D3\n -1         7-4.10000E-0032.50000E-003-6.30000E-003\n -3\n");
    let ended = project
        .check("")
        .expect(0)
        .says("`y` is read from drift.out as the first of 3 rows")
        .says("was 7.0");
    rules.iter().for_each(|(name, _, truth)| near(&ended.output(name), *truth, 1e-12));
    project.check("--set model.outputs.y.line=1").expect(0).omits("warning");
    // A solver that stopped in the middle of a row has not given its peak.
    project.write("canned/drift.out", "0.01 0.5\n0.02");
    project.check("").expect(1).says("there is no field 2");
}

#[test]
fn a_number_on_the_line_of_after_is_not_passed_over_in_silence() {
    let project = Project::new(
        "variables.x = 1\nlimit_states.g = 'y'\n[model]\ncommand = ['cat', 'log']\nfiles = ['log']\n\
         outputs.y = { file = 'stdout', after = 'sway', take = 'max' }",
    );
    let check = |log: &str, arguments: &str| {
        project.write("log", log);
        project.check(arguments)
    };
    let with_unit = "sway (mm): 45.5\n3 iterations\n";
    check(with_unit, "").expect(0).says("has the number 45.5").says("line = 1");
    check(with_unit, "--set model.outputs.y.line=1").expect(0).omits("warning");
    check("sway 1\nsway ******\nsway 2\n", "").expect(1).says("`******` is not a number");
    check("sway 1,234.5\n", "").expect(1).says("thousands");
    near(&check("sway of the roof\n7.5\n", "").expect(0).omits("warning").output("y"), 7.5, 1e-12);
}

#[test]
fn arithmetic_on_a_formatted_field_is_refused_with_the_cure() {
    let project = Project::shell("");
    let script = project.read("solve.sh");
    let check = |text: &str| {
        project.write("solve.sh", format!("{script}# {text}"));
        project.betapoint("check study.toml")
    };
    for text in [
        "{{ 2 * R|width(10) }}",
        "{{ R|sci(10, 2) * 2 }}",
        "{{ 2 * (R|abs|fixed(9, 3)) }}",
        "{{ S - sqrt(R + 1)|width(10) }}",
        "{{ R + S|width(10) }}",
        "{% set r = R|width(8) %}{{ 2 * r }}",
    ] {
        check(text).expect(2).says("line 5").says("(2 * r)|width(10)");
    }
    for text in [
        "{{ (2 * R)|width(10) }}",
        "{{- -R|width(10) -}}",
        "{{ R|width(8) + S|width(8) }}",
        "{{ 2 * R|fixed(9, 3)|float }}",
        "{{ R|width(8) if R > 0 else -R|width(8) }}",
        "{% raw %}{{ 2 * R|width(10) }}{% endraw %}",
    ] {
        check(text).expect(0);
    }
}

#[test]
fn a_round_is_dispatched_at_once() {
    // The first round's three runs each wait until all three have started.
    let project = Project::shell("until [ $(wc -l < $HERE/starts) -ge 3 ]; do sleep 0.01; done");
    near(&project.run("--jobs 3 --set model.timeout=60")["limit_states"]["g"]["beta"], 2.0, 1e-3);
}
