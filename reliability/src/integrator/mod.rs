//! The probability of any set that a cheap function describes.
//!
//! [`explore`] finds the set's regions, and importance sampling from a [`Density`] that is fitted
//! to them measures it. Where no such density fits, the exploration is repeated and averaged. It
//! assumes nothing about shape, so bands, corners and functions with only two values are ordinary.

mod clusters;
mod density;
mod explore;
mod integrand;
mod surface;
#[cfg(test)]
mod tests;

pub use density::Density;
use explore::NEGLIGIBLE;
pub use explore::{Population, cool, descend};
pub use integrand::Integrand;
use rayon::prelude::*;
pub use surface::Surface;

use crate::Standard;
use crate::batch::{self, Batch};
use crate::random::Seed;

/// The samples of one stream, and the streams of one step. They are fixed, so that no result
/// depends on the number of threads.
const BLOCK: usize = 512;
const BLOCKS: u64 = 8;
/// The numbers that are kept of the points in the set.
const MOST_KEPT: usize = 2_000_000;
/// The points that a density is fitted to, and how often it is fitted again to its own samples.
const MOST_FITTED: usize = 2500;
const MOST_REFITS: u64 = 6;
/// With this many effective samples in one step, a density needs only one more refit.
const GOOD_PILOT: f64 = 400.0;
/// So many of an exploration's points tell as much as one independent point.
const ALIKE: f64 = 10.0;
/// Beyond this dimension a few thousand points do not place a centre, so a search does.
const MOST_FOR_CENTRES: usize = 50;
/// Beyond this one cooling takes too many steps, and is only a last resort.
const MOST_FOR_COOLING: usize = 200;
/// With fewer effective samples than this, importance sampling does not know its own error.
const FEWEST_EFFECTIVE: f64 = 60.0;

/// How hard to work.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The points of each level of an exploration.
    pub population: usize,
    /// The wanted standard error, relative to the probability.
    pub error: f64,
    /// The most samples to spend on that.
    pub most_samples: usize,
}

/// The probability of a set, and where it lies.
#[derive(Clone, Debug)]
pub struct Integral {
    pub mass: f64,
    /// The standard error, relative to it.
    pub error: f64,
    /// Points in the set, each with a weight in proportion to its probability.
    pub points: Batch,
    pub weights: Vec<f64>,
    /// The centre of each region, the largest first.
    pub centres: Vec<Standard>,
    pub density: Density,
}

/// The probability of the set of `f`, which may have regions near the `hints`. If there seems to be
/// no such set, the error has points at which `f` is lower and lower.
pub fn integrate(
    f: Integrand,
    hints: &[Standard],
    effort: Effort,
    seed: Seed,
) -> Result<Integral, Vec<Standard>> {
    let mut hints = hints.to_vec();
    if f.dimension > MOST_FOR_CENTRES && hints.is_empty() {
        hints.extend(f.design_point(&Standard::zeros(f.dimension)).map(|mpp| mpp.u()));
    }
    let (descended, trail) = match descend(f, effort.population, seed.branch("descend")) {
        Ok(population) => (Some(population), Vec::new()),
        Err(trail) => (None, trail),
    };
    let descends = descended.is_some();
    let cools = f.dimension <= MOST_FOR_COOLING || !descends;
    let cooled = cools.then(|| cool(f, effort.population, seed.branch("cool"))).flatten();
    let found: Vec<Population> = descended.into_iter().chain(cooled).collect();
    let explored = found.iter().map(|population| population.mass).fold(0.0, f64::max);
    if found.is_empty() && hints.is_empty() {
        return Err(trail);
    }

    let (density, centres) = adapt(f, &found, &hints, seed.branch("adapt"));
    let mut sampled = Integral::empty(f.dimension, centres, density);
    sampled.sample(f, effort, seed.branch("sample"));
    let is_sound = batch::effective_count(&sampled.weights) >= FEWEST_EFFECTIVE
        && sampled.error <= 3.0 * effort.error
        && sampled.mass >= 0.4 * explored;
    if is_sound || found.is_empty() {
        return if sampled.mass > NEGLIGIBLE { Ok(sampled) } else { Err(trail) };
    }
    let repeated = sampled.by_repeats(f, descends, effort, seed.branch("repeat"));
    // Either way can miss a region, and neither can invent one.
    let gap = (sampled.mass / repeated.mass).ln() / sampled.error.hypot(repeated.error);
    let prefers_samples = if gap.abs() > 3.0 { gap > 0.0 } else { sampled.error < repeated.error };
    let best = if prefers_samples || repeated.mass == 0.0 { sampled } else { repeated };
    if best.mass > NEGLIGIBLE { Ok(best) } else { Err(trail) }
}

