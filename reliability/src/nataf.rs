//! The correlation of two standard normals that gives two marginals a wanted Pearson correlation.
//!
//! By Mehler's formula ρ(ρ₀) = Σ aₖ bₖ ρ₀ᵏ, where aₖ and bₖ are the marginals' Hermite
//! coefficients. So any pair costs one polynomial root, with no table of special cases.

use std::cell::RefCell;
use std::collections::VecDeque;

use crate::distribution::Marginal;
use crate::roots;

/// Enough for a lognormal with a CoV of 100, and for a beta that is almost two spikes.
const TERMS: usize = 100;

/// A standardised marginal as a series of orthonormal Hermite polynomials, from degree 1.
#[derive(Clone, Debug)]
pub struct Expansion(Vec<f64>);

impl Expansion {
    /// `None` if the marginal has no variance, or an infinite one.
    pub fn of(marginal: &Marginal) -> Option<Self> {
        /// Sensitivities join the same marginals hundreds of times, and a series takes a millisecond.
        const KEPT: usize = 128;
        thread_local!(static LATEST: RefCell<VecDeque<(Marginal, Option<Expansion>)>> = RefCell::default());
        LATEST.with_borrow_mut(|latest| {
            let known = latest
                .iter()
                .position(|(own, _)| own == marginal)
                .and_then(|rank| latest.remove(rank));
            latest.push_front(
                known.unwrap_or_else(|| (marginal.clone(), Self::by_quadrature(marginal))),
            );
            latest.truncate(KEPT);
            latest[0].1.clone()
        })
    }

    fn by_quadrature(marginal: &Marginal) -> Option<Self> {
        let (mean, std) = marginal.moments();
        if !(std.is_finite() && std > 0.0) {
            return None;
        }
        let mut coefficients = vec![0.0; TERMS];
        for (u, weight) in marginal.quadrature() {
            let value = weight * (marginal.to_physical(u) - mean) / std;
            let (mut previous, mut hermite) = (1.0, u);
            for (k, coefficient) in (1u32..).map(f64::from).zip(&mut coefficients) {
                *coefficient += value * hermite;
                (previous, hermite) =
                    (hermite, (u * hermite - k.sqrt() * previous) / (k + 1.0).sqrt());
            }
        }
        Some(Self(coefficients))
    }

    /// The Pearson correlation that results from the normals' correlation.
    pub fn pearson(&self, other: &Self, normal: f64) -> f64 {
        self.0.iter().zip(&other.0).rev().fold(0.0, |sum, (a, b)| (sum + a * b) * normal)
    }

    /// The normals' correlation, or else the range of Pearson correlations that can be attained.
    pub fn normal_correlation(&self, other: &Self, pearson: f64) -> Result<f64, (f64, f64)> {
        roots::between(|normal| self.pearson(other, normal) - pearson, -1.0, 1.0, 1e-15)
            .ok_or_else(|| (self.pearson(other, -1.0), self.pearson(other, 1.0)))
    }
}
