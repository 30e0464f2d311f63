//! Derivatives of a failure probability, from what its estimate already knows.
//!
//! A surrogate is held fixed in physical space. When a distribution changes, its surface moves in
//! standard space, and pf changes by the probability that flows through it. That also holds where
//! the support moves. A sampling method has no surface, and uses the score function.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use crate::batch::Batch;
use crate::distribution::Marginal;
use crate::multinormal::{self, Plane};
use crate::{Joint, Standard, normal};

/// The numbers kept for one estimate, which bounds its points by the dimension.
const MOST_NUMBERS: usize = 200_000;
/// The step of differences in standard space, on functions that cost no run.
const STEP: f64 = 1e-4;
/// Near a bound, x hardly moves with u, and a surrogate's ∂g/∂u says little of ∂g/∂x. This share
/// of the mean (dx/du)² pulls such a slope towards the mean slope.
const SHRINKAGE: f64 = 0.05;

/// The groups of facets, and of runs, whose scatter gives a derivative's interval.
pub const GROUPS: usize = 8;

/// The half-width of the 95% interval of a derivative. `sampled` has its value by each of
/// [`Evidence::groups`], and `moved` the same on a surrogate that lacks a group of the runs.
pub fn half_width(sampled: &[f64], moved: &[f64]) -> f64 {
    let squares = |values: Standard| {
        if values.is_empty() { 0.0 } else { values.variance() * values.len() as f64 }
    };
    let count = sampled.len() as f64;
    let changes: Vec<f64> =
        moved.iter().zip(sampled).map(|(moved, sampled)| moved - sampled).collect();
    // The variance of a mean, and Tukey's jackknife.
    let variance = squares(Standard::from_column_slice(sampled)) / (count * (count - 1.0))
        + Standard::from(changes).norm_squared() * (count - 1.0) / count;
    crate::interval::student(sampled.len()) * variance.sqrt()
}

/// How many points an estimate keeps for its sensitivities.
pub(crate) fn most_points(dimension: usize) -> usize {
    (MOST_NUMBERS / dimension.max(1)).clamp(32, 4096)
}

/// A piece of the limit-state surface.
#[derive(Clone, Debug, PartialEq)]
pub struct Facet {
    /// Where it is.
    pub u: Standard,
    /// Its normal, towards safety, times the probability that a unit shift of it sweeps.
    pub flux: Standard,
    /// The part of a system that it belongs to.
    pub part: usize,
    /// That part's |∇g| there.
    pub steepness: f64,
}

/// What an estimate knows of where its probability lies.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Evidence {
    /// The surface, if the method has one.
    pub facets: Vec<Facet>,
    /// Otherwise samples of the failure domain, whose weights sum to pf. If they are of the safe
    /// domain, their weights are negative.
    pub samples: Vec<(Standard, f64)>,
}

impl Evidence {
    /// Of a union of intersections of planes, each with its part, point and steepness.
    pub(crate) fn of_planes(
        sets: &[Vec<Plane>],
        about: impl Fn(usize, usize) -> (usize, Standard, f64),
    ) -> Self {
        let places = sets
            .iter()
            .enumerate()
            .flat_map(|(set, planes)| (0..planes.len()).map(move |rank| (set, rank)));
        let facet = |(set, rank): (usize, usize)| {
            let (part, u, steepness) = about(set, rank);
            Facet {
                u,
                flux: &sets[set][rank].alpha * -multinormal::density(sets, set, rank),
                part,
                steepness,
            }
        };
        Self { facets: places.map(facet).collect(), samples: Vec::new() }
    }

    /// Its facets, which are a sample of the surface, as [`GROUPS`] samples of the whole surface.
    /// There are none if the facets are too few.
    pub fn groups(&self) -> Vec<Self> {
        let group = |first: usize| {
            let facets: Vec<Facet> =
                self.facets.iter().skip(first).step_by(GROUPS).cloned().collect();
            let factor = self.facets.len() as f64 / facets.len() as f64;
            Self { facets, samples: Vec::new() }.scaled(factor)
        };
        (0..GROUPS).filter(|_| self.facets.len() >= 2 * GROUPS).map(group).collect()
    }

    /// Of `samples`, which stand for the probability `mass`.
    pub(crate) fn of_samples(samples: Vec<(Standard, f64)>, mass: f64) -> Self {
        let total: f64 = samples.iter().map(|sample| sample.1).sum();
        Self { facets: Vec::new(), samples }.scaled(mass / total)
    }

    /// The same for a probability that is `factor` times as large; -1 makes it the complement's.
    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        self.facets.iter_mut().for_each(|facet| facet.flux *= factor);
        self.samples.iter_mut().for_each(|sample| sample.1 *= factor);
        self
    }
}

