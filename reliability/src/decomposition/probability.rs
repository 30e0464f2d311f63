//! The failure probability of a decomposition, with an error far below the decomposition's own.
//!
//! Along the main axis the probability is a closed form. Across it, Sobol points are drawn from
//! φ(vᵢ)·exp(-θ·yᵢ(vᵢ)), with θ such that the surrogate's mean is zero. For a sum of independent
//! terms that tilt is the asymptotically optimal importance density, in any dimension.

use super::curve::Pieces;
use super::{Decomposition, Patchwork};
use crate::lines::{Crossing, Law, Line};
use crate::normal;
use crate::random::Seed;
use crate::{Probability, Standard, roots};

/// The standard error to reach, as a share of the smaller of pf and 1 - pf.
const PRECISION: f64 = 5e-4;
/// Independent scrambles, whose spread gives the error.
const REPLICATES: usize = 8;
/// The most Sobol points in a scramble.
const MOST_POINTS: usize = 1 << 15;
/// The share of each axis's draws, over N, that is left untilted. It bounds the weights.
const UNTILTED: f64 = 0.1;

/// In standard deviations beyond the origin and the centre: a line holds 1e-9 of its mass there.
const FAR: f64 = 6.0;

/// Flat cells give each axis's weight a variance of 1e-4, which from this many axes on adds up.
const MANY_AXES: usize = 50;

const CELL: f64 = 1.0 / 32.0;
const CELLS: usize = 640;

/// The middle of cell `i` of an axis.
fn middle(i: usize) -> f64 {
    (i as f64 + 0.5 - CELLS as f64 / 2.0) * CELL
}

/// A density on one axis that is constant in each cell.
#[derive(Clone, Debug)]
struct Density {
    cumulative: Vec<f64>,
}

impl Density {
    fn new(masses: impl Iterator<Item = f64>) -> Self {
        let mut cumulative = vec![0.0];
        masses.for_each(|mass| cumulative.push(cumulative[cumulative.len() - 1] + mass));
        let total = cumulative[CELLS];
        cumulative.iter_mut().for_each(|c| *c /= total);
        Self { cumulative }
    }

    /// The point at quantile `p`, and φ over the density there. If it is `sloped`, the density
    /// leans within each cell as φ does.
    fn draw(&self, p: f64, sloped: bool) -> (f64, f64) {
        let cell = self.cumulative.partition_point(|&c| c <= p).clamp(1, CELLS) - 1;
        let mass = self.cumulative[cell + 1] - self.cumulative[cell];
        let (place, lean) =
            ((p - self.cumulative[cell]) / mass - 0.5, f64::from(sloped) * middle(cell) * CELL);
        let v = middle(cell) + (place + 0.5 * lean * (place * place - 0.25)) * CELL;
        (v, normal::pdf(v) * CELL * (1.0 + lean * place) / mass)
    }
}

/// Draws lines parallel to the main axis, where they carry the probability of the rarer outcome.
#[derive(Clone, Debug)]
pub(super) struct Lines<'a> {
    pub decomposition: &'a Decomposition,
    pieces: Pieces<'a>,
    densities: Vec<(usize, Density)>,
    direction: Standard,
    /// Whether the surrogate fails on average, so that survival is the rarer outcome.
    pub mostly_fails: bool,
}

