//! What one surrogate answers besides pf: sweeps, designs, sensitivities, indices and maps.

use betapoint_benchmarks::questions::{self, solved};
use betapoint_benchmarks::solver::{OfArray, study};
use betapoint_common::result::{DesignStatus, StudyResult};
use betapoint_reliability::normal::{cdf, pdf};

use crate::{named, near, of_formulas, overrides, verified};

const STANDARD: &str = "{ distribution = 'normal', mean = 0, std = 1 }";

fn runs(result: &StudyResult) -> u64 {
    result.evaluations.solver_runs
}

#[track_caller]
fn covers([low, high]: [f64; 2], truth: f64) {
    assert!(
        low < truth && truth < high && high - low < 0.5 * truth.abs(),
        "{truth}: {low} to {high}"
    );
}

#[test]
fn wide_rounds_are_fewer_and_about_as_wide_as_asked() {
    let problem = named("steel-column");
    let [narrow, wide] = ["", "width=64"].map(|width| problem.analyse(&overrides(width)).unwrap());
    verified(&wide.limit_states[0], problem.pf);
    let rounds = wide.evaluations.rounds;
    assert!(rounds <= 3 && rounds < narrow.evaluations.rounds, "{:?}", wide.evaluations);
    assert!((56 * rounds..=72 * rounds).contains(&runs(&wide)), "{:?}", wide.evaluations);
}

#[test]
fn a_sweep_of_what_the_solver_sees_shares_its_runs_and_has_its_slope() {
    let text = "inputs = ['R', 'S', 't']\n[parameters]\nt = 1\n[variables]
        R = { distribution = 'lognormal', mu_ln = 1, sigma_ln = 0.12 }
        S = { distribution = 'lognormal', mu_ln = 0, sigma_ln = 0.16 }
        [limit_states]\ng = '1 - y0'\n[sweep]\nparameter = 't'\nfrom = 0.7\nto = 0.98\ncount = 8";
    let result = solved(text, &["S / (R * t^2)"], 1).unwrap();
    assert!(runs(&result) <= 8 * 30, "{:?}", result.evaluations);
    for case in result.sweep.unwrap().cases {
        let (answer, beta) = (&case.limit_states[0], (1.0 + 2.0 * case.value.ln()) / 0.2);
        verified(answer, cdf(-beta));
        covers(answer.sensitivities.intervals.parameters["t"], -pdf(beta) * 10.0 / case.value);
        near(answer.importance["S"], 0.64, 0.05);
    }
}

#[test]
fn weis_designs_are_found_in_few_runs() {
    let cases = [
        (questions::mathematical(1), questions::MATHEMATICAL, 160),
        (questions::cantilever(1), questions::CANTILEVER, 200),
    ];
    for (result, objective, most) in cases {
        let result = result.unwrap();
        let design = result.design.as_ref().unwrap();
        assert_eq!(design.status, DesignStatus::Optimal, "{design:?}");
        near(design.objective, objective, 0.002);
        assert!(runs(&result) <= most, "{:?}", result.evaluations);
        for (name, constraint) in &design.constraints {
            assert!(
                result.limit_states[name].pf.unwrap() <= 1.02 * cdf(-constraint.target),
                "{name}"
            );
        }
    }
}

#[test]
fn a_design_keeps_clear_of_collapse_and_its_objective_and_margins_are_the_solvers() {
    // Collapse needs d >= 2 + 0.5 β, which is more than the limit state or the margin needs.
    let text = format!(
        "on_failure = 'failure'\ninputs = ['d', 'u', 'v']\n[variables]\nu = {STANDARD}\nv = {STANDARD}
        [limit_states]\ng = 'y0'\n[design]\nminimize = 'y1'
        variables.d = {{ start = 5, lower = 1, upper = 8 }}
        constraints = {{ g = {{ beta = 2 }}, room = 'y1 - 4' }}"
    );
    let formulas = ["if(d < 2 + 0.5 * v, sqrt(-1), d - 1 - 0.3 * u)", "d^2"];
    let design = solved(&text, &formulas, 1).unwrap().design.unwrap();
    assert_eq!(design.status, DesignStatus::Optimal, "{design:?}");
    near(design.values["d"], 3.0, 0.015);
    near(design.objective, design.values["d"].powi(2), 1e-9);
    near(design.constraints["room"].achieved, design.values["d"].powi(2) - 4.0, 1e-9);
}

#[test]
fn a_design_for_every_node_balances_the_nodes_that_bind() {
    let text = "[variables]
        a = { distribution = 'normal', mean = 'd1', std = 0.1 }
        b = { distribution = 'normal', mean = 'd2', std = 0.1 }
        [model]\ncommand = ['solver']\ninputs = ['a', 'b']\noutputs = ['s[]']
        [limit_states]\ng = '1 - s'\n[design]\nminimize = 'd1 + d2'\nconstraints.g = { pf = 2e-3 }
        variables = { d1 = { start = 4, lower = 1, upper = 6 }, d2 = { start = 4, lower = 1, upper = 6 } }";
    let stresses = |x: &[f64]| vec![2.0 / x[0], 3.0 / x[1], 1.0 / (x[0] + x[1])];
    let result =
        betapoint_analysis::analyse(&study(text, &[]).unwrap(), &OfArray(stresses)).unwrap();
    let design = result.design.unwrap();
    assert_eq!(design.status, DesignStatus::Optimal, "{design:?}");
    // Each of the two takes half of pf.
    near(design.objective, 5.0 + 0.2 * 3.0902, 0.002);
    near(result.limit_states[0].map.as_ref().unwrap().worst[1].pf, 1e-3, 0.15);
}

