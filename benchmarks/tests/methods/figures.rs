//! One seed of `auto`'s benchmarks, by the standards that hold for the whole of them.

use betapoint_benchmarks::generator;
use betapoint_benchmarks::problems::{self, Problem};
use betapoint_benchmarks::score::{self, Case};

/// Their cases with these `overrides`.
fn cases(problems: impl IntoIterator<Item = Problem>, overrides: &[String]) -> Vec<Case> {
    problems
        .into_iter()
        .flat_map(|problem| score::cases(&problem, 1..=1, overrides).unwrap())
        .collect()
}

fn share(cases: &[Case], holds: impl Fn(&Case) -> bool) -> f64 {
    cases.iter().filter(|case| holds(case)).count() as f64 / cases.len() as f64
}

/// The cases of `problems`, which must be right and covered.
fn quality(problems: impl IntoIterator<Item = Problem>) -> Vec<Case> {
    let cases = cases(problems, &[]);
    assert!(share(&cases, |case| case.error <= 0.1) >= 0.93, "{cases:?}");
    assert!(share(&cases, |case| case.verified && case.error > 0.25) == 0.0, "{cases:?}");
    assert!(share(&cases, |case| case.verified && case.covers) >= 0.85, "{cases:?}");
    cases
}

#[test]
fn the_published_problems_are_verified_in_65_runs() {
    let cases = quality(problems::published().unwrap());
    assert!(
        share(&cases, |case| case.runs <= 65.0) > 0.5
            && share(&cases, |case| case.rounds <= 5.0) > 0.5
    );
}

#[test]
fn the_engineering_problems_are_verified_in_a_hundred_runs() {
    // Those with many modes inside one output, or very many variables, take minutes.
    let is_quick = |problem: &Problem| {
        problem.variables.len() <= 30
            && !["daniels-6", "two-storey-mechanisms"].contains(&problem.name.as_str())
    };
    let cases = quality(problems::engineering().unwrap().into_iter().filter(is_quick));
    assert!(
        share(&cases, |case| case.runs <= 100.0) >= 0.5
            && share(&cases, |case| case.rounds <= 5.0) > 0.5
    );
}

#[test]
fn sixty_runs_put_three_in_four_engineering_problems_within_a_quarter() {
    let small = problems::engineering()
        .unwrap()
        .into_iter()
        .filter(|problem| problem.variables.len() <= 20);
    let cases = cases(small, &["analysis.max_evaluations=60".into()]);
    assert!(cases.iter().all(|case| case.runs <= 60.0 && case.error.is_finite()), "{cases:?}");
    assert!(share(&cases, |case| case.error <= 0.25) >= 0.75, "{cases:?}");
}

#[test]
fn small_generated_problems_are_verified() {
    quality((0..28).map(generator::problem).filter(|problem| problem.variables.len() <= 8));
}

#[test]
fn awkward_problems_are_verified() {
    quality(
        problems::awkward()
            .unwrap()
            .into_iter()
            .step_by(4)
            .filter(|problem| problem.variables.len() <= 5),
    );
}

#[test]
fn rotated_problems_are_verified() {
    quality(
        problems::rotated()
            .unwrap()
            .into_iter()
            .filter(|problem| problem.variables.len() == 8)
            .step_by(4),
    );
}
