//! Decompositions at several design points, each trusted only in its own region (Wei 2006, 5.2).
//!
//! A point belongs to the design point whose tangent plane it is furthest beyond. A line along a
//! design point's axis enters that region once and stays in it.

use super::Decomposition;
use super::probability::{Lines, integrate};
use crate::lines::Line;
use crate::mixture::{largest, pick};
use crate::normal::Tails;
use crate::random::Seed;
use crate::sensitivity::{Evidence, most_points};
use crate::{Probability, Standard};

/// The share of the lines that is spread evenly over the regions.
const EVEN_SHARE: f64 = 0.25;

#[derive(Debug)]
pub struct Patchwork<'a> {
    patches: Vec<Patch<'a>>,
    /// Whether the masses are of survival, which is then the rarer outcome.
    pub survival: bool,
}

#[derive(Debug)]
struct Patch<'a> {
    lines: Lines<'a>,
    alpha: Standard,
    beta: f64,
    mass: f64,
}

impl<'a> Patchwork<'a> {
    /// The surrogate without its probability. `decompositions` is not empty.
    pub fn rough(decompositions: &'a [Decomposition]) -> Self {
        let patch = |own: &'a Decomposition| {
            let main = own.frame.axis();
            Patch {
                lines: own.lines(),
                alpha: own.frame.unit(main),
                beta: own.centre[main],
                mass: 0.0,
            }
        };
        let patches: Vec<Patch> = decompositions.iter().map(patch).collect();
        Self { survival: patches.len() == 1 && patches[0].lines.mostly_fails, patches }
    }

    /// The same with it.
    pub fn new(decompositions: &'a [Decomposition], seed: Seed) -> Self {
        let mut whole = Self::rough(decompositions);
        let survival = whole.survival;
        for own in 0..decompositions.len() {
            let line = |quantile: &dyn Fn(usize) -> f64| {
                whole.owned(own, whole.patches[own].lines.draw(quantile), |_| 0.0)
            };
            whole.patches[own].mass = integrate(seed, |quantile| line(quantile).mass(survival));
        }
        whole
    }

    /// The probability when each decomposition's say fades out, as the density around its point
    /// does, instead of ending at a border. Close points' errors then partly cancel.
    pub fn blended(&self, seed: Seed) -> Probability {
        let (dimension, nearest) =
            (self.patches[0].alpha.len(), self.patches[0].beta.abs().max(1.0));
        // The largest of several numbers, each plus a Gumbel variable, is drawn by their softmax.
        let part = |own: usize| {
            integrate(seed, |quantile| {
                let noise = |patch: usize| -(-quantile(dimension + patch).ln()).ln() / nearest;
                self.owned(own, self.patches[own].lines.draw(quantile), noise).mass(self.survival)
            })
        };
        self.as_probability((0..self.patches.len()).map(part).sum())
    }

    /// The probability of the rarer outcome.
    pub fn mass(&self) -> f64 {
        self.patches.iter().map(|patch| patch.mass).sum::<f64>().min(1.0)
    }

    pub fn probability(&self) -> Probability {
        self.as_probability(self.mass())
    }

    fn as_probability(&self, mass: f64) -> Probability {
        let tails = Tails::from_below(mass.min(1.0));
        Probability::of_tails(if self.survival { tails.flipped() } else { tails })
    }

    /// Line `index` of a sequence that covers every region.
    pub fn line(&self, seed: Seed, index: usize) -> Line {
        let (total, count) = (self.mass().max(f64::MIN_POSITIVE), self.patches.len() as f64);
        let share = |patch: &Patch| (1.0 - EVEN_SHARE) * patch.mass / total + EVEN_SHARE / count;
        let own = pick(self.patches.iter().map(share), seed.sobol(index, 0));
        let line = self.owned(
            own,
            self.patches[own].lines.draw(|rank| seed.sobol(index, rank + 1)),
            |_| 0.0,
        );
        let all: f64 = self.patches.iter().map(share).sum();
        Line { weight: line.weight * all / share(&self.patches[own]), ..line }
    }

    /// The surface, for sensitivities.
    pub fn evidence(&self, seed: Seed) -> Evidence {
        let lines =
            (0..most_points(self.patches[0].alpha.len())).map(|index| self.line(seed, index));
        Evidence::of_lines(lines, |line, u| {
            let own =
                largest(self.patches.len(), |own| self.patches[own].alpha.dot(&line.direction));
            let own = self.patches[own.unwrap_or(0)].lines.decomposition;
            own.gradient(u) * own.steepening
        })
    }

    /// The part of `line` that lies in region `own`, when each plane is moved in by its `noise`.
    fn owned(&self, own: usize, mut line: Line, noise: impl Fn(usize) -> f64) -> Line {
        let patch = &self.patches[own];
        for (rank, other) in self.patches.iter().enumerate().filter(|(rank, _)| *rank != own) {
            let lead =
                other.alpha.dot(&line.base) - other.beta + patch.beta + noise(rank) - noise(own);
            let gain = (1.0 - other.alpha.dot(&patch.alpha)).max(1e-9);
            line.from = line.from.max((lead / gain).min(40.0));
        }
        line.crossings.iter_mut().for_each(|crossing| crossing.at = crossing.at.max(line.from));
        line
    }
}
