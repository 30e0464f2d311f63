//! Capacities that are known only between two intensities, and the lognormal that fits them.

use crate::normal::{self, Tails};

/// The logarithms of the intensities between which a capacity lies. Either may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bracket {
    /// The highest one below `failing` that was survived.
    pub safe: f64,
    /// The lowest one that was not.
    pub failing: f64,
}

impl Bracket {
    pub(super) fn width(self) -> f64 {
        self.failing - self.safe
    }
}

/// The distribution of a capacity's logarithm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Normal {
    pub mean: f64,
    pub deviation: f64,
}

impl Normal {
    /// The likeliest one for `brackets` (Baker 2015), by expectation and maximisation from `self`. Its
    /// deviation is kept within `limits`, since few or one-sided brackets do not bound it.
    pub fn fitted(mut self, brackets: &[Bracket], limits: [f64; 2]) -> Self {
        const MOST_ITERATIONS: usize = 300;
        for _ in 0..MOST_ITERATIONS {
            let each: Vec<Self> = brackets.iter().map(|&bracket| self.within(bracket)).collect();
            let average =
                |of: &dyn Fn(&Self) -> f64| each.iter().map(of).sum::<f64>() / each.len() as f64;
            let mean = average(&|own| own.mean);
            let deviation = average(&|own| (own.mean - mean).powi(2) + own.deviation.powi(2))
                .sqrt()
                .clamp(limits[0], limits[1]);
            let change = (mean - self.mean).abs() + (deviation - self.deviation).abs();
            self = Self { mean, deviation };
            if change < 1e-7 {
                break;
            }
        }
        self
    }

    /// The mean and the deviation of the part of it within `bracket`.
    pub fn within(self, bracket: Bracket) -> Self {
        let [from, to] = self.standardised(bracket);
        let mass = normal::between(from, to);
        let edge = |u: f64| if u.is_finite() { u * normal::pdf(u) } else { 0.0 };
        let mean = (normal::pdf(from) - normal::pdf(to)) / mass;
        let variance = 1.0 + (edge(from) - edge(to)) / mass - mean * mean;
        if !(from..=to).contains(&mean) {
            // It has no digits left so far out.
            return Self { mean: self.mean.clamp(bracket.safe, bracket.failing), deviation: 0.0 };
        }
        Self {
            mean: self.mean + self.deviation * mean,
            deviation: self.deviation * variance.max(0.0).sqrt(),
        }
    }

    /// The value that a `share` of that part is below.
    pub fn quantile_within(self, bracket: Bracket, share: f64) -> f64 {
        let [from, to] = self.standardised(bracket).map(Tails::at);
        let between = |from: f64, to: f64| from + share * (to - from);
        let u =
            Tails { below: between(from.below, to.below), above: between(from.above, to.above) }
                .standard();
        (self.mean + if u.is_finite() { self.deviation * u } else { 0.0 })
            .clamp(bracket.safe, bracket.failing)
    }

    /// The share of that part that is below `level`.
    pub fn share_below(self, bracket: Bracket, level: f64) -> f64 {
        let [from, to] = self.standardised(bracket);
        let share = normal::between(from, ((level - self.mean) / self.deviation).clamp(from, to))
            / normal::between(from, to);
        if share.is_finite() { share } else { f64::from(level >= bracket.failing) }
    }

    fn standardised(self, bracket: Bracket) -> [f64; 2] {
        [bracket.safe, bracket.failing].map(|end| (end - self.mean) / self.deviation)
    }
}
