use betapoint_benchmarks::problems::Problem;
use betapoint_benchmarks::solver;
use betapoint_common::result::{StudyResult, Verdict};

use crate::{near, overrides, verified};

/// Φ(-2), Φ(-2.2) and Φ(-1).
const A: f64 = 0.022_750_13;
const B: f64 = 0.013_903_45;
const C: f64 = 0.158_655_25;

/// Three independent limit states in very different units, from one solver.
fn analyse(dimension: usize, settings: &str) -> StudyResult {
    let text = Problem::standard("", dimension, "", 0.0).variables()
        + "[model]\ncommand = ['solver']\noutputs = ['x', 'y', 'z']\n\
           [limit_states]\na = '1e6 * (2 - x)'\nb = 'exp(2.2) - y'\nc = '1e-6 * (1 - z)'\n\
           [systems]\nany = { series = ['a', 'b'] }\nall = { parallel = ['a', 'c'] }\n\
           mixed = { cut_sets = [['a', 'c'], ['b']] }\nnested = { parallel = ['any', 'c'] }";
    let study = solver::study(&text, &overrides(settings)).unwrap();
    solver::analyse(&study, &["0.6 * u1 + 0.8 * u2", "exp(0.8 * u1 - 0.6 * u2)", "u3"]).unwrap()
}

const TRUTHS: [f64; 4] = [A + B - A * B, A * C, A * C + B - A * B * C, (A + B - A * B) * C];

#[test]
fn planes_are_combined_exactly() {
    for method in ["form", "univariate", "bivariate"] {
        let result = analyse(3, &format!("method={method}"));
        result
            .systems
            .values()
            .zip(TRUTHS)
            .for_each(|(answer, truth)| near(answer.pf, truth, 0.02));
    }
    let sorm = analyse(3, "method=sorm");
    near(sorm.systems["any"].pf, TRUTHS[0], 0.005);
    assert_eq!(sorm.systems["all"].verdict, Verdict::Unresolved);
}

#[test]
fn ditlevsen_bounds_enclose_form() {
    let text = Problem::standard("", 3, "", 0.0).variables()
        + "[limit_states]\na = '1 - u1'\nb = '1 - u2'\nc = '1 - \
            u3'\n[systems]\nany = { series = ['a', 'b', 'c'] }";
    let estimates = &crate::of_formulas(&text, "method=form").systems[0].estimates;
    near(estimates["form"], 1.0 - (1.0 - C).powi(3), 1e-3);
    near(estimates["ditlevsen-lower"], 3.0 * C - 3.0 * C * C, 1e-3);
    near(estimates["ditlevsen-upper"], 3.0 * C - 2.0 * C * C, 1e-3);
}

#[test]
fn systems_are_verified_by_auto_and_by_sampling() {
    for (dimension, method) in
        [(3, "auto"), (12, "auto"), (3, "importance"), (3, "adaptive"), (3, "directional")]
    {
        let budget = if method == "auto" { 5000 } else { 200_000 };
        let result = analyse(dimension, &format!("method={method} max_evaluations={budget}"));
        println!("{method} {:?}", result.evaluations);
        result.systems.values().zip(TRUTHS).for_each(|(answer, truth)| verified(answer, truth));
    }
}
