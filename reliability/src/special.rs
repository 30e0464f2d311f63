//! Incomplete gamma and beta functions that keep their relative accuracy in both tails.
//!
//! Series and continued fractions from the NIST Digital Library of Mathematical Functions
//! (8.7.1, 8.9.2 and 8.17.22). statrs rounds the far lower tail of these to zero.

use libm::lgamma;

use crate::normal::Tails;

/// Both expansions need about √shape terms, so this covers shapes up to 1e10.
const MAX_TERMS: u32 = 1_000_000;

/// The tails of the gamma distribution of unit scale at `x`.
pub fn gamma_tails(shape: f64, x: f64) -> Tails {
    if x <= 0.0 || x == f64::INFINITY {
        return Tails::from_below(f64::from(x > 0.0));
    }
    let front = (shape * x.ln() - x - lgamma(shape)).exp();
    if x < shape + 1.0 {
        let (mut term, mut sum) = (1.0 / shape, 1.0 / shape);
        for k in 1..MAX_TERMS {
            term *= x / (shape + f64::from(k));
            sum += term;
            if term < sum * f64::EPSILON {
                break;
            }
        }
        return Tails::from_below(front * sum);
    }
    let fraction =
        continued_fraction(x + 1.0 - shape, |k| (k * (shape - k), x + 2.0 * k + 1.0 - shape));
    Tails::from_below(front / fraction).flipped()
}

/// The tails of the beta distribution on [0, 1] at `x`.
pub fn beta_tails(a: f64, b: f64, x: f64) -> Tails {
    if x <= 0.0 || x >= 1.0 {
        return Tails::from_below(f64::from(x > 0.0));
    }
    let front = (a * x.ln() + b * (-x).ln_1p() - ln_beta(a, b)).exp();
    let lower_tail = |a: f64, b: f64, x: f64| {
        let fraction = continued_fraction(1.0, |k| {
            let m = (k / 2.0).floor();
            let top = if k == 2.0 * m { m * (b - m) } else { -(a + m) * (a + b + m) };
            (top * x / ((a + k - 1.0) * (a + k)), 1.0)
        });
        Tails::from_below(front / (a * fraction))
    };
    if x < (a + 1.0) / (a + b + 2.0) {
        lower_tail(a, b, x)
    } else {
        lower_tail(b, a, 1.0 - x).flipped()
    }
}

/// The logarithm of the beta function.
pub fn ln_beta(a: f64, b: f64) -> f64 {
    lgamma(a) + lgamma(b) - lgamma(a + b)
}

/// b₀ + a₁/(b₁ + a₂/(b₂ + …)) by Lentz's method, with `term(k)` giving (aₖ, bₖ).
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x == 0.0 { 1e-300 } else { x };
    let mut value = nonzero(first);
    let (mut numerators, mut denominators) = (value, 0.0);
    for k in 1..MAX_TERMS {
        let (a, b) = term(f64::from(k));
        denominators = 1.0 / nonzero(b + a * denominators);
        numerators = nonzero(b + a / numerators);
        let change = numerators * denominators;
        value *= change;
        if change.is_nan() || (change - 1.0).abs() <= 2.0 * f64::EPSILON {
            break;
        }
    }
    value
}
