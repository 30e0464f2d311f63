//! The test by counting, for a surface that residuals cannot place: one with jumps, or where runs
//! only pass or fail.
//!
//! Runs are drawn where the surrogate is likeliest to be wrong, and with a share that owes nothing
//! to its doubts. Their true sides correct its probability, without bias whatever the surrogate
//! (Dubourg, Sudret and Deheeger 2013).

use super::event::Event;
use super::forecast::Forecast;
use super::record::{Test, TestKind, Trial};
use super::survey::{FEAR, Survey, margins_of_doubt};
use crate::batch::{self, Batch};
use crate::integrator::{self, Density, Effort};
use crate::interval::Z;
use crate::random::Seed;
use crate::surrogate::Lesson;
use crate::{Standard, normal};

/// The samples that the runs are drawn from.
const POOL: usize = 12_000;
/// The share of the runs that is drawn from the pool with no regard to the surrogate's doubts.
const BLIND: f64 = 0.15;

/// Samples of an event and its surroundings, each with the chance that the surrogate gives it.
pub struct Pool {
    points: Batch,
    /// The probability that each stands for.
    weights: Vec<f64>,
    chances: Vec<f64>,
    /// The probability with which a run is drawn at each.
    odds: Vec<f64>,
    /// The sum of weight times chance, and its relative error.
    mass: f64,
    error: f64,
}

impl Pool {
    pub fn of(
        forecast: &Forecast,
        survey: &Survey,
        hints: &[Standard],
        seed: Seed,
    ) -> Option<Self> {
        let (event, integral) = (&survey.event, &survey.found.as_ref()?.integral);
        let effort = Effort { population: 240, error: 0.2, most_samples: 0 };
        let feared = forecast
            .feared(event, FEAR, |f| integrator::integrate(f, &integral.centres, effort, seed));
        let density = feared.map_or(Density::default(), |feared| feared.density);
        let density =
            integral.density.clone().with(&density, 0.4).with(&Density::around(hints), 0.15);
        let (points, mut weights) = density.draw(POOL, &mut seed.branch("pool").stream());
        weights.iter_mut().for_each(|weight| *weight /= POOL as f64);
        let holds = forecast.expected(event, |f| f.holds(&points));
        // Beyond what is feared, the chance of being wrong says more of the prior than of the runs.
        let wrong = |margin: f64| if margin < FEAR + 0.5 { normal::cdf(-margin) } else { 0.0 };
        let wrong: Vec<f64> =
            margins_of_doubt(forecast, event, &points, true).into_iter().map(wrong).collect();
        let chances: Vec<f64> =
            (0..POOL).map(|row| if holds[row] { 1.0 - wrong[row] } else { wrong[row] }).collect();
        let doubts = Standard::from_fn(POOL, |row, _| {
            weights[row] * (wrong[row] * (1.0 - wrong[row])).sqrt()
        });
        let blind =
            Standard::from_fn(POOL, |row, _| weights[row].min(5.0 * integral.mass / POOL as f64));
        let doubted =
            if doubts.sum() > 0.0 { &doubts * ((1.0 - BLIND) / doubts.sum()) } else { doubts };
        let odds = doubted + &blind * (BLIND / blind.sum());
        let beyond =
            Standard::from_fn(POOL, |row, _| weights[row] * (chances[row] - f64::from(holds[row])));
        let mass = integral.mass + beyond.sum();
        let error = (integral.error * integral.mass).hypot(beyond.norm()) / mass;
        let odds: Vec<f64> = (&odds / odds.sum()).data.into();
        (mass > 0.0).then_some(Self { points, weights, chances, odds, mass, error })
    }

    /// The relative standard deviation that the surrogate expects of what one run says.
    pub fn scatter(&self) -> f64 {
        let variance = |row: usize| {
            self.weights[row].powi(2) * self.chances[row] * (1.0 - self.chances[row])
                / self.odds[row]
        };
        (0..POOL).filter(|&row| self.odds[row] > 0.0).map(variance).sum::<f64>().sqrt() / self.mass
    }

    /// `count` points and their test for `track`, where `first` is their position in the round.
    pub fn draw(
        &self,
        track: usize,
        count: usize,
        first: usize,
        seed: Seed,
    ) -> (Vec<Standard>, Test) {
        let rows = batch::resample(&self.odds, count, &mut seed.stream());
        let test = Test {
            track,
            mass: self.mass,
            error: self.error,
            rows: (first..first + rows.len()).collect(),
            weights: rows
                .iter()
                .map(|&row| self.weights[row] / (self.odds[row] * rows.len() as f64))
                .collect(),
            kind: TestKind::Count {
                chances: rows.iter().map(|&row| self.chances[row]).collect(),
                expected: self.scatter() / (rows.len() as f64).sqrt(),
            },
        };
        (rows.into_iter().map(|row| batch::point(&self.points, row)).collect(), test)
    }
}

/// What the `runs` at the `points` of a count say.
pub fn judge(
    forecast: &Forecast,
    event: &Event,
    test: &Test,
    (chances, expected): (&[f64], f64),
    points: &Batch,
    runs: &[&Lesson],
) -> Trial {
    let (values, count) = (forecast.at(points).true_values(event, runs), runs.len() as f64);
    let ratio = |row: usize, _| {
        count * test.weights[row] * (f64::from(values[row] <= 0.0) - chances[row]) / test.mass
    };
    let ratios = Standard::from_fn(runs.len(), ratio);
    // Rare large terms make a sample's variance too small more often than not.
    let seen = ratios.variance() / (count - 1.0).max(1.0);
    let error = seen.max(0.5 * (seen + expected.powi(2))).sqrt();
    let ratio = (1.0 + ratios.mean()).max(0.05);
    Trial {
        forecast: test.mass,
        mass: ratio * test.mass,
        chance: (Z * error.hypot(test.error)).hypot(super::test::UNSEEN / count) / ratio,
        bias: 0.0,
        after_learning: None,
        scatter: error * count.sqrt(),
        runs: runs.len(),
        is_count: true,
    }
}
