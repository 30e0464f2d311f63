use betapoint_benchmarks::problems::{self, Problem};
use betapoint_benchmarks::score::{self, Case};
use betapoint_common::result::Verdict;

use crate::{named, near, solved, verified};

/// One seed of each problem, by the standard that holds for the whole benchmark.
fn quality(problems: &[Problem]) -> Vec<Case> {
    let one = |problem| score::cases(problem, 1..=1, &[]).unwrap();
    let cases: Vec<Case> = problems.iter().flat_map(one).collect();
    let share = |holds: fn(&Case) -> bool| {
        cases.iter().filter(|case| holds(case)).count() as f64 / cases.len() as f64
    };
    assert!(share(|case| case.error <= 0.1) >= 0.95, "{cases:?}");
    assert!(share(|case| case.verified && case.error > 0.25) == 0.0, "{cases:?}");
    assert!(share(|case| case.verified && case.covers) >= 0.9, "{cases:?}");
    cases
}

#[test]
fn the_published_problems_are_verified_in_a_hundred_runs() {
    let cases = quality(&problems::published().unwrap());
    assert!(2 * cases.iter().filter(|case| case.runs <= 100.0).count() > cases.len());
    assert!(2 * cases.iter().filter(|case| case.rounds <= 12.0).count() > cases.len());
}

#[test]
fn awkward_problems_are_verified() {
    quality(&problems::awkward().unwrap().into_iter().step_by(2).collect::<Vec<_>>());
}

#[test]
fn rotated_problems_are_verified() {
    quality(&problems::rotated().unwrap().into_iter().step_by(3).collect::<Vec<_>>());
}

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
    let (early, runs) = solved(&named("rotating-disk"), "max_evaluations=40");
    assert!(early.verdict == Verdict::Unresolved && early.pf.is_none() && runs <= 40);
    let (late, runs) = solved(&named("rotating-disk"), "max_evaluations=400 tolerance=0.01");
    assert!(
        late.verdict == Verdict::Unresolved
            && runs <= 400
            && late.warnings[0].contains("max_evaluations")
    );
    near(late.pf, 1.0148e-3, 0.15);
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
