use betapoint_benchmarks::problems::Problem;
use betapoint_benchmarks::solver;
use betapoint_common::result::Verdict;

use crate::{named, near, solved, verified};

#[test]
fn a_false_design_point_is_not_reported() {
    for dimension in [2, 9] {
        let (answer, _) =
            solved(&Problem::standard("", dimension, "3 - u2 - 0.25 * u1^2", 0.0), "");
        verified(&answer, 6.6708e-3);
        assert_eq!(answer.design_points.len(), 2, "{answer:?}");
        answer.design_points.iter().for_each(|point| near(point.beta, 8f64.sqrt(), 0.01));
    }
}

#[test]
fn a_limit_state_that_never_fails_is_unresolved() {
    for (dimension, g) in [(1, "1 + u1^2"), (2, "1 + 0 * u1"), (12, "2 + sin(u1 + u7)")] {
        let (answer, runs) = solved(&Problem::standard("", dimension, g, 0.0), "");
        assert!(
            answer.verdict == Verdict::Unresolved && answer.pf.is_none() && runs < 1000,
            "{runs} {answer:?}"
        );
    }
}

#[test]
fn a_spent_budget_gives_what_is_known_and_no_more() {
    for (budget, tolerance) in [(1, 0.1), (3, 0.1), (20, 0.1), (40, 0.1), (60, 0.005)] {
        let (answer, runs) = solved(
            &named("rotating-disk"),
            &format!("max_evaluations={budget} tolerance={tolerance}"),
        );
        assert!(answer.verdict == Verdict::Unresolved && runs <= budget, "{runs} {answer:?}");
        assert!(answer.warnings[0].contains("max_evaluations"), "{answer:?}");
        if budget >= 20 {
            let [low, high] = answer.interval.unwrap();
            near(answer.pf, 1.0148e-3, 0.15);
            assert!(low < 1.0148e-3 && 1.0148e-3 < high, "{answer:?}");
        }
    }
}

/// A plane at distance 3, whose solver dies where `dies` holds.
fn dying(dimension: usize, dies: &str) -> betapoint_common::result::Answer {
    solved(
        &Problem::standard(
            "",
            dimension,
            &format!("if({dies}, sqrt(-1), 3 - 0.8 * u1 - 0.6 * u2)"),
            0.0,
        ),
        "",
    )
    .0
}

#[test]
fn a_solver_that_dies_far_out_spoils_nothing() {
    for (dimension, dies) in
        [(2, "u1^2 + u2^2 > 28"), (8, "u3^2 + u4^2 + u5^2 > 40"), (8, "u3 + u4 + u5 + u6 > 11")]
    {
        verified(&dying(dimension, dies), 1.349898e-3);
    }
}

#[test]
fn the_interval_covers_both_readings_of_runs_that_fail_where_it_matters() {
    // Φ(-3), and that with or without the region of failed runs.
    for (dimension, dies, other) in [
        (2, "u1 < -2.5", 7.5596e-3),
        (8, "u5 > 2.5", 7.55e-3),
        (8, "0.8 * u1 + 0.6 * u2 > 3.2", 6.627e-4),
    ] {
        let answer = dying(dimension, dies);
        let [low, high] = answer.interval.unwrap();
        assert!(
            answer.verdict == Verdict::Unresolved && answer.warnings[0].contains("both readings"),
            "{answer:?}"
        );
        assert!(
            low <= f64::min(other, 1.3499e-3) && high >= f64::max(other, 1.3498e-3),
            "{answer:?}"
        );
    }
}

#[test]
fn the_evidence_has_each_forecast_beside_its_run_and_ends_at_the_answer() {
    let text = "variables.P = { distribution = 'normal', mean = 1000, std = 200 }\n\
        variables.t = { distribution = 'lognormal', mean = 2, cov = 0.1 }\n\
        limit_states.g = '600 - stress'\nanalysis.sobol = true\n\
        model = { command = ['s'], inputs = ['P', 't'], outputs = ['stress'] }";
    let result = solver::analyse(&solver::study(text, &[]).unwrap(), &["P / t^2"]).unwrap();
    let answer = &result.limit_states[0];
    let shown = answer.verification.as_ref().unwrap();
    let last = shown.rounds.last().unwrap();
    assert_eq!((Some(last.pf), Some(last.interval)), (answer.pf, answer.interval));
    assert!(last.is_tested && !shown.rounds[0].is_tested);
    assert!(answer.steps[1].contains(&format!("on {} fresh runs", shown.tests.len())), "{shown:?}");
    for test in &shown.tests {
        assert!(test.predicted.abs() < 1.0 && test.actual.unwrap().abs() < 60.0, "{test:?}");
    }
    // The others are in the limit state's own units, and far from its surface too.
    assert!(shown.others.iter().any(|run| run.predicted > 100.0 && run.actual > Some(100.0)));

    let scatter = &result.outputs["stress"];
    let histogram = scatter.histogram.as_ref().unwrap();
    let width = (histogram.to - histogram.from) / histogram.shares.len() as f64;
    let bins = histogram.shares.iter().zip(0..);
    let mean: f64 =
        bins.map(|(share, bin)| share * (histogram.from + width * (f64::from(bin) + 0.5))).sum();
    assert!((mean / scatter.mean - 1.0).abs() < 0.01, "{mean}");
}
