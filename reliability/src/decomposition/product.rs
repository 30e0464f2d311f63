//! The failure probability as a product of one-dimensional integrals (Wei 2006, 4.2).

use nalgebra::{DMatrix, DVector};

use super::Decomposition;
use crate::distribution::Marginal;
use crate::normal::{self, Tails};
use crate::{Probability, Unresolved};

/// The polynomial that stands for g along the main axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Along {
    /// Wei's eq. 4.15.
    Linear,
    /// Wei's eq. 4.16.
    #[default]
    Quadratic,
}

impl Decomposition {
    /// pf ≈ P₀ · ∏ E[Pᵢ(Vᵢ)] / P₀, where P is the probability along a line parallel to the main
    /// axis. The curves cost no run, so the integrals use a fine rule in place of the paper's
    /// n-point Gauss-Hermite one.
    pub fn product_of_integrals(&self, along: Along) -> Result<Probability, Unresolved> {
        let main = self.frame.axis();
        let [b1, b2] = self.slope_and_bend(along).filter(|b| b[0] < 0.0).ok_or_else(|| {
            Unresolved::Unsuitable(
                "g does not fall along the design point's axis; try `univariate`".into(),
            )
        })?;
        // The line on which the other terms sum to `across` fails between these offsets.
        let line = |across: f64| {
            let constant = self.value + across;
            let discriminant = b1 * b1 - 4.0 * b2 * constant;
            if discriminant < 0.0 {
                return Tails::from_below(f64::from(b2 < 0.0));
            }
            let q = 0.5 * (discriminant.sqrt() - b1);
            let (near, far) = (self.centre[main] + constant / q, self.centre[main] + q / b2);
            if b2 < 0.0 {
                Tails {
                    below: normal::cdf(-near) + normal::cdf(far),
                    above: normal::between(far, near),
                }
            } else {
                let far = if b2 == 0.0 { f64::INFINITY } else { far };
                Tails {
                    below: normal::between(near, far),
                    above: normal::cdf(near) + normal::cdf(-far),
                }
            }
        };
        // The product approximates a small probability, so it is taken of the rarer outcome.
        let mostly_fails = line(0.0).below > 0.5;
        let rare = |across: f64| if mostly_fails { line(across).above } else { line(across).below };
        let factor = |axis| {
            Marginal::standard()
                .quadrature()
                .map(|(v, w)| w * rare(self.term(axis, v)))
                .sum::<f64>()
                / rare(0.0)
        };
        let product = rare(0.0) * self.transverse().map(factor).product::<f64>();
        if !(0.0..1.0).contains(&product) {
            return Err(Unresolved::Unsuitable(
                "the surface is too curved for a product of integrals; try `univariate`".into(),
            ));
        }
        let tails = Tails::from_below(product);
        Ok(Probability::of_tails(if mostly_fails { tails.flipped() } else { tails }))
    }

    /// The least-squares b₁x + b₂x² through the main axis's nodes. The paper also fits a constant,
    /// which moves the surface off the design point wherever g is curved.
    fn slope_and_bend(&self, along: Along) -> Option<[f64; 2]> {
        let nodes = self.curves[self.frame.axis()].nodes();
        let terms = if along == Along::Linear || nodes.len() < 3 { 1 } else { 2 };
        let powers = DMatrix::from_fn(nodes.len(), terms, |i, k| nodes[i].0.powi(k as i32 + 1));
        let values = DVector::from_iterator(nodes.len(), nodes.iter().map(|node| node.1));
        let fitted = powers.tr_mul(&powers).cholesky()?.solve(&powers.tr_mul(&values));
        Some([fitted[0], fitted.get(1).copied().unwrap_or(0.0)])
    }
}
