//! The built-in solver's examples, solvers' gradients, and random fields.

use serde_json::Value;

use crate::harness::{Project, at_most, near, runs};

#[test]
fn the_column_takes_few_runs_and_counts_collapse_as_failure() {
    let project = Project::example("built-up-column");
    let form = project.run("--method form");
    near(&form["limit_states"]["deflection"]["beta"], 3.8653, 0.002);
    at_most(&form, 16);
    let auto = project.run("--campaign auto");
    near(&auto["limit_states"]["deflection"]["pf"], 6.00e-5, 0.1);
    at_most(&auto, 142);
    project.betapoint("logs auto").expect(0).says("unstable beyond");
    // The limit reaches no solver, and g is far from linear around the design point.
    let elasticity = |result: &Value| {
        result["limit_states"]["deflection"]["sensitivities"]["elasticities"]["limit"].clone()
    };
    let raised = project.run("--method form --set parameters.limit=30.6");
    let change = raised["limit_states"]["deflection"]["pf"].as_f64().unwrap()
        / form["limit_states"]["deflection"]["pf"].as_f64().unwrap();
    [form, auto]
        .iter()
        .for_each(|result| near(&elasticity(result), change.ln() / 1.02f64.ln(), 0.15));
}

#[test]
fn the_frames_thin_region_is_found_and_its_negative_areas_are_warned_of() {
    let project = Project::example("frame");
    near(&project.run("--method form")["limit_states"]["drift"]["beta"], 3.780, 1e-3);
    let auto = project.run("--campaign auto");
    near(&auto["limit_states"]["drift"]["pf"], 2.605e-4, 0.1);
    at_most(&auto, 304);
    assert!(!project.betapoint("check study.toml").expect(0).stdout.contains("warning"));
    project.write("variables.csv", project.read("variables.csv").replace(",0,", ",,"));
    project
        .betapoint("check study.toml")
        .expect(0)
        .says("`A18` has a positive mean, but is negative with probability 3.264e-3");
    assert_ne!(
        project.attempt("--set analysis.max_evaluations=250").json()["limit_states"]["drift"]["verdict"],
        "verified"
    );
}

#[test]
fn the_plate_and_its_fields_run_on_a_remote_worker() {
    let project = Project::example("plate-with-hole");
    let result = project.run("");
    near(&result["limit_states"]["stress"]["beta"], 2.64, 0.05);
    near(&result["limit_states"]["displacement"]["beta"], 2.42, 0.01);
    near(&result["systems"]["either"]["beta"], 2.34, 0.02);
    assert_eq!(project.table("fields/stress.E.csv").len(), 144);
    project.betapoint("report study.toml").says("E at the design point");
    let _server = project.serve("--listen 127.0.0.1:0");
    let _worker = project.start("worker --access state/worker.toml");
    assert_eq!(
        project.user("submit study.toml --wait --json").expect(0).json()["limit_states"],
        result["limit_states"]
    );
}

/// Three bars in a row, whose total stretch is normal, through a template or through JSON.
fn chain(model: &str) -> Project {
    let project = Project::new(&format!(
        "[parameters]\nsoft = 1
        [fields.c]\ndistribution = 'normal'\nmean = 'soft'\nstd = 0.1
        correlation = 'exponential'\nlength = [2, 1]\npoints = 'points.csv'
        [limit_states]\ng = '6.8 - y'\n[analysis]\nmethod = 'form'\n[model]\noutputs = ['y']\n{model}"
    ));
    project.write("points.csv", "id;x;y\n5;0;0\n6;2;0\n7;0;1,5\n");
    project
}

