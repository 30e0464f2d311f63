//! Discrete and custom variables, and partial factors.

use betapoint_benchmarks::solver;
use betapoint_reliability::normal;

use crate::{near, of_formulas, verified};

const RESISTANCE: &str = "variables.R = { distribution = 'normal', mean = 10, std = 1 }\n";
const LOADS: [(f64, f64); 3] = [(4.0, 0.7), (6.0, 0.29), (9.0, 0.01)];

fn over_loads(of: impl Fn(f64) -> f64) -> f64 {
    LOADS.iter().map(|(load, weight)| weight * of(*load)).sum()
}

#[test]
fn a_discrete_input_takes_under_200_runs_and_has_its_derivatives() {
    let text = format!(
        "{RESISTANCE}variables.L = {{ distribution = 'discrete', values = [4, 6, 9], weights = [0.7, 0.29, 0.01] }}\n\
         limit_states.g = 'y'\nmodel = {{ command = ['s'], outputs = ['y'] }}"
    );
    let result = solver::analyse(&solver::study(&text, &[]).unwrap(), &["R - L"]).unwrap();
    assert!(result.evaluations.solver_runs < 200, "{:?}", result.evaluations);
    let answer = &result.limit_states[0];
    verified(answer, over_loads(|load| normal::cdf(load - 10.0)));
    let rate = over_loads(|load| normal::pdf(load - 10.0));
    near(answer.sensitivities.variables["L"]["mean"], rate, 0.15);
    near(answer.sensitivities.variables["R"]["mean"], -rate, 0.15);
}

#[test]
fn a_parameter_has_its_derivative_beside_a_discrete_variable() {
    let load = "variables.L = { distribution = 'discrete', values = [4, 6, 9], weights = [0.7, 0.29, 0.01] }";
    let result = of_formulas(
        &format!("{RESISTANCE}{load}\nparameters.k = 1\nlimit_states.g = 'R - k*L'"),
        "",
    );
    let by_factor = result.limit_states[0].sensitivities.parameters["k"];
    near(by_factor, over_loads(|load| load * normal::pdf(load - 10.0)), 0.15);
}

#[test]
fn a_custom_variable_can_have_steps_or_a_correlation() {
    let steps =
        "variables.L = { cdf = '0.7*(L>=4) + 0.29*(L>=6) + 0.01*(L>=9)', lower = 3, upper = 10 }";
    let result = of_formulas(&format!("{RESISTANCE}{steps}\nlimit_states.g = 'R - L'"), "");
    verified(&result.limit_states[0], over_loads(|load| normal::cdf(load - 10.0)));
    let by_mean = result.limit_states[0].sensitivities.variables["R"]["mean"];
    near(by_mean, -over_loads(|load| normal::pdf(load - 10.0)), 0.15);
    let pair = "variables.a = { cdf = 'normal_cdf(a)' }\ncorrelations = [{ between = ['a', 'R'], value = 0.5 }]";
    verified(
        &of_formulas(&format!("{RESISTANCE}{pair}\nlimit_states.g = 'R + a - 5'"), "").limit_states
            [0],
        normal::cdf(-5.0 / 3f64.sqrt()),
    );
}

#[test]
fn a_design_point_has_partial_factors_and_the_target_is_judged() {
    let text = "variables.R = { distribution = 'normal', mean = 20, std = 3, fractile = 0.05 }\n\
        variables.S = { distribution = 'normal', mean = 5, std = 4, characteristic = 10 }\nlimit_states.g = 'R - S'";
    let answer =
        |target: &str| of_formulas(text, &format!("method=form {target}")).limit_states[0].clone();
    // β is 3, and both design values are 14.6.
    let factors = &answer("").design_points[0].partial_factors;
    near(factors["R"], (20.0 - 3.0 * 1.644_854) / 14.6, 1e-4);
    near(factors["S"], 1.46, 1e-4);
    assert_eq!(
        ["", "target_beta=2.9", "target_pf=1e-3"].map(|target| answer(target).meets_target),
        [None, Some(true), Some(false)]
    );
}
