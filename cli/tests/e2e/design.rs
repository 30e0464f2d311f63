//! Sensitivities, sweeps and designs, on external solvers.

use serde_json::Value;

use crate::harness::{Project, at_most, near, runs};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn sensitivities_of_the_cubic_match_quadrature() {
    for method in ["auto", "univariate", "bivariate"] {
        let result = Project::problem("cubic", 15).0.run(&format!("--method {method}"));
        let variables = &result["limit_states"]["g"]["sensitivities"]["variables"];
        println!("{method} {variables}");
        near(&variables["x1"]["mean"], -0.00482443, 0.03);
        near(&variables["x2"]["mean"], 0.0138931, 0.03);
    }
}

#[test]
fn sensitivities_of_the_truss_match_the_reference() {
    let truths = [
        -0.28226, -0.02469, -0.01373, -0.01373, -0.27137, -0.11105, -0.11841, 0.00024, -0.03854,
        -0.07102,
    ];
    let result = Project::example("ten-bar-truss").run("");
    let found = &result["limit_states"]["deflection"]["sensitivities"];
    let error = |(bar, truth): (u32, f64)| {
        (number(&found["variables"][format!("A{bar}")]["mean"]) - truth).abs() / 0.28226
    };
    let worst = (1..).zip(truths).map(error).fold(0.0, f64::max);
    println!("worst {worst}, {}", found["parameters"]);
    assert!(worst <= 0.06, "{found}");
    assert!(number(&found["parameters"]["limit"]) < 0.0);
}

#[test]
fn a_parameter_of_the_solver_costs_a_run_only_if_asked_for() {
    let project = Project::shell("");
    project.edit("study.toml", "margin = 0", "margin = 0\nfactor = 1");
    project.edit("solve.sh", "- ({{ S }})", "- {{ factor }} * ({{ S }})");
    let (free, asked) = (project.run(""), project.run("--set analysis.sensitivities=['factor']"));
    // φ(2) / 5, and that times S at the design point.
    near(&free["limit_states"]["g"]["sensitivities"]["parameters"]["margin"], 0.010798, 0.01);
    assert!(free["limit_states"]["g"]["sensitivities"]["parameters"]["factor"].is_null());
    near(
        &asked["limit_states"]["g"]["sensitivities"]["parameters"]["factor"],
        0.010798 * 16.4,
        0.01,
    );
    assert_eq!(runs(&asked), 1);
}

#[test]
fn a_threshold_sweep_takes_300_runs_and_is_smooth() {
    let truss = Project::example("ten-bar-truss");
    let result = truss.betapoint("run sweep.toml --json").expect(0).json();
    at_most(&result, 300);
    let answers: Vec<&Value> = result["sweep"]["cases"]
        .as_array()
        .unwrap()
        .iter()
        .map(|case| &case["limit_states"]["deflection"])
        .collect();
    assert_eq!((answers.len(), truss.read("sweep.campaign/sweep.csv").lines().count()), (10, 11));
    near(&answers[2]["pf"], 0.13954, 0.05);
    let betas: Vec<f64> = answers.iter().map(|answer| number(&answer["beta"])).collect();
    assert!(
        betas.windows(3).all(|three| (three[0] + three[2] - 2.0 * three[1]).abs() < 0.05),
        "{betas:?}"
    );
    assert!(answers.iter().all(|answer| number(&answer["importance"]["A1"]) > 0.3));
    truss.betapoint("report sweep.toml").expect(0).says("drivers");
}

/// A design study whose limit states `g1` and up are `formulas`, worked out by awk.
fn external(variables: &str, inputs: &str, formulas: &[&str], design: &str) -> Project {
    let each = |line: fn(usize) -> String| (1..=formulas.len()).map(line).collect::<String>();
    let (outputs, limit_states) = (
        each(|i| format!("y{i} = {{ file = 'stdout', line = {i} }}\n")),
        each(|i| format!("g{i} = 'y{i}'\n")),
    );
    let project = Project::new(&format!(
        "[variables]\n{variables}\n[model]\ncommand = ['awk', '-f', 'g.awk']\ntemplates = ['g.awk']\n\
         [model.outputs]\n{outputs}[limit_states]\n{limit_states}[design]\n{design}"
    ));
    let values: String =
        inputs.split(' ').map(|name| format!("{name} = {{{{ {name} }}}}; ")).collect();
    project.write(
        "g.awk",
        format!(
            "BEGIN {{ OFMT = \"%.12g\"; OFS = \"\\n\"; {values}print {} }}",
            formulas.join(", ")
        ),
    );
    project
}

#[track_caller]
fn optimal(result: &Value, objective: f64, tolerance: f64, most: u64) {
    println!(
        "{} in {}, {} iterations, {}",
        result["design"]["objective"],
        result["evaluations"],
        result["design"]["history"].as_array().unwrap().len(),
        result["design"]["constraints"]
    );
    assert_eq!(result["design"]["status"], "optimal");
    near(&result["design"]["objective"], objective, tolerance);
    at_most(result, most);
}

