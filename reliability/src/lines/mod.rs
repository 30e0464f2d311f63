//! Lines through standard space, along which probability is a closed form.
//!
//! A surrogate predicts where a line crosses the limit-state surface. A few runs on the line then
//! find where it really does.

mod evidence;
pub mod rays;
pub mod trace;

use crate::normal::{self, Tails};
use crate::{Standard, roots, special};

/// The distribution of the position along a line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    /// Standard normal, on one of a family of parallel lines.
    Normal,
    /// The distance from the origin in so many dimensions, on a ray.
    Radius(usize),
}

impl Law {
    pub fn tails(self, t: f64) -> Tails {
        match self {
            Self::Normal => Tails::at(t),
            Self::Radius(k) => special::gamma_tails(0.5 * k as f64, 0.5 * t.max(0.0).powi(2)),
        }
    }

    pub fn density(self, t: f64) -> f64 {
        let Self::Radius(k) = self else { return normal::pdf(t) };
        let half = 0.5 * k as f64;
        let power = if k == 1 { 0.0 } else { (k - 1) as f64 * t.max(0.0).ln() };
        (power - 0.5 * t * t - (half - 1.0) * 2f64.ln() - libm::lgamma(half)).exp()
    }

    /// The probability between two positions, from whichever tail keeps its digits.
    pub fn between(self, from: f64, to: f64) -> f64 {
        let (from, to) = (self.tails(from), self.tails(to));
        (if from.below < 0.5 { to.below - from.below } else { from.above - to.above }).max(0.0)
    }

    /// The position that has probability `above` beyond it.
    pub fn beyond(self, above: f64) -> f64 {
        let above = above.clamp(1e-300, 1.0 - 1e-12);
        roots::of_increasing(|t| (above / self.tails(t).above).ln(), 1.0, 1.0).unwrap_or(0.0)
    }
}

/// Where a line crosses the surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossing {
    /// The position on the line.
    pub at: f64,
    /// The slope of g along the line there.
    pub slope: f64,
}

/// One sample of a family of lines that fills the space.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// The point at position 0.
    pub base: Standard,
    /// A unit vector.
    pub direction: Standard,
    pub law: Law,
    /// Where it starts. What lies before belongs to another family.
    pub from: f64,
    /// In order, and none before `from`. They enter and leave the failure domain in turn.
    pub crossings: Vec<Crossing>,
    /// The mean of weight × probability over the family is the probability in space.
    pub weight: f64,
}

impl Line {
    pub fn point(&self, t: f64) -> Standard {
        &self.base + &self.direction * t
    }

    /// The probabilities of failure (`below`) and survival (`above`) on the line.
    pub fn tails(&self) -> Tails {
        let mut sums = [0.0; 2];
        let mut from = self.from;
        let ends = self.crossings.iter().map(|crossing| crossing.at).chain([f64::INFINITY]);
        for (piece, to) in ends.enumerate() {
            sums[piece % 2] += self.law.between(from, to);
            from = to;
        }
        Tails { below: sums[1], above: sums[0] }
    }

    /// The line's weighted probability of failure, or of `survival`.
    pub fn mass(&self, survival: bool) -> f64 {
        self.weight * if survival { self.tails().above } else { self.tails().below }
    }

    /// Whether position `t` is in the failure domain.
    pub fn fails_at(&self, t: f64) -> bool {
        self.crossings.iter().filter(|crossing| crossing.at <= t).count() % 2 == 1
    }

    /// The position, among the crossings, of the one where the density is highest.
    pub fn main_crossing(&self) -> Option<usize> {
        crate::mixture::largest(self.crossings.len(), |i| self.law.density(self.crossings[i].at))
    }
}
