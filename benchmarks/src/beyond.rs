//! The figures of the questions beyond one pf: designs, sweeps, indices, maps and sensitivities.

use std::ops::Range;

use betapoint_benchmarks::{Error, problems, questions};
use betapoint_common::result::{DesignStatus, StudyResult};

use crate::commands;

/// The volume of the example's truss at its optimum.
const TRUSS: f64 = 9327.4;

/// How far a result is off; infinite if it has no answer.
type Miss<'a> = &'a dyn Fn(&StudyResult) -> f64;
type Question<'a> = (&'a str, &'a dyn Fn(u64) -> Result<StudyResult, Error>, Miss<'a>);

pub fn questions(seeds: Range<u64>, only: &str) -> Result<(), Error> {
    let objective = |truth: f64| {
        move |result: &StudyResult| {
            let optimal =
                result.design.as_ref().filter(|design| design.status == DesignStatus::Optimal);
            optimal
                .and_then(|design| design.objective)
                .map_or(f64::INFINITY, |found| (found / truth - 1.0).abs())
        }
    };
    // The pf at a limit of 18 is known.
    let at_eighteen = |result: &StudyResult| {
        let case = result
            .sweep
            .as_ref()
            .filter(|_| result.is_answered())
            .and_then(|sweep| sweep.cases[2].limit_states[0].pf);
        case.map_or(f64::INFINITY, |pf| (pf / 0.13954 - 1.0).abs())
    };
    let sampled = questions::shaft_by_sampling();
    let worst_node = |result: &StudyResult| {
        questions::shaft_errors(result, &sampled).pop().unwrap_or(f64::INFINITY)
    };
    let all: [Question; 6] = [
        ("mathematical design", &questions::mathematical, &objective(questions::MATHEMATICAL)),
        ("cantilever design", &questions::cantilever, &objective(questions::CANTILEVER)),
        (
            "truss design",
            &|seed| commands::example_result("ten-bar-truss", "design.toml", seed),
            &objective(TRUSS),
        ),
        (
            "truss sweep",
            &|seed| commands::example_result("ten-bar-truss", "sweep.toml", seed),
            &at_eighteen,
        ),
        ("Ishigami", &questions::ishigami, &questions::ishigami_error),
        ("shaft map", &questions::shaft, &worst_node),
    ];
    println!("| Question | Worst error | Runs | Rounds |\n|---|---|---|---|");
    for (name, analyse, miss) in all.into_iter().filter(|(name, ..)| name.contains(only)) {
        let results = seeds.clone().map(analyse).collect::<Result<Vec<_>, _>>()?;
        let span = |part: fn(&StudyResult) -> u64| {
            let mut values: Vec<u64> = results.iter().map(part).collect();
            values.sort_unstable();
            format!("{} ({} to {})", values[values.len() / 2], values[0], values[values.len() - 1])
        };
        let worst = 100.0 * results.iter().map(miss).fold(0.0, f64::max);
        println!(
            "| {name} | {worst:.2}% | {} | {} |",
            span(|one| one.evaluations.solver_runs),
            span(|one| one.evaluations.rounds)
        );
    }
    Ok(())
}

/// The derivatives of the engineering problems as black boxes, beside those of their formulas.
pub fn sensitivities(seed: u64, only: &str) -> Result<(), Error> {
    /// A derivative counts if it is this share of its problem's largest, once both are scaled.
    const NOTABLE: f64 = 0.05;
    println!(
        "| Problem | Derivatives | Covered | Worst error, by the largest |\n|---|---|---|---|"
    );
    let (mut all, mut covered) = (0, 0);
    for problem in problems::engineering()?
        .iter()
        .filter(|problem| problem.name.contains(only) && problem.variables.len() <= 20)
    {
        let found = problem
            .analyse(&[format!("analysis.seed={seed}")])?
            .limit_states
            .swap_remove_index(0)
            .ok_or("no answer")?
            .1
            .sensitivities;
        let exact = &problem.analyse_formulas(&[])?.limit_states[0].sensitivities;
        let largest =
            exact.scaled.values().flatten().fold(0.0, |largest, scaled| scaled.abs().max(largest));
        let (mut count, mut inside, mut worst) = (0, 0, 0.0f64);
        for (name, scaled) in &exact.scaled {
            for (key, scaled) in ["mean", "std"]
                .into_iter()
                .zip(scaled)
                .filter(|(_, scaled)| scaled.abs() > NOTABLE * largest)
            {
                let (truth, interval) = (
                    exact.variables[name][key],
                    found.intervals.variables.get(name).and_then(|keys| keys.get(key)),
                );
                let [low, high] = interval.copied().unwrap_or([f64::NAN; 2]);
                (count, inside) = (count + 1, inside + usize::from((low..=high).contains(&truth)));
                worst =
                    worst.max((0.5 * (low + high) / truth - 1.0).abs() * scaled.abs() / largest);
            }
        }
        println!("| {} | {count} | {inside} | {:.1}% |", problem.name, 100.0 * worst);
        (all, covered) = (all + count, covered + inside);
    }
    println!("| **All** | {all} | {covered} | |");
    Ok(())
}
