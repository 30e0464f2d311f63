//! When the observations of a sweep over time begin to count.

use std::sync::Arc;

use betapoint_common::result::Inspection;
use betapoint_common::run::Outputs;
use betapoint_common::study::{Plan, Study};
use betapoint_reliability::random::Seed;

/// At one point an observation can have the same value before and after its time, by chance.
const PROBES: usize = 8;
/// These place a time to about a millionth of the step between two cases.
const HALVINGS: usize = 20;

/// The bits of each observation at a few fixed points, where `parameter` is `time`.
fn observed(study: &Study, parameter: &str, time: f64, probes: usize) -> Option<Vec<Vec<u64>>> {
    let count = study.solver.as_ref().map_or(0, |solver| solver.model.outputs.len());
    let outputs = Arc::new(Outputs { values: vec![1.0; count], ..Outputs::default() });
    let problem = study.problem_with(&[(parameter.to_owned(), time)].into()).ok()?;
    let mut stream = Seed(0).stream();
    let points: Vec<_> = (0..probes).map(|_| stream.point(problem.variables.len())).collect();
    let mut table = problem.table(&points);
    (0..probes).for_each(|row| problem.set_run(&mut table, row, &outputs));
    let bits = |part| {
        let values = problem.evaluate(problem.part(part), &mut table);
        values.iter().map(|value| value.to_bits()).collect()
    };
    Some(problem.observations().map(bits).collect())
}

/// Whether the observations are others just after the time `from` than at `to`. The failures of that
/// span are then all judged by what was only seen later.
pub fn observes_between(study: &Study, parameter: &str, [from, to]: [f64; 2]) -> bool {
    observed(study, parameter, from + 1e-6 * (to - from), 1) != observed(study, parameter, to, 1)
}

/// The times within the rising `times` at which an observation changes in one step. One that changes
/// all the time, such as survival until now, is no inspection.
pub fn find(study: &Study, parameter: &str, times: &[f64]) -> Vec<Inspection> {
    let Some(names) = study.document["observations"].as_object() else { return Vec::new() };
    let at = |time: f64| observed(study, parameter, time, PROBES).unwrap_or_default();
    let cases: Vec<_> = times.iter().map(|&time| (time, at(time))).collect();
    let mut found = Vec::new();
    for [(from, early), (to, late)] in cases.array_windows() {
        for (rank, name) in names.keys().enumerate() {
            let (early, late) = (early.get(rank), late.get(rank));
            if early == late {
                continue;
            }
            let step = step_between([*from, *to], |time| match at(time).get(rank) {
                value if value == early => Some(Side::Before),
                value if value == late => Some(Side::After),
                _ => None,
            });
            found.extend(step.map(|time| Inspection::new(name.clone(), time)));
        }
    }
    found
}

/// A warning for each inspection that would leave a case of a sweep over time with no annual pf.
pub fn misplaced_inspections(study: &Study) -> Vec<String> {
    let Plan::Sweep(parameter, times) = &study.plan else { return Vec::new() };
    let spans = times
        .array_windows()
        .filter(|&&span| study.sweeps_time() && observes_between(study, parameter, span));
    let warnings = spans.flat_map(|span| {
        find(study, parameter, span).into_iter().map(|Inspection { observation, time, .. }| {
            format!(
                "there will be no annual pf at {parameter} = {}, since `{observation}` begins after the case \
                 before; make {time} a value of the sweep, and let it hold where {parameter} > {time}",
                span[1]
            )
        })
    });
    warnings.collect()
}

enum Side {
    Before,
    After,
}

/// The roundest time at which `side` changes, by bisection. `None` if some time is on neither side.
fn step_between(
    [mut before, mut after]: [f64; 2],
    side: impl Fn(f64) -> Option<Side>,
) -> Option<f64> {
    for _ in 0..HALVINGS {
        let middle = 0.5 * (before + after);
        match side(middle)? {
            Side::Before => before = middle,
            Side::After => after = middle,
        }
    }
    let rounded = (0..12).filter_map(|decimals| format!("{after:.decimals$e}").parse().ok());
    [before]
        .into_iter()
        .filter(|time| *time == 0.0)
        .chain(rounded)
        .chain([after])
        .find(|time| (before..=after).contains(time))
}
