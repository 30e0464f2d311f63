//! Every method on problems with known answers, through the real analysis.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod approximations;
mod auto;
mod cases;
mod figures;
mod generator;
mod lives;
mod questions;
mod sampling;
mod sensitivities;
mod systems;
mod variables;

use betapoint_benchmarks::problems::{self, Problem};
use betapoint_benchmarks::solver;
use betapoint_common::result::{Answer, StudyResult, Verdict};

/// `settings` such as "method=form seed=2", as changes to a study.
fn overrides(settings: &str) -> Vec<String> {
    settings.split_whitespace().map(|setting| format!("analysis.{setting}")).collect()
}

/// The answer for a problem as a black box, and its solver runs.
fn solved(problem: &Problem, settings: &str) -> (Answer, u64) {
    let result = problem.analyse(&overrides(settings)).unwrap();
    (result.limit_states[0].clone(), result.evaluations.solver_runs)
}

fn named(name: &str) -> Problem {
    problems::named(name).unwrap()
}

/// The result of a study with no solver.
fn of_formulas(text: &str, settings: &str) -> StudyResult {
    solver::analyse(&solver::study(text, &overrides(settings)).unwrap(), &[]).unwrap()
}

/// The answer for a problem as a formula.
fn as_formula(problem: &Problem, settings: &str) -> Answer {
    let text = format!("{}[limit_states]\ng = '{}'", problem.variables(), problem.g);
    of_formulas(&text, settings).limit_states[0].clone()
}

#[track_caller]
fn near(value: impl Into<Option<f64>>, truth: f64, tolerance: f64) {
    let value = value.into();
    assert!(
        value.is_some_and(|value| (value / truth - 1.0).abs() <= tolerance),
        "{value:?} is not within {tolerance} of {truth:e}"
    );
}

/// Asserts a verified answer near `truth`. One interval in twenty misses, so this allows half more.
#[track_caller]
fn verified(answer: &Answer, truth: f64) {
    assert_eq!(answer.verdict, Verdict::Verified, "{answer:?}");
    let [low, high] = answer.interval.unwrap();
    assert!((truth - 0.5 * (low + high)).abs() <= 0.75 * (high - low), "{truth:e}: {answer:?}");
}