fn mathematical() -> Project {
    external(
        "a = { distribution = 'normal', mean = 'd1', std = 0.3 }\nb = { \
         distribution = 'normal', mean = 'd2', std = 0.3 }",
        "a b",
        &[
            "a^2 * b / 20 - 1",
            "(a + b - 5)^2 / 30 + (a - b - 12)^2 / 120 - 1",
            "80 / (a^2.5 + 8 * b + 5) - 1",
        ],
        "minimize = 'd1 + d2'\nvariables = { d1 = { start = 5, lower = 0, upper = 10 }, d2 = { start = 5, lower = 0, upper = 10 } }\n\
         constraints = { g1 = { beta = 3 }, g2 = { beta = 3 }, g3 = { beta = 4 } }",
    )
}

#[test]
fn the_mathematical_problem_is_solved_and_resumes() {
    let project = mathematical();
    let first = project.run("");
    optimal(&first, 6.72891, 0.002, 160);
    let again = project.run("");
    assert_eq!((runs(&again), &again["design"]), (0, &first["design"]));
    optimal(&mathematical().run("--set design.method=decoupled"), 6.72891, 0.002, 475);
    optimal(&mathematical().run("--set design.method=double-loop"), 6.72891, 0.002, 2000);

    let short = mathematical();
    short.attempt("--set analysis.max_evaluations=45").expect(3);
    optimal(&short.run(""), 6.72891, 0.002, 250);
}

#[test]
fn the_cantilever_is_solved() {
    let example = Project::example("cantilever-design");
    near(&example.run("")["design"]["objective"], 9.21131, 0.002);
    let text = example.read("study.toml");
    let between = |from: &str, to: &str| {
        text.split_once(from).unwrap().1.split(to).next().unwrap().to_owned()
    };
    let formulas = between("[limit_states]", "[design]").replace("area", "(width * height)");
    let design = between("[design]", "[end]")
        .replace("\"area\"", "'width * height'")
        .replace("stress", "g1")
        .replace("deflection", "g2");
    let formulas: Vec<&str> = formulas.split('"').skip(1).step_by(2).collect();
    let project = external(
        &between("[variables]", "[formulas]"),
        "vertical lateral strength E width height",
        &formulas,
        &design,
    );
    optimal(&project.run(""), 9.21131, 0.002, 200);
}

#[test]
fn the_truss_is_designed_on_calculix() {
    let truss = Project::example("ten-bar-truss");
    optimal(&truss.betapoint("run design.toml --json").expect(0).json(), 9327.4, 0.002, 300);
    let result: Value = serde_json::from_str(&truss.read("design.campaign/result.json")).unwrap();
    let areas = (1..=10).map(|i| {
        format!(
            "--set variables.A{i}.mean={} --set variables.A{i}.std=0.2 ",
            result["design"]["values"][format!("d{i}")]
        )
    });
    let check = truss.run(&format!(
        "{} --set parameters.limit=14 --seed 2 --set analysis.tolerance=0.03",
        areas.collect::<String>()
    ));
    println!("true pf {}", check["limit_states"]["deflection"]["interval"]);
    near(&check["limit_states"]["deflection"]["pf"], 0.02275, 0.1);
}

fn beam(constraints: &str) -> Project {
    external(
        "b = { distribution = 'normal', mean = 'width', cov = 0.05 }\nh = { distribution = 'normal', mean = 'height', cov = 0.05 }\n\
         F = { distribution = 'lognormal', mean = 10, cov = 0.3 }",
        "b h F",
        &["3.14159265^2 * 210e3 * b * h^3 / 192 - F", "3.14159265^2 * 210e3 * b^3 * h / 48 - F"],
        &format!(
            "minimize = 'width * height'\nconstraints = {{ {constraints} }}\n\
             variables = {{ width = {{ start = 0.2, lower = 0.05, upper = 0.5 }}, height = {{ start = 0.2, lower = 0.05, upper = 0.5 }} }}\n\
             [systems]\neither = {{ series = ['g1', 'g2'] }}"
        ),
    )
}

#[test]
fn buchers_beam_is_designed_by_sigmas_by_pf_and_as_a_system() {
    for (target, area) in [("sigmas = 3", 0.03377), ("pf = 1e-5", 0.04324), ("pf = 1e-6", 0.04702)]
    {
        optimal(
            &beam(&format!("g1 = {{ {target} }}, g2 = {{ {target} }}")).run(""),
            area,
            0.005,
            2000,
        );
    }
    optimal(&beam("either = { pf = 1e-5 }").run(""), 0.04426, 0.005, 2000);
}

#[test]
fn an_infeasible_design_names_its_constraint_and_a_deterministic_one_binds() {
    let project = Project::example("cantilever-design");
    let narrow = project
        .attempt("--set design.variables.width.upper=2 --set design.variables.height.upper=4")
        .expect(3);
    assert_eq!(narrow.says("meets `deflection`").json()["design"]["status"], "infeasible");
    let result = project.run("--set design.constraints.square=width-height");
    near(
        &result["design"]["values"]["width"],
        number(&result["design"]["values"]["height"]),
        0.002,
    );
}
