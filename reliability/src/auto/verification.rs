//! What a reader needs to check a verdict: the forecasts beside the runs that followed them, and
//! the estimate after each round. No decision rests on any of it.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::answer;
use super::assess::Assessment;
use super::event::{Event, Reading};
use super::forecast::Forecast;
use super::record::{Record, Role};
use crate::surrogate::Lesson;
use crate::{Standard, Standing, Unresolved, batch};

/// The latest forecasts that are kept of each kind. More would only crowd a plot, and the record.
const MOST_KEPT: usize = 200;

/// The evidence for one target's estimate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verification {
    /// The estimate after each round that gave one.
    pub rounds: Vec<RoundEstimate>,
    /// The runs that tested it.
    pub tests: Vec<Prediction>,
    /// The other runs that had a forecast: those that taught the surrogate, and far ones.
    pub others: Vec<Prediction>,
}

/// Where a target stood after one round.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RoundEstimate {
    /// The round, from 1.
    pub round: usize,
    /// The runs up to its end.
    pub runs: usize,
    /// The probability of failure.
    pub pf: f64,
    /// Its 95% interval.
    pub interval: [f64; 2],
    /// Whether that rests on a test, and not on the surrogate's own belief.
    pub is_tested: bool,
}

/// A target's value at one run, in the units of its governing part. It fails at 0 or less.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The run's round, from 1.
    pub round: usize,
    /// By the surrogate, before the run was made.
    pub predicted: f64,
    /// By the run, unless it failed or the formula has no value there.
    pub actual: Option<f64>,
}

/// Notes the `forecasts` of the last round of `record` beside its runs, which are the last of `all`.
/// The round's tests must not have been judged yet.
pub fn note_predictions(record: &mut Record, forecasts: &[Forecast], all: &[Lesson]) {
    let Record { rounds, tests, tracks, .. } = record;
    let Some(round) = rounds.last() else { return };
    let latest = &all[all.len() - round.len()..];
    let targets = tracks
        .iter_mut()
        .enumerate()
        .filter(|(_, track)| track.event.reading == Reading::AsFailure);
    for (rank, track) in targets {
        let is_test =
            |row: usize| tests.iter().any(|test| test.track == rank && test.rows.contains(&row));
        // A pursuit's runs crowd around one far run, and say nothing more of the surrogate.
        let rows = batch::positions(round, |run| {
            run.case == track.case
                && matches!(run.role, Role::Lesson | Role::Test | Role::Challenge)
        });
        if rows.is_empty() {
            continue;
        }
        let (forecast, parts) = (&forecasts[track.case], &track.event.parts);
        let points: Vec<Standard> = rows.iter().map(|&row| round[row].point()).collect();
        let runs: Vec<&Lesson> = rows.iter().map(|&row| &latest[row]).collect();
        let mut local = forecast.at(&batch::of_points(&points, forecast.dimension));
        let means = local.means();
        let predicted = values(&track.event, &local.raw_margins(parts, &means));
        let actual = values(&track.event, &local.true_margins(parts, &runs));
        let Verification { tests: tested, others, .. } = &mut track.verification;
        for (&row, (predicted, actual)) in rows.iter().zip(predicted.into_iter().zip(actual)) {
            let Some(predicted) = predicted else { continue };
            let actual = actual.filter(|_| latest[row].outputs.is_some());
            let list = if is_test(row) { &mut *tested } else { &mut *others };
            list.push(Prediction { round: rounds.len(), predicted, actual });
        }
        for list in [tested, others] {
            list.drain(..list.len().saturating_sub(MOST_KEPT));
        }
    }
}

/// The value of the failure that `event` is about, for each row of its parts' `margins`. Only finite
/// numbers survive in a stored record.
fn values(event: &Event, margins: &DMatrix<f64>) -> Vec<Option<f64>> {
    let failure = Event { is_survival: false, ..event.clone() };
    let each = failure.values(margins).into_iter().zip(margins.row_iter());
    each.map(|(value, parts)| {
        (value.is_finite() && !parts.iter().any(|margin| margin.is_nan())).then_some(value)
    })
    .collect()
}

/// Notes how the first `targets` tracks of `record` stand after its last round.
pub fn note_estimates(record: &mut Record, assessment: &Assessment, targets: usize) {
    let (round, runs) = (record.rounds.len(), record.runs());
    for (target, track) in record.tracks.iter_mut().enumerate().take(targets) {
        let findings = assessment.findings(target);
        // With a shortfall the tolerance plays no part.
        let standing = answer::standing(&findings, 0.0, Some(Unresolved::OutOfBudget));
        if let Standing::Wide(Some(probability), interval @ [low, high], _) = standing
            && (probability.pf + low + high).is_finite()
        {
            let is_tested = findings.iter().all(|(_, finding)| finding.is_tested);
            let estimate = RoundEstimate { round, runs, pf: probability.pf, interval, is_tested };
            track.verification.rounds.push(estimate);
        }
    }
}
