//! The standard normal distribution, accurate far into both tails.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

const INV_SQRT_2PI: f64 = 0.398_942_280_401_432_7;

/// The density φ(u).
pub fn pdf(u: f64) -> f64 {
    INV_SQRT_2PI * (-0.5 * u * u).exp()
}

/// The distribution function Φ(u).
pub fn cdf(u: f64) -> f64 {
    0.5 * libm::erfc(-u * FRAC_1_SQRT_2)
}

/// Φ⁻¹(p). Infinite at and beyond 0 and 1, and NaN for NaN.
pub fn quantile(p: f64) -> f64 {
    if p.is_nan() {
        return f64::NAN;
    }
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p.clamp(0.0, 1.0))
}

/// The probability between `from` and `to`, taken from whichever tail keeps its digits.
pub fn between(from: f64, to: f64) -> f64 {
    if from > 0.0 { cdf(-from) - cdf(-to) } else { cdf(to) - cdf(from) }
}

/// A probability together with its complement, so that neither is lost in `1 - p`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tails {
    /// The probability below a point.
    pub below: f64,
    /// The probability above it.
    pub above: f64,
}

impl Tails {
    /// The tails of the standard normal at `u`.
    pub fn at(u: f64) -> Self {
        let small = Self::from_below(cdf(-u.abs()));
        if u > 0.0 { small.flipped() } else { small }
    }

    /// From the lower tail, which should be the smaller one if digits matter.
    pub fn from_below(below: f64) -> Self {
        Self { below, above: 1.0 - below }
    }

    /// The tails of the mirror image.
    pub fn flipped(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    /// The standard normal value that has these tails.
    pub fn standard(self) -> f64 {
        if self.below <= self.above { quantile(self.below) } else { -quantile(self.above) }
    }

    /// `-ln(above)`, the cumulative hazard.
    pub(crate) fn hazard(self) -> f64 {
        if self.below < 1e-3 { -(-self.below).ln_1p() } else { -self.above.ln() }
    }

    /// The inverse of [`Tails::hazard`].
    pub(crate) fn from_hazard(hazard: f64) -> Self {
        Self { below: -(-hazard).exp_m1(), above: (-hazard).exp() }
    }
}