impl Lines<'_> {
    /// The line at the quantiles that `quantile` gives for the transverse axes, in order.
    pub fn draw(&self, quantile: impl Fn(usize) -> f64) -> Line {
        let mut foot = Standard::zeros(self.direction.len());
        let mut weight = 1.0;
        for (rank, (axis, density)) in self.densities.iter().enumerate() {
            let (v, ratio) = density.draw(quantile(rank), self.densities.len() >= MANY_AXES);
            foot[*axis] = v;
            weight *= ratio;
        }
        Line { weight, ..self.at(&foot) }
    }

    /// It has at least one crossing, if need be at an end of the range that carries probability.
    fn at(&self, foot: &Standard) -> Line {
        let surrogate = self.decomposition;
        let main = surrogate.frame.axis();
        let across: f64 = surrogate.transverse().map(|axis| surrogate.term(axis, foot[axis])).sum();
        let (centre, curve) = (surrogate.centre[main], &surrogate.curves[main]);
        let crossing = |offset: f64| {
            let at = (centre + offset).clamp(centre.min(0.0) - FAR, centre.max(0.0) + FAR);
            Crossing {
                at,
                slope: (curve.at(at - centre + 0.02) - curve.at(at - centre - 0.02)) / 0.04,
            }
        };
        let mut crossings = Vec::new();
        self.pieces.below(-surrogate.value - across, |from, to| {
            crossings.push(crossing(from));
            crossings.extend(to.is_finite().then(|| crossing(to)));
        });
        if crossings.is_empty() {
            crossings.push(crossing(f64::INFINITY));
        }
        let (base, direction) = (surrogate.frame.unrotate(foot), self.direction.clone());
        Line { base, direction, law: Law::Normal, from: f64::NEG_INFINITY, crossings, weight: 1.0 }
    }
}

impl Decomposition {
    /// The probability that the surrogate is at most zero.
    pub fn failure_probability(&self, seed: Seed) -> Probability {
        Patchwork::new(std::slice::from_ref(self), seed).probability()
    }

    pub(super) fn lines(&self) -> Lines<'_> {
        let terms: Vec<Vec<f64>> = (0..self.curves.len())
            .map(|axis| (0..CELLS).map(|i| self.term(axis, middle(i))).collect())
            .collect();
        let mean_of = |term: &[f64], tilt: f64| -> f64 {
            tilted(term, tilt).iter().zip(term).map(|(mass, y)| mass * y).sum()
        };
        let mean =
            |tilt: f64| self.value + terms.iter().map(|term| mean_of(term, tilt)).sum::<f64>();
        let scale = terms.iter().map(|term| (term[CELLS / 2 + 32] - term[CELLS / 2 - 32]).abs());
        let scale = scale.fold(f64::MIN_POSITIVE, f64::max);
        let tilt = roots::of_increasing(|t| -mean(t / scale), 0.0, 1.0).map_or(0.0, |t| t / scale);

        let untilted = UNTILTED / self.curves.len() as f64;
        let density = |axis: usize| {
            let masses = tilted(&terms[axis], tilt).into_iter().zip(tilted(&terms[axis], 0.0));
            (axis, Density::new(masses.map(|(tilted, plain)| tilted + untilted * plain)))
        };
        let densities = self.transverse().map(density).collect();
        let main = self.frame.axis();
        let (pieces, direction) = (self.curves[main].pieces(), self.frame.unit(main));
        Lines { decomposition: self, pieces, densities, direction, mostly_fails: mean(0.0) < 0.0 }
    }
}

/// The cells' masses under φ(v)·exp(-tilt·y(v)).
fn tilted(term: &[f64], tilt: f64) -> Vec<f64> {
    let logs = term.iter().enumerate().map(|(i, y)| -0.5 * middle(i).powi(2) - tilt * y);
    let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    let mut masses: Vec<f64> = logs.map(|log| (log - top).exp()).collect();
    let total: f64 = masses.iter().sum();
    masses.iter_mut().for_each(|mass| *mass /= total);
    masses
}

/// The mean of `f` over the unit cube. It is handed a function that gives the point's coordinates.
pub(super) fn integrate(seed: Seed, f: impl Fn(&dyn Fn(usize) -> f64) -> f64) -> f64 {
    let mut sums = [0.0; REPLICATES];
    let (mut done, mut count) = (0, 512);
    loop {
        for (replicate, sum) in (0..).zip(&mut sums) {
            let seed = seed.nth(replicate);
            *sum += (done..count).map(|index| f(&|axis| seed.sobol(index, axis))).sum::<f64>();
        }
        let mean = sums.iter().sum::<f64>() / REPLICATES as f64;
        let spread = sums.iter().map(|sum| (sum / mean - 1.0).powi(2)).sum::<f64>();
        let error = (spread / (REPLICATES * (REPLICATES - 1)) as f64).sqrt();
        if error <= PRECISION || mean == 0.0 || count >= MOST_POINTS {
            return mean / count as f64;
        }
        (done, count) = (count, 2 * count);
    }
}