/// A density for the regions of the `found` points and the `hints`, improved by its own samples as
/// in the cross-entropy method, and those regions' centres.
fn adapt(
    f: Integrand,
    found: &[Population],
    hints: &[Standard],
    seed: Seed,
) -> (Density, Vec<Standard>) {
    let (mut stream, mut density, mut centres) = (seed.stream(), Density::default(), Vec::new());
    let mut fits = 0.0;
    for Population { points, .. } in found {
        let step = points.nrows().div_ceil(MOST_FITTED);
        let points = batch::select(points, &(0..points.nrows()).step_by(step).collect::<Vec<_>>());
        // In many dimensions, splitting freely keeps a small region, and sparingly a true centre.
        for alike in [1.0, ALIKE].into_iter().take(if f.dimension > 10 { 2 } else { 1 }) {
            let clusters =
                clusters::find(&points, &vec![1.0; points.nrows()], &[], alike, &mut stream);
            fits += 1.0;
            density = density
                .with(&Density::of_clusters(&clusters, &points, ALIKE), 1.0 / f64::max(fits, 2.0));
            centres.extend(clusters.into_iter().map(|cluster| cluster.centre));
        }
    }
    density = density.with(&Density::around(hints), 0.3);
    centres.extend_from_slice(hints);
    let (first, mut last) = (density.clone(), 0.0);
    for pass in 0..MOST_REFITS {
        let mut pilot = Integral::empty(f.dimension, Vec::new(), density.clone());
        pilot.sample(f, Effort { population: 0, error: 0.0, most_samples: BLOCK }, seed.nth(pass));
        let effective = batch::effective_count(&pilot.weights);
        if pilot.weights.len() < 10 {
            break;
        }
        let weights = tempered(&pilot.weights, (3 * f.dimension).max(30) as f64);
        let clusters = clusters::find(&pilot.points, &weights, &centres, 1.0, &mut stream);
        // What a refit has lost by chance, the first density still finds.
        density = Density::of_clusters(&clusters, &pilot.points, 1.0).with(&first, 0.15);
        centres = clusters.into_iter().map(|cluster| cluster.centre).collect();
        if effective > GOOD_PILOT || (effective > 0.25 * GOOD_PILOT && effective < 1.5 * last) {
            break;
        }
        last = effective;
    }
    (density, centres)
}

/// `weights`, flattened as far as leaves `enough` effective points, or a third of them all.
fn tempered(weights: &[f64], enough: f64) -> Vec<f64> {
    let raised = |power: f64| weights.iter().map(|weight| weight.powf(power)).collect::<Vec<_>>();
    let is_enough = |weights: &Vec<f64>| {
        batch::effective_count(weights) >= enough.min(weights.len() as f64 / 3.0)
    };
    [1.0, 0.75, 0.55, 0.4].into_iter().map(raised).find(is_enough).unwrap_or_else(|| raised(0.25))
}

impl Integral {
    fn empty(dimension: usize, centres: Vec<Standard>, density: Density) -> Self {
        let points = Batch::zeros(0, dimension);
        Self { mass: 0.0, error: f64::INFINITY, points, weights: Vec::new(), centres, density }
    }

    /// Measures the set again, more closely, unless that would be no better.
    pub fn refine(&mut self, f: Integrand, effort: Effort, seed: Seed) {
        if self.error <= effort.error {
            return;
        }
        let mut closer = Self::empty(f.dimension, self.centres.clone(), self.density.clone());
        closer.sample(f, effort, seed);
        let is_lower = closer.mass < self.mass * (1.0 - 4.0 * self.error.hypot(closer.error));
        if closer.error < self.error && !is_lower {
            *self = closer;
        }
    }

    /// By importance sampling from its density.
    fn sample(&mut self, f: Integrand, effort: Effort, seed: Seed) {
        let (mut count, mut sum, mut squares, mut kept) = (0, 0.0, 0.0, vec![self.points.clone()]);
        for step in 0.. {
            let block = |rank: u64| {
                let (points, weights) =
                    self.density.draw(BLOCK, &mut seed.nth(step).nth(rank).stream());
                let inside = batch::positions(&f.holds(&points), |holds| *holds);
                (batch::select(&points, &inside), inside.iter().map(|&row| weights[row]).collect())
            };
            let blocks: Vec<(Batch, Vec<f64>)> = (0..BLOCKS).into_par_iter().map(block).collect();
            for (points, weights) in blocks {
                count += BLOCK;
                sum += weights.iter().sum::<f64>();
                squares += weights.iter().map(|weight| weight * weight).sum::<f64>();
                if self.weights.len() * f.dimension < MOST_KEPT {
                    self.weights.extend(weights);
                    kept.push(points);
                }
            }
            self.mass = sum / count as f64;
            if sum > 0.0 {
                self.error = (squares / (sum * sum) - (count as f64).recip()).max(0.0).sqrt();
            }
            if self.error <= effort.error || count >= effort.most_samples || sum == 0.0 {
                break;
            }
        }
        self.points = batch::stack(&kept);
    }

    /// The same set's probability as the mean of independent explorations.
    fn by_repeats(&self, f: Integrand, descends: bool, effort: Effort, seed: Seed) -> Self {
        /// An exploration takes about this many evaluations for each point of its population.
        const COST: usize = 15;
        let mut mean = Self::empty(f.dimension, self.centres.clone(), self.density.clone());
        let (mut masses, mut kept) = (Vec::new(), vec![mean.points.clone()]);
        for step in 0.. {
            let repeat = |rank: u64| {
                let (count, seed) = (effort.population, seed.nth(step).nth(rank));
                if descends { descend(f, count, seed).ok() } else { cool(f, count, seed) }
            };
            for population in (0..BLOCKS).into_par_iter().map(repeat).collect::<Vec<_>>() {
                masses.push(population.as_ref().map_or(0.0, |population| population.mass));
                let has_room = mean.weights.len() * f.dimension < MOST_KEPT;
                if let Some(Population { mass, points }) = population.filter(|_| has_room) {
                    mean.weights.extend(vec![mass; points.nrows()]);
                    kept.push(points);
                }
            }
            let (all, count) = (Standard::from_column_slice(&masses), masses.len());
            mean.mass = all.mean();
            // Their distribution is skewed, so a few of them understate its spread.
            mean.error = 1.3 * (all.variance() / (count - 1) as f64).sqrt() / mean.mass;
            let is_spent = count * COST * effort.population >= 2 * effort.most_samples;
            if mean.error <= effort.error || is_spent || mean.mass == 0.0 {
                break;
            }
        }
        Self { points: batch::stack(&kept), ..mean }
    }
}