/// The gradient of a cheap function.
pub(crate) fn gradient(f: impl Fn(&Standard) -> f64, u: &Standard) -> Standard {
    // Long enough to see past the cells of a tabulated curve.
    const WIDE: f64 = 0.01;
    let slope = |axis: usize, _| {
        let mut ends = [u.clone(), u.clone()];
        (ends[0][axis], ends[1][axis]) = (u[axis] - WIDE, u[axis] + WIDE);
        (f(&ends[1]) - f(&ends[0])) / (2.0 * WIDE)
    };
    Standard::from_fn(u.len(), slope)
}

/// How pf answers a small change of the distribution.
#[derive(Debug)]
pub struct Derivatives<'a> {
    evidence: &'a Evidence,
    joint: &'a Joint,
    /// At each facet, the change of pf for a unit step of each variable.
    pulls: Vec<Standard>,
    /// The facets (down) in the variables' units.
    places: OnceLock<Batch>,
}

impl<'a> Derivatives<'a> {
    /// For an estimate made under `joint`.
    pub fn new(evidence: &'a Evidence, joint: &'a Joint) -> Self {
        let split: Vec<_> = evidence
            .facets
            .iter()
            .map(|facet| joint.by_own_normals(&facet.u, &facet.flux))
            .collect();
        let mut pulls = vec![Standard::zeros(joint.dimension()); split.len()];
        let weights: Vec<f64> = evidence.facets.iter().map(|facet| facet.flux.norm()).collect();
        // A variable may act on one part of a system alone, so each part has its own mean slope.
        let mut parts: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (row, facet) in evidence.facets.iter().enumerate() {
            parts.entry(facet.part).or_default().push(row);
        }
        for (rows, axis) in
            parts.values().flat_map(|rows| (0..joint.dimension()).map(move |axis| (rows, axis)))
        {
            let (flux, rate) = (|row: usize| split[row].0[axis], |row: usize| split[row].1[axis]);
            let squares: f64 = rows.iter().map(|&row| weights[row] * rate(row).powi(2)).sum();
            let mean = rows.iter().map(|&row| flux(row) * rate(row)).sum::<f64>() / squares;
            let prior = if joint.marginal(axis).is_bounded() {
                SHRINKAGE * squares / rows.iter().map(|&row| weights[row]).sum::<f64>()
            } else {
                0.0
            };
            for &row in rows {
                let slope = (flux(row) * rate(row) + prior * mean * weights[row])
                    / (rate(row).powi(2) + prior);
                pulls[row][axis] = if slope.is_finite() { -slope } else { 0.0 };
            }
        }
        Self { evidence, joint, pulls, places: OnceLock::new() }
    }

    /// The change of pf when `variable`, which is independent of all others, gets a slightly
    /// different marginal. `None` if the evidence cannot tell.
    pub fn of_marginal(&self, variable: usize, changed: &Marginal) -> Option<f64> {
        let own = self.joint.marginal(variable);
        if self.evidence.samples.is_empty() {
            let moved = |u: f64| changed.to_physical(u) - own.to_physical(u);
            let change = self
                .evidence
                .facets
                .iter()
                .zip(&self.pulls)
                .map(|(facet, pull)| pull[variable] * moved(facet.u[variable]));
            return change.reduce(|a, b| a + b);
        }
        let log_density = |marginal: &Marginal, u: f64| {
            (normal::pdf(u) / (marginal.to_physical(u + STEP) - marginal.to_physical(u - STEP)))
                .ln()
        };
        let score = |u: f64| {
            log_density(changed, changed.to_standard(own.to_physical(u))) - log_density(own, u)
        };
        let change = self.evidence.samples.iter().map(|(u, weight)| weight * score(u[variable]));
        (own.support() == changed.support())
            .then(|| change.sum())
            .filter(|change: &f64| change.is_finite())
    }

    /// The change of pf under a slightly different joint distribution. It needs a surface.
    pub fn of_joint(&self, changed: &Joint) -> Option<f64> {
        let facets = &self.evidence.facets;
        if facets.is_empty() || changed.dimension() != self.joint.dimension() {
            return None;
        }
        let places = |joint: &Joint| {
            let mut points =
                Batch::from_fn(facets.len(), joint.dimension(), |row, axis| facets[row].u[axis]);
            joint.map_to_physical(points.as_mut_slice(), facets.len());
            points
        };
        let moves = places(changed) - self.places.get_or_init(|| places(self.joint));
        Some(self.pulls.iter().zip(moves.row_iter()).map(|(pull, moved)| moved.tr_dot(pull)).sum())
    }
}