#[test]
fn a_field_reaches_templates_and_json_and_has_local_sensitivities() {
    let templated = chain("command = ['awk', '-f', 'c.awk']\ntemplates = ['c.awk']");
    templated.write("c.awk", r#"BEGIN { printf "{\"y\": %.12f}", 0{% for own in c %} + {{ loop.index }} * {{ own }}{% endfor %} > "outputs.json" }"#);
    let exact = chain("command = ['python3', 'c.py']\ninputs = ['c']\ngradients = true");
    exact.write("c.py", "import json\na, b, c = json.load(open('inputs.json'))['c']\n\
        json.dump({'y': a + 2 * b + 3 * c, 'gradients': {'y': {'c': [1, 2, 3]}}}, open('outputs.json', 'w'))");
    let [ab, ac, bc] = [1.0, 1.5, f64::hypot(1.0, 1.5)].map(|distance| f64::exp(-distance));
    let std = 0.1 * f64::sqrt(14.0 + 2.0 * (2.0 * ab + 3.0 * ac + 6.0 * bc));
    let density = f64::exp(-0.5 * (0.8 / std).powi(2)) / std::f64::consts::TAU.sqrt() / std;
    for project in [&templated, &exact] {
        let answer = &project.run("")["limit_states"]["g"];
        near(&answer["beta"], 0.8 / std, 1e-4);
        near(&answer["sensitivities"]["variables"]["c"]["mean"], 6.0 * density, 1e-3);
        let rows = project.table("fields/g.c.csv");
        near(
            &rows[0]["value"].parse().unwrap(),
            1.0 + 0.008 * (1.0 + 2.0 * ab + 3.0 * ac) / (std * std),
            1e-4,
        );
        rows.iter().zip(1..).for_each(|(row, weight)| {
            near(&row["dpf_dmean"].parse().unwrap(), f64::from(weight) * density, 1e-3)
        });
    }
    near(
        &exact.run("")["limit_states"]["g"]["sensitivities"]["parameters"]["soft"],
        6.0 * density,
        1e-3,
    );
    exact.attempt("--set limit_states.g=1-c").expect(2).says("only the solver sees");
    exact.attempt("--set fields.c.length=[2]").expect(2).says("each axis");
    exact.betapoint("check study.toml --set fields.c.modes=1").expect(0).says("keeps only");
    exact.write("points.csv", "id,x\n2,0\n1,300\n3,600");
    exact.betapoint("check study.toml").says("next to no correlation").says("do not ascend");
    exact.write("points.csv", "x,y_mm\n0,0\n0,1\n0,2");
    exact.attempt("").expect(2).says("points.csv, line 1");
}

/// y = 2a + b² + c, whose solver gives the `gradients` written here.
fn with_gradients(gradients: &str) -> Project {
    let normal = "{ distribution = 'normal', mean = 1, std = 0.1 }";
    let project = Project::awk(
        &format!("a = {normal}\nb = {normal}\nc = {normal}"),
        "4.8 - 2 * a - b * b - c",
        12,
    );
    project.edit("study.toml", "[model]", "[model]\ngradients = true");
    let json = format!(
        r#"printf "{{\"gradients\": {{\"y\": {{ {} }}}}}}", -2 * b > "outputs.json"; printf"#,
        gradients.replace('"', "\\\"")
    );
    project.edit("g.awk", "printf", &json);
    project
}

#[test]
fn partial_gradients_are_used_and_wrong_ones_are_named() {
    let partial = with_gradients(r#""a": -2, "b": %.9f"#);
    partial
        .betapoint("check study.toml --run")
        .expect(0)
        .says("2 agree")
        .says("searches difference: c");
    let plain = partial.run("--method sorm --set model.gradients=false");
    for search in ["sqp", "hlrf", "gradient-projection"] {
        let result = partial
            .run(&format!("--method form --set analysis.search={search} --campaign {search}"));
        near(
            &result["limit_states"]["g"]["pf"],
            plain["limit_states"]["g"]["estimates"]["form"].as_f64().unwrap(),
            0.005,
        );
        assert_eq!(result["limit_states"]["g"]["warnings"], Value::Array(Vec::new()));
    }
    let sorm = partial.run("--method sorm");
    near(
        &sorm["limit_states"]["g"]["pf"],
        plain["limit_states"]["g"]["pf"].as_f64().unwrap(),
        0.005,
    );
    at_most(&sorm, runs(&plain) - 1);

    let wrong = with_gradients(r#""a": -2, "b": %.9f, "c": 0"#);
    wrong.betapoint("check study.toml --run").expect(1).says("y        c    0        -1.000");
    wrong.attempt("--method form").says("contradicts the solver's gradients");
}

#[test]
fn frozen_variables_save_runs_and_are_checked_at_the_end() {
    let variables: String = (0..12)
        .map(|i| format!("x{i} = {{ distribution = 'normal', mean = 0, std = 1 }}\n"))
        .collect();
    let slight: String = (2..12).map(|i| format!(" - 0.01 * x{i}")).collect();
    // In the second, x2 has no say at the start and a large one at the end.
    for (twist, saves) in [("", true), (" - 0.25 * x0 * x2", false)] {
        let project =
            Project::awk(&variables, &format!("6 - exp(0.5 * x0) - x1{slight}{twist}"), 12);
        let [plain, frozen] = ["--campaign plain", "--set analysis.freeze=0.01"]
            .map(|flags| project.run(&format!("--method form {flags}")));
        near(
            &frozen["limit_states"]["g"]["beta"],
            plain["limit_states"]["g"]["beta"].as_f64().unwrap(),
            1e-3,
        );
        assert!(
            !saves || runs(&frozen) + 10 < runs(&plain),
            "{} and {}",
            runs(&frozen),
            runs(&plain)
        );
    }
}
