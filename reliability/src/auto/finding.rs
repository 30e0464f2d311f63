//! An event's probability and its interval, from the surrogate and the latest test.

use super::forecast::Forecast;
use super::record::{Finding, Track, Trial};
use super::survey::Survey;
use super::test::UNSEEN;
use crate::Standard;
use crate::interval::Z;

/// The suspects' probability is an expectation. Twice as much is allowed for.
const HIDDEN_ALLOWANCE: f64 = 2.0;
/// A posterior is too narrow while the runs are few, so an untested interval is this much wider.
const UNTESTED_ALLOWANCE: f64 = 2.0;
/// A change of the probability by more than this, in logarithms, is another surface.
const SAME_SURFACE: f64 = 0.3;
/// The tests that are taken together. Earlier ones come from much worse surrogates.
const MOST_POOLED: usize = 4;

impl Finding {
    pub fn of(forecast: &Forecast, survey: &Survey, track: &Track) -> Self {
        let hidden = HIDDEN_ALLOWANCE * survey.suspects.mass;
        let Some(found) = &survey.found else {
            return Self { high: hidden.min(1.0), ..Self::default() };
        };
        let (own, error) = (found.integral.mass, Z * found.integral.error);
        if forecast.surrogate.count() == 0 {
            return Self::around(own, error, true);
        }
        let believed = Z * posterior_deviation(forecast, survey);
        let spread =
            (UNTESTED_ALLOWANCE * believed).hypot(0.5 * survey.doubt()).hypot(0.1).min(7.0).sinh();
        let untested = Self::around(own, spread.hypot(error), false);
        let Some(trial) = pooled(&track.trials) else {
            return Self { high: (untested.high + hidden).min(1.0), ..untested };
        };
        let tested = Self::around(trial.mass, trial.spread(), true);
        if trial.is_count {
            // The count has sampled the suspects, and the surrogate may be biased however it learns.
            let is_contradicted =
                (own / trial.forecast).ln().abs() > (3.0 * trial.spread()).max(0.3);
            return if is_contradicted {
                tested.covering(&Self::around(own, error, true))
            } else {
                tested
            };
        }
        // The surrogate has since learnt from the test, so its errors are now smaller and others.
        let least = (UNSEEN / trial.runs as f64).hypot(error);
        // That counts only if the surface that the test was drawn on is still much the same.
        let is_same = (own / trial.forecast).ln().abs() < SAME_SURFACE
            && (tested.low..=tested.high).contains(&own);
        let finding = match trial.after_learning.map(|spread| spread.max(believed).max(least)) {
            Some(spread) if spread < trial.spread() && is_same => Self::around(own, spread, true),
            _ if trial.spread() > 0.5 => Self::around(own, least, true).covering(&tested),
            _ => Self {
                mass: 0.5 * (own + trial.mass),
                ..tested.covering(&Self::around(own, least, true))
            },
        };
        Self { high: (finding.high + hidden).min(1.0), ..finding }
    }

    fn covering(self, other: &Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), ..self }
    }

    /// Symmetric in the logarithm, as the errors of small probabilities are.
    fn around(mass: f64, spread: f64, is_tested: bool) -> Self {
        let factor = spread.min(1e3).asinh().exp();
        Self { mass, low: mass / factor, high: (mass * factor).min(1.0), is_tested }
    }

    /// The half-width of the interval, relative to the probability.
    pub fn spread(&self) -> f64 {
        0.5 * (self.high - self.low) / self.mass
    }
}

/// The last of `trials`, together with those of its kind just before it that agree with it and are
/// not far worse. Each has its own fresh runs, so their chance errors are independent.
pub fn pooled(trials: &[Trial]) -> Option<Trial> {
    let (last, earlier) = trials.split_last()?;
    let mut sum = *last;
    // A count that is low by chance has a small error too, and must not weigh more for that.
    let precision = |trial: &Trial| (trial.chance * trial.forecast.max(trial.mass)).powi(-2);
    let is_like = |trial: &&Trial| {
        trial.is_count == last.is_count && (last.is_count || trial.scatter < 1.5 * last.scatter)
    };
    for trial in earlier.iter().rev().take(MOST_POOLED - 1).take_while(is_like) {
        let (own, other) = (precision(&sum), precision(trial));
        if (trial.mass - sum.mass).abs() > (own.recip() + other.recip()).sqrt() {
            break;
        }
        sum.mass = (own * sum.mass + other * trial.mass) / (own + other);
        sum.bias = (own * sum.bias + other * trial.bias) / (own + other);
        sum.chance = (own + other).sqrt().recip() / last.forecast.max(sum.mass);
        sum.runs += trial.runs;
    }
    Some(sum)
}

/// The standard deviation of the probability under the surrogate's own posterior, relative to it.
fn posterior_deviation(forecast: &Forecast, survey: &Survey) -> f64 {
    let Some(found) = survey.found.as_ref().filter(|found| found.surface.len() > 0) else {
        return 1e3;
    };
    let (all, count) = (forecast.latents_of(&survey.event), found.surface.len() as f64);
    let variance = |(latent, covariance): (usize, nalgebra::DMatrix<f64>)| {
        let deviations =
            covariance.diagonal().map(|variance| variance.max(f64::MIN_POSITIVE).sqrt());
        let weights: Standard = found.influence.column(latent).component_div(&deviations) / count;
        weights.dot(&(covariance * &weights)).max(0.0)
    };
    let covariances =
        forecast.surrogate.covariances(&forecast.at(&found.surface.points).coordinates, &all);
    covariances.into_iter().map(variance).sum::<f64>().sqrt()
}
