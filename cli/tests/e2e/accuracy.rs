//! Searches and decompositions on external solvers, against reference values.

use crate::harness::{Project, at_most, near, runs};

#[test]
fn the_truss_on_calculix_costs_less_than_in_the_paper_and_nothing_the_second_time() {
    let truss = Project::example("ten-bar-truss");
    let flags = "--method univariate --set analysis.points=7";
    let (first, second) = (truss.run(flags), truss.run(flags));
    let answer = &first["limit_states"]["deflection"];
    near(&answer["design_points"][0]["beta"], 1.3642, 0.002);
    near(&answer["design_points"][0]["x"]["A1"], 2.0430, 0.01);
    near(&answer["pf"], 0.13954, 0.08);
    assert_eq!(answer["verdict"], "approximate");
    at_most(&first, 140);
    assert_eq!(truss.exported().len() as u64, runs(&first));
    assert_eq!((runs(&second), &second["limit_states"]), (0, &first["limit_states"]));
}

#[test]
fn decompositions_match_the_references() {
    for (name, points, error, most) in
        [("cubic", 5, 0.01, 29), ("quartic", 5, 0.01, 29), ("rotating-disk", 7, 0.05, 110)]
    {
        let (project, problem) = Project::problem(name, 15);
        let (truth, points) =
            (problem["pf"].as_f64().unwrap(), format!("--set analysis.points={points}"));
        let result = project.run(&format!("--method univariate {points}"));
        near(&result["limit_states"]["g"]["pf"], truth, error);
        at_most(&result, most);
        for along in ["linear", "quadratic"] {
            let flags = format!(
                "--method univariate-integration {points} --set analysis.integration={along}"
            );
            let result = project.run(&flags);
            near(&result["limit_states"]["g"]["pf"], truth, 0.07);
            assert_eq!(runs(&result), 0);
        }
    }
}

#[test]
fn every_search_copes_with_heavy_tails_noise_and_six_digits() {
    for (name, digits) in [("pipeline", 15), ("noisy", 15), ("rotating-disk", 6)] {
        let (project, problem) = Project::problem(name, digits);
        for search in ["sqp", "hlrf", "gradient-projection"] {
            let result = project.run(&format!("--method form --set analysis.search={search}"));
            near(&result["limit_states"]["g"]["beta"], problem["beta"].as_f64().unwrap(), 0.003);
        }
    }
}

#[test]
fn units_change_nothing() {
    let in_unit = |unit: f64| {
        let variables = format!(
            "R = {{ distribution = 'lognormal', mean = {:e}, cov = 0.1 }}\n\
             S = {{ distribution = 'gumbel', mean = 2, std = 0.5 }}",
            5.0 * unit
        );
        Project::awk(&variables, &format!("R / {unit:e} - S^1.2"), 15).run("--method form")
    };
    let plain = in_unit(1.0);
    for result in [1e-9, 1e9].map(in_unit) {
        near(
            &result["limit_states"]["g"]["beta"],
            plain["limit_states"]["g"]["beta"].as_f64().unwrap(),
            1e-8,
        );
        assert_eq!(result["evaluations"], plain["evaluations"]);
    }
}

#[test]
fn a_limit_state_that_never_fails_has_no_pf() {
    let project = Project::awk("u = { distribution = 'normal', mean = 0, std = 1 }", "1 + u^2", 15);
    let result = project.attempt("--method form").expect(3).json();
    let answer = &result["limit_states"]["g"];
    assert_eq!(answer["verdict"], "unresolved");
    assert!(answer["pf"].is_null() && answer["beta"].is_null());
    assert!(answer["warnings"][0].is_string());
}

#[test]
fn one_variable_a_constant_and_a_failing_origin_all_work() {
    let project = Project::new(
        "[variables]\nx = { distribution = 'normal', mean = 1, std = 2 }\nc = 3\n\
         [limit_states]\nfailing = 'x - c'\nsafe = 'c - x'\nnever = 'c'",
    );
    for method in ["fosm", "form", "univariate", "univariate-integration"] {
        let answers = &project.run(&format!("--method {method}"))["limit_states"];
        near(&answers["failing"]["beta"], -1.0, 1e-3);
        near(&answers["safe"]["pf"], 0.158655, 1e-3);
        assert_eq!(answers["never"]["pf"], 0.0);
    }
}

#[test]
fn auto_verifies_the_truss_and_a_tighter_tolerance_only_adds_runs() {
    let truss = Project::example("ten-bar-truss");
    let (first, tighter) = (truss.run(""), truss.run("--set analysis.tolerance=0.04"));
    for (result, tolerance) in [(&first, 0.1), (&tighter, 0.04)] {
        let answer = &result["limit_states"]["deflection"];
        assert_eq!((&answer["method"], &answer["verdict"]), (&"auto".into(), &"verified".into()));
        [&answer["pf"], &answer["interval"][0], &answer["interval"][1]]
            .into_iter()
            .for_each(|pf| near(pf, 0.13954, 2.0 * tolerance));
    }
    assert_eq!(tighter["evaluations"]["reused"], runs(&first));
    assert!(runs(&tighter) > 0);
    truss.betapoint("run study.toml").expect(0).says("fresh runs");
}

#[test]
fn sorm_on_the_truss_matches_the_paper() {
    let result = Project::example("ten-bar-truss").run("--method sorm");
    near(&result["limit_states"]["deflection"]["estimates"]["breitung"], 0.1286, 0.02);
    near(&result["limit_states"]["deflection"]["estimates"]["hohenbichler"], 0.1524, 0.02);
}

#[test]
fn a_run_that_fails_counts_as_collapse_if_the_study_says_so() {
    let project = Project::shell("awk 'BEGIN { exit {{ R }} - ({{ S }}) < 2.5 }' || exit 1");
    let result = project.run("--method auto --set model.on_failure=failure");
    near(&result["limit_states"]["g"]["pf"], 0.066807, 0.1);
    project.attempt("--method auto").expect(3);
}
