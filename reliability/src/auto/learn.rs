//! The runs that teach the surrogate most.

use nalgebra::DMatrix;

use super::assess::Standing;
use super::forecast::Forecast;
use super::model::Point;
use crate::Standard;
use crate::batch::{self, Batch};
use crate::points::Points;
use crate::random::Seed;
use crate::surrogate::Lesson;

/// The first round's spread, in standard deviations: enough to reach the tails where failure is.
const FIRST_WIDTH: f64 = 2.0;
/// The most points that runs are chosen from.
const MOST_CANDIDATES: usize = 600;
/// A run that says only yes or no teaches as much as one with this share of the doubt as noise.
const BINARY_NOISE: f64 = 0.57;

/// The medians, and then a wide Latin hypercube: `count` points in all.
pub fn first_round(dimension: usize, count: usize, seed: Seed) -> Vec<Standard> {
    let spread = hypercube(dimension, count - 1, FIRST_WIDTH, seed);
    std::iter::once(Standard::zeros(dimension)).chain(spread).collect()
}

/// Whether the stored `lessons` vary in every coordinate as a first round of `count` runs would.
/// Those of a search, or of other distributions, may all lie in a few places.
pub fn are_spread(lessons: &[Lesson], count: usize) -> bool {
    const LEAST_DEVIATION: f64 = 0.3;
    let varies = |axis: usize| {
        let along =
            Standard::from_iterator(lessons.len(), lessons.iter().map(|run| run.coordinates[axis]));
        along.variance().sqrt() > LEAST_DEVIATION
    };
    lessons.len() >= count.max(1) && (0..lessons[0].coordinates.len()).all(varies)
}

/// A Latin hypercube of normals with this `width`, without the outermost 2% of each tail.
pub fn hypercube(dimension: usize, count: usize, width: f64, seed: Seed) -> Vec<Standard> {
    if count == 0 {
        return Vec::new();
    }
    let trimmed = |z: f64| width * crate::normal::quantile(0.02 + 0.96 * crate::normal::cdf(z));
    let normals =
        Batch::from_vec(count, dimension, Points::LatinHypercube.block(seed, 0, count, dimension));
    batch::points(&normals.map(trimmed)).collect()
}

/// Up to `count` points that most reduce the doubts of the `standings`, one after another (Cohn 1996).
pub fn lessons(forecasts: &[Forecast], standings: &[&Standing], count: usize) -> Vec<Point> {
    let Candidates { points, coordinates, stakes } = Candidates::of(forecasts, standings);
    let surrogate = &forecasts[0].surrogate;
    if count == 0 || points.is_empty() {
        return Vec::new();
    }
    let matters = |&latent: &usize| stakes.column(latent).sum() > 0.01 * stakes.sum();
    let wanted: Vec<usize> = (0..stakes.ncols()).filter(matters).collect();
    let noises = surrogate.noises();
    let belief = |(latent, covariance): (usize, DMatrix<f64>)| {
        let variances = covariance.diagonal().map(|variance| variance.max(f64::MIN_POSITIVE));
        let share = if surrogate.is_binary(latent) { BINARY_NOISE } else { 1e-4 };
        Belief {
            weights: stakes.column(latent).component_div(&variances),
            noises: (variances * share).add_scalar(noises[latent].powi(2)),
            covariance,
        }
    };
    let covariances = surrogate.covariances(&coordinates, &wanted);
    let (mut beliefs, mut chosen): (Vec<Belief>, Vec<usize>) =
        (covariances.into_iter().map(belief).collect(), Vec::new());
    while chosen.len() < count && !beliefs.is_empty() {
        let mut gains: Standard = beliefs.iter().map(Belief::gains).sum();
        chosen.iter().for_each(|&row| gains[row] = f64::NAN);
        let Some(best) = crate::mixture::largest(gains.len(), |row| gains[row]) else { break };
        beliefs.iter_mut().for_each(|belief| belief.assume_run(best));
        chosen.push(best);
    }
    chosen.into_iter().map(|row| points[row].clone()).collect()
}

/// Points of the surfaces and suspects.
struct Candidates {
    points: Vec<Point>,
    coordinates: Batch,
    /// What is at stake at each (down) on each latent value.
    stakes: DMatrix<f64>,
}

impl Candidates {
    fn of(forecasts: &[Forecast], standings: &[&Standing]) -> Self {
        let (latents, width) =
            (forecasts[0].surrogate.count(), forecasts[0].formulas.coordinates().count());
        let (mut points, mut coordinates, mut stakes) =
            (Vec::new(), vec![Batch::zeros(0, width)], vec![DMatrix::zeros(0, latents)]);
        for &&Standing { case, ref survey, .. } in standings {
            let mut add = |some: &Batch, at_stake: DMatrix<f64>, total: f64| {
                if at_stake.sum().is_normal() {
                    points.extend(batch::points(some).map(|u| Point { case, u }));
                    coordinates.push(forecasts[case].at(some).coordinates);
                    stakes.push(&at_stake * (total / at_stake.sum()));
                }
            };
            if let Some(found) = &survey.found {
                // A few wild points should not take every run.
                let at_stake = found.influence.map(|influence| influence.abs().min(3.0));
                add(&found.surface.points, at_stake, survey.doubt().min(1.0));
            }
            let suspects = &survey.suspects;
            let at_stake = DMatrix::from_fn(suspects.latents.len(), latents, |row, latent| {
                f64::from(suspects.latents[row] == latent)
            });
            add(&suspects.points, at_stake, (3.0 * survey.hidden()).min(1.0));
        }
        let rows: Vec<usize> =
            (0..points.len()).step_by(points.len().div_ceil(MOST_CANDIDATES).max(1)).collect();
        Self {
            points: rows.iter().map(|&row| points[row].clone()).collect(),
            coordinates: batch::select(&batch::stack(&coordinates), &rows),
            stakes: batch::select(&batch::stack(&stakes), &rows),
        }
    }
}

/// What is believed of one latent value at the candidates.
struct Belief {
    covariance: DMatrix<f64>,
    /// What a unit of variance costs at each.
    weights: Standard,
    /// The variance of a run about the latent value.
    noises: Standard,
}

impl Belief {
    fn run_variance(&self, row: usize) -> f64 {
        self.covariance[(row, row)].max(0.0) + self.noises[row]
    }

    /// The cost that a run at each candidate would remove.
    fn gains(&self) -> Standard {
        let removed = self.covariance.component_mul(&self.covariance) * &self.weights;
        removed.map_with_location(|row, _, removed| removed / self.run_variance(row))
    }

    fn assume_run(&mut self, row: usize) {
        let (column, variance) = (self.covariance.column(row).into_owned(), self.run_variance(row));
        self.covariance.ger(-variance.recip(), &column, &column, 1.0);
    }
}
