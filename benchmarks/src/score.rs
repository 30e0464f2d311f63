//! How answers compare with their references.

use std::time::Instant;

use betapoint_common::result::{StudyResult, Verdict};

use crate::problems::Problem;
use crate::{Error, solver};

/// One problem with one seed.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// Relative to the reference; infinite if there is no pf.
    pub error: f64,
    /// Whether the verdict is `verified`.
    pub verified: bool,
    /// Whether the interval holds the reference.
    pub covers: bool,
    /// Solver runs.
    pub runs: f64,
    /// Rounds.
    pub rounds: f64,
    /// The time of the analysis; the solver's is next to none.
    pub seconds: f64,
}

/// A way to analyse a problem, with changes to its settings.
pub type Analyse = fn(&Problem, &[String]) -> Result<StudyResult, Error>;

/// `problem` with one `seed`.
pub fn case(
    problem: &Problem,
    analyse: Analyse,
    seed: u64,
    overrides: &[String],
) -> Result<Case, Error> {
    let start = Instant::now();
    let result = analyse(problem, &[overrides, &[format!("analysis.seed={seed}")]].concat())?;
    let answer = &result.limit_states[0];
    Ok(Case {
        error: answer.pf.map_or(f64::INFINITY, |pf| (pf / problem.pf - 1.0).abs()),
        verified: answer.verdict == Verdict::Verified,
        covers: answer.interval.is_some_and(|[low, high]| (low..=high).contains(&problem.pf)),
        runs: result.evaluations.solver_runs as f64,
        rounds: result.evaluations.rounds as f64,
        seconds: start.elapsed().as_secs_f64(),
    })
}

/// `problem` as a black box, with each of `seeds`.
pub fn cases(
    problem: &Problem,
    seeds: std::ops::RangeInclusive<u64>,
    overrides: &[String],
) -> Result<Vec<Case>, Error> {
    // One after another: a thread that waited for its work would take up another seed, on the clock.
    seeds.map(|seed| case(problem, Problem::analyse, seed, overrides)).collect()
}

/// The head of a Markdown table of [`row`]s.
pub const HEAD: &str = "| Problem | N | Within 10% | Within 25% | Worst error | Verified | Covering | Over 25% off | \
    Runs | Rounds | Seconds |\n|---|---|---|---|---|---|---|---|---|---|---|";

/// Counts of cases, and the medians of runs, rounds and time. "Covering" and
/// "Over 25% off" count only verified cases.
pub fn row(name: &str, dimension: &str, cases: &[Case]) -> String {
    let count = |holds: fn(&Case) -> bool| cases.iter().filter(|case| holds(case)).count();
    let sorted = |part: fn(&Case) -> f64| {
        let mut values: Vec<f64> = cases.iter().map(part).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let (middle, last) = (cases.len() / 2, cases.len() - 1);
    format!(
        "| {name} | {dimension} | {} | {} | {:.1}% | {} | {} | {} | {} | {} | {:.1} |",
        count(|case| case.error <= 0.1),
        count(|case| case.error <= 0.25),
        100.0 * sorted(|case| case.error)[last],
        count(|case| case.verified),
        count(|case| case.verified && case.covers),
        count(|case| case.verified && case.error > 0.25),
        sorted(|case| case.runs)[middle],
        sorted(|case| case.rounds)[middle],
        sorted(|case| case.seconds)[middle],
    )
}

/// The mean and standard deviation of beta, which is 5, from 20 repetitions of `asymptotic` with
/// 1000 samples on a plane in `dimension` variables (Bucher, table 1).
pub fn bucher(dimension: usize) -> Result<(f64, f64), Error> {
    let plane = Problem::standard("", dimension, "", 0.0);
    let g = format!(
        "5 * sqrt({dimension}) - {}",
        plane.variables.keys().cloned().collect::<Vec<_>>().join(" - ")
    );
    let text = format!(
        "{}[limit_states]\ng = '{g}'\n[analysis]\nmethod = 'asymptotic'",
        plane.variables()
    );
    let beta = |seed: u32| -> Result<f64, Error> {
        let result =
            solver::analyse(&solver::study(&text, &[format!("analysis.seed={seed}")])?, &[])?;
        Ok(result.limit_states[0].beta.ok_or("no beta")?)
    };
    let betas = (1..=20).map(beta).collect::<Result<Vec<_>, _>>()?;
    let mean = betas.iter().sum::<f64>() / 20.0;
    Ok((mean, (betas.iter().map(|beta| (beta - mean).powi(2)).sum::<f64>() / 19.0).sqrt()))
}