#[test]
fn a_constraint_far_from_binding_holds_and_a_spent_budget_is_no_optimum() {
    let text = format!(
        "inputs = ['d', 'u']\n[variables]\nu = {STANDARD}\n[limit_states]\nnear = 'y0'\nfar = 'y0 + 30'
        [design]\nminimize = 'd'\nvariables.d = {{ start = 9, lower = 1, upper = 10 }}
        constraints = {{ near = {{ beta = 3 }}, far = {{ beta = 3 }} }}"
    );
    let design = solved(&text, &["d - u"], 1).unwrap().design.unwrap();
    assert_eq!(design.status, DesignStatus::Optimal, "{design:?}");
    near(design.objective, 3.0, 0.005);
    let short =
        solved(&format!("{text}\n[analysis]\nmax_evaluations = 24"), &["d - u"], 1).unwrap();
    assert!(runs(&short) <= 24 && short.design.unwrap().status == DesignStatus::Unresolved);
}

#[test]
fn derivatives_have_intervals_and_an_interaction_is_a_driver() {
    let text = format!(
        "inputs = ['a', 'b', 'c']\n[parameters]\nlimit = 3\n[variables]\na = {STANDARD}\nb = {STANDARD}\nc = {STANDARD}\n[limit_states]\ng = 'limit - y0'"
    );
    let result = solved(&text, &["a + 0.2 * b * c"], 1).unwrap();
    // Given c, the output is normal. The midpoint rule takes the mean over c.
    let pf = |limit: f64, std: f64| {
        let given = |c: f64| cdf(-limit / (0.2 * std * c).hypot(1.0)) * pdf(c) * 0.01;
        (0..1600).map(|step| given(0.01 * f64::from(step) - 7.995)).sum::<f64>()
    };
    let answer = &result.limit_states[0];
    let intervals = &answer.sensitivities.intervals;
    covers(intervals.parameters["limit"], (pf(3.001, 1.0) - pf(2.999, 1.0)) / 0.002);
    covers(intervals.variables["a"]["mean"], (pf(2.999, 1.0) - pf(3.001, 1.0)) / 0.002);
    near(
        answer.sensitivities.variables["b"]["std"],
        (pf(3.0, 1.001) - pf(3.0, 0.999)) / 0.002,
        0.2,
    );
    assert!(
        answer.importance["b"] > 0.03 && answer.design_points[0].importance["b"] < 0.02,
        "{answer:?}"
    );
}

#[test]
fn a_constant_that_the_solver_sees_has_a_derivative_if_it_is_asked_for() {
    let text = format!(
        "inputs = ['a', 'b', 'k']\n[parameters]\nk = 0.75\n[variables]\na = {STANDARD}\nb = {STANDARD}
        [limit_states]\ng = '3.5 - y0'\n[analysis]\nsensitivities = ['k']"
    );
    let result = solved(&text, &["a + k * b"], 1).unwrap();
    let [low, high] = result.limit_states[0].sensitivities.intervals.parameters["k"];
    let truth = pdf(2.8) * 3.5 * 0.75 / 1.25f64.powi(3);
    assert!(low < truth && truth < high && low > 0.0, "{truth}: {low} to {high}");
}

#[test]
fn ishigamis_indices_come_with_its_pf_in_400_runs() {
    let result = questions::ishigami(1).unwrap();
    assert!(result.is_answered() && runs(&result) <= 400, "{:?}", result.evaluations);
    assert!(questions::ishigami_error(&result) < 0.03, "{:?}", result.outputs);
    near(result.outputs["y0"].mean, 3.5, 0.01);
    near(result.outputs["y0"].std, 3.7208, 0.01);
}

#[test]
fn indices_say_what_they_mean_with_correlation_and_warn_of_noise() {
    let study = format!(
        "[variables]\na = {STANDARD}\nb = {STANDARD}\n[[correlations]]\nbetween = ['a', 'b']\nvalue = 0.6
        [analysis]\nsobol = true\nmethod = 'fosm'\n[limit_states]\n"
    );
    let of_solver =
        solved(&format!("{study}g = '5 - y0'"), &["a + b", "a + sin(1e4 * b)"], 1).unwrap();
    for (result, name) in
        [(&of_solver, "y0"), (&of_formulas(&format!("{study}g = '5 - a - b'"), ""), "g")]
    {
        let indices = result.outputs[name].sobol["a"];
        near(indices.first, 0.8, 0.02);
        near(indices.total, 0.2, 0.02);
        assert!(result.warnings[0].contains("through its correlations"), "{:?}", result.warnings);
    }
    near(of_solver.outputs["y0"].quantiles["0.95"], 1.645 * 3.2f64.sqrt(), 0.02);
    assert!(of_solver.warnings[1].contains("`y1` unexplained"), "{:?}", of_solver.warnings);
}

#[test]
fn a_map_is_right_at_nodes_that_fail_in_other_ways() {
    let errors =
        questions::shaft_errors(&questions::shaft(1).unwrap(), &questions::shaft_by_sampling());
    assert!(errors.len() == 120 && errors[108] < 0.12 && errors[119] < 0.3, "{errors:?}");
}
