//! Holds a round's runs against the forecasts that planned them.

use nalgebra::DMatrix;

use super::forecast::Forecast;
use super::offsets::Normals;
use super::record::{Record, Role, TestKind, points};
use super::{count, pursuit, test};
use crate::Standard;
use crate::batch;
use crate::surrogate::Lesson;

/// The most by which a latent value's deviation is raised for having been too small.
const MOST_INFLATION: f64 = 2.5;
/// The runs that showed it also teach, so only this power of that factor lasts.
const LASTING: f64 = 0.25;
/// Fewer runs than this say too little of the deviations.
const FEWEST_FOR_INFLATION: usize = 8;

/// Judges the last round of `record`, whose runs are the last of `all`.
pub fn round(record: &mut Record, forecasts: &[Forecast], all: &[Lesson]) {
    let own = &all[all.len() - record.runs()..];
    let round = record.rounds.last().cloned().unwrap_or_default();
    let (latest, dimension) = (&own[own.len() - round.len()..], forecasts[0].dimension);
    let gather = |rows: &[usize]| {
        let points: Vec<Standard> = rows.iter().map(|&row| round[row].point()).collect();
        (
            batch::of_points(&points, dimension),
            rows.iter().map(|&row| &latest[row]).collect::<Vec<_>>(),
        )
    };
    for test in std::mem::take(&mut record.tests) {
        let (track, (at, runs)) = (&mut record.tracks[test.track], gather(&test.rows));
        let (forecast, event) = (&forecasts[track.case], &track.event);
        let trial = match &test.kind {
            TestKind::Surface { feet, normals } => {
                let [feet, normals] =
                    [feet, normals].map(|lists| batch::of_points(&points(lists), dimension));
                let along = Normals::new(forecast, event, &feet, &normals);
                test::judge(forecast, event, &test, &along, &at, &runs, ties(&runs, all))
            }
            TestKind::Count { chances, expected } => {
                count::judge(forecast, event, &test, (chances, *expected), &at, &runs)
            }
        };
        track
            .trials
            .extend((trial.mass + trial.spread() + trial.scatter).is_finite().then_some(trial));
    }
    let scores = |(case, forecast): (usize, &Forecast)| {
        let near = batch::positions(&round, |run| {
            run.case == case && matches!(run.role, Role::Lesson | Role::Test)
        });
        let (at, runs) = Some(gather(&near)).filter(|_| !near.is_empty())?;
        let local = forecast.at(&at);
        Some((local.observed(&runs) - local.means()).component_div(&local.run_deviations()))
    };
    let scores: Vec<DMatrix<f64>> = forecasts.iter().enumerate().filter_map(scores).collect();
    if scores.iter().map(DMatrix::nrows).sum::<usize>() >= FEWEST_FOR_INFLATION {
        record.inflation = inflation(&batch::stack(&scores), &record.inflation);
    }
    pursuit::advance(record, forecasts, own);
}

/// The share of `runs` whose outputs are exactly those of another among `all`.
fn ties(runs: &[&Lesson], all: &[Lesson]) -> f64 {
    let repeats = |run: &&&Lesson| {
        all.iter().any(|other| other.outputs == run.outputs && other.coordinates != run.coordinates)
    };
    runs.iter().filter(repeats).count() as f64 / runs.len() as f64
}

/// For each latent value (across), the factor on its deviations that the runs' standardised
/// residuals call for, where `last` was on them.
fn inflation(scores: &DMatrix<f64>, last: &[f64]) -> Vec<f64> {
    let factor = |(latent, scores): (usize, nalgebra::DVectorView<f64>)| {
        let bounded =
            scores.map(|score| if score.is_finite() { score.abs().min(6.0) } else { 0.0 });
        let size = bounded.norm() / (scores.len() as f64).sqrt();
        (size * last.get(latent).unwrap_or(&1.0)).powf(LASTING).clamp(1.0, MOST_INFLATION)
    };
    scores.column_iter().enumerate().map(factor).collect()
}
