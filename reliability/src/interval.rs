//! 95% intervals for a probability, and the standing that they give it.

use crate::normal::Tails;
use crate::{Probability, Standing, Unresolved};

/// The normal quantile of a two-sided 95% interval.
pub const Z: f64 = 1.959_964;

/// Student's quantile for the same, from its expansion in 1/ν; within 1% from ν = 4.
pub fn student(samples: usize) -> f64 {
    let freedom = (samples.max(2) - 1) as f64;
    Z + 2.372 / freedom + 2.823 / freedom.powi(2) + 2.556 / freedom.powi(3)
}

/// An estimate of a probability, with both of its errors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounded {
    /// The estimate.
    pub value: f64,
    /// The half-width of its statistical interval, relative to it.
    pub spread: f64,
    /// How much lower and higher it would be under the other readings of the points with no value.
    pub gaps: [f64; 2],
}

impl Bounded {
    /// The interval. It is symmetric in the logarithm, as the errors of small probabilities are.
    pub fn interval(&self) -> [f64; 2] {
        let factor = self.spread.asinh().exp();
        let [below, above] = self.gaps;
        [((self.value - below) / factor).max(0.0), ((self.value + above) * factor).min(1.0)]
    }

    /// Whether more samples would still narrow the interval usefully.
    pub fn needs_more(&self, tolerance: f64) -> bool {
        let gaps = 0.5 * (self.gaps[0] + self.gaps[1]) / self.value;
        self.spread > if gaps < 0.6 * tolerance { tolerance - 1.1 * gaps } else { tolerance }
    }

    /// The standing of this as the probability of failure, or of `survival`. If it is too wide
    /// and not through its gaps, `reason` is why.
    pub fn standing(&self, survival: bool, tolerance: f64, reason: Unresolved) -> Standing {
        let (tails, [low, high]) = (Tails::from_below(self.value.min(1.0)), self.interval());
        let probability = Probability::of_tails(if survival { tails.flipped() } else { tails });
        let interval = if survival { [1.0 - high, 1.0 - low] } else { [low, high] };
        let allowed = 2.0 * tolerance * probability.pf;
        if high - low <= allowed * (1.0 + 1e-9) {
            return Standing::Verified(probability, interval);
        }
        let through_gaps = self.gaps[0] + self.gaps[1] > 0.5 * allowed;
        Standing::Wide(
            Some(probability),
            interval,
            if through_gaps { Unresolved::Gaps } else { reason },
        )
    }
}
