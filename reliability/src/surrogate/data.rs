//! The rows that one Gaussian process learns from, and their likelihood.
//!
//! A row that only bounds the latent value stands in as a noisy value, its site, which expectation
//! propagation finds (Rasmussen and Williams, section 3.6).

use nalgebra::{DMatrix, DVector};

use super::coordinates::Features;
use super::factor::inverse_factor;
use super::kernel::Kernel;
use super::link::{Observation, Warp};
use super::tuning::{SKEW, TAILS, Trust, Tuning};
use crate::{batch, normal};

/// The share of its update that a site takes. All move at once, and would overshoot with more.
const DAMPING: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Data {
    pub features: Features,
    observations: Vec<Observation>,
    trusts: Vec<Trust>,
    /// For each row that is a bound.
    sites: Vec<Site>,
}

#[derive(Clone, Copy, Debug)]
struct Site {
    row: usize,
    side: f64,
    /// The inverse of its variance.
    precision: f64,
    /// How far its value is beyond the bound.
    beyond: f64,
}

/// The data under one kernel.
pub struct Solved {
    /// The inverse of the covariance's Cholesky factor.
    pub whitener: DMatrix<f64>,
    /// The covariance's inverse times the latent values.
    pub weights: DVector<f64>,
    /// The factor on the whole kernel.
    pub scale: f64,
}

impl Data {
    pub fn new(features: Features, observations: Vec<Observation>, trusts: Vec<Trust>) -> Self {
        let site = |(row, observation): (usize, &Observation)| {
            let side = observation.side()?;
            Some(Site { row, side, precision: 0.3, beyond: side })
        };
        let sites = observations.iter().enumerate().filter_map(site).collect();
        Self { features, observations, trusts, sites }
    }

    pub fn len(&self) -> usize {
        self.observations.len()
    }

    pub fn has_bounds(&self) -> bool {
        !self.sites.is_empty()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let Features { trend, places } = &self.features;
        Self::new(
            Features { trend: batch::select(trend, rows), places: batch::select(places, rows) },
            rows.iter().map(|&row| self.observations[row]).collect(),
            rows.iter().map(|&row| self.trusts[row]).collect(),
        )
    }

    pub fn warp(&self, tuning: &Tuning) -> Warp {
        let values = self.observations.iter().filter(|observation| observation.side().is_none());
        Warp::new(tuning.bend(), &values.map(|value| value.level()).collect::<Vec<_>>())
    }

    fn latents(&self, tuning: &Tuning) -> DVector<f64> {
        let warp = self.warp(tuning);
        let mut latents =
            DVector::from_fn(self.len(), |row, _| warp.latent(self.observations[row].level()));
        self.sites.iter().for_each(|site| latents[site.row] += site.beyond);
        latents
    }

    pub fn solve(&self, kernel: &Kernel, tuning: &Tuning) -> Option<Solved> {
        self.solve_with(kernel.among(&self.features, &self.trusts).matrix, &self.latents(tuning))
    }

    fn solve_with(&self, mut covariance: DMatrix<f64>, latents: &DVector<f64>) -> Option<Solved> {
        self.sites
            .iter()
            .for_each(|site| covariance[(site.row, site.row)] += site.precision.recip());
        let whitener = inverse_factor(covariance)?;
        let whitened = &whitener * latents;
        // Sites have variances of their own, which fix the scale.
        let scale =
            if self.has_bounds() { 1.0 } else { whitened.norm_squared() / self.len() as f64 };
        scale.is_normal().then(|| Solved { weights: whitener.tr_mul(&whitened), whitener, scale })
    }

    /// Minus the logarithm of the posterior density of `tuning`, and its gradient.
    pub fn misfit(&self, tuning: &Tuning) -> Option<(f64, DVector<f64>)> {
        let (kernel, latents) = (Kernel::new(tuning), self.latents(tuning));
        let covariance = kernel.among(&self.features, &self.trusts);
        let Solved { whitener, weights, scale } =
            self.solve_with(covariance.matrix.clone(), &latents)?;
        let mut by_entry = whitener.transpose() * &whitener;
        by_entry.ger(-0.5 / scale, &weights, &weights, 0.5);
        let (penalty, mut gradient) = tuning.penalty();
        gradient += kernel.gradient(&self.features, &self.trusts, &covariance, &by_entry);
        for position in [SKEW, TAILS] {
            const STEP: f64 = 1e-5;
            let moved = self.latents(&tuning.with(position, tuning.values[position] + STEP));
            gradient[position] += weights.dot(&(moved - &latents)) / (STEP * scale);
        }
        let misfit = 0.5 * (latents.dot(&weights) / scale + self.len() as f64 * scale.ln())
            - whitener.diagonal().map(f64::ln).sum()
            + penalty;
        (misfit.is_finite() && gradient.sum().is_finite()).then_some((misfit, gradient))
    }

    /// Moves each site `sweeps` times towards where it acts as its bound does, and gives what
    /// [`Data::misfit`] must be raised by to be that of the bounds themselves.
    pub fn propagate(&mut self, tuning: &Tuning, sweeps: usize) -> f64 {
        if !self.has_bounds() {
            return 0.0;
        }
        let (covariance, mut correction) =
            (Kernel::new(tuning).among(&self.features, &self.trusts).matrix, 0.0);
        for _ in 0..sweeps {
            let Some(solved) = self.solve_with(covariance.clone(), &self.latents(tuning)) else {
                break;
            };
            correction = 0.0;
            for site in &mut self.sites {
                // What the other rows say of this one, measured from its bound.
                let total = solved.whitener.column(site.row).norm_squared().recip();
                let mean = site.beyond - solved.weights[site.row] * total;
                let variance = (total - site.precision.recip()).max(1e-6 * total);
                let z = (site.side * mean / variance.sqrt()).clamp(-6.0, 4.5);
                let hazard = normal::pdf(z) / normal::cdf(z);
                correction -=
                    normal::cdf(z).ln() + 0.5 * ((site.beyond - mean).powi(2) / total + total.ln());
                let shrink = hazard * (z + hazard);
                let precision = shrink / (1.0 - shrink) / variance;
                let beyond = site.side * variance.sqrt() * (z + 1.0 / (z + hazard));
                let kept = (1.0 - DAMPING) * site.precision;
                site.precision = kept + DAMPING * precision;
                site.beyond = (kept * site.beyond + DAMPING * precision * beyond) / site.precision;
            }
        }
        correction
    }
}

#[cfg(test)]
mod tests {
    use super::super::coordinates::{Axis, Coordinates};
    use super::super::tuning::NOISES;
    use super::*;
    use crate::random::Seed;

    #[test]
    fn the_gradient_is_that_of_the_misfit() {
        let skewed = Axis::of(&|z| (0.3 * z).exp());
        let coordinates =
            Coordinates::new(vec![skewed.clone(), skewed, Axis::PLAIN], vec![vec![0, 1]]);
        let mut stream = Seed(1).stream();
        let points = batch::normals(30, 3, &mut stream);
        let observe =
            |u: crate::Standard| Observation::Exactly((0.3 * u[0] * u[1] + u[2]).exp() - 1.0);
        let trusts = [Trust::Run, Trust::Far, Trust::Gradient].repeat(10);
        let data = Data::new(
            coordinates.features(&points),
            batch::points(&points).map(observe).collect(),
            trusts,
        );
        let ridges = batch::normals(3, 2, &mut stream) * 0.2;
        let mut tuning = Tuning::usual(&coordinates).with_ridges(&ridges).with(NOISES, -3.0);
        tuning.values.iter_mut().for_each(|value| *value += 0.3 * stream.normal());
        let (_, gradient) = data.misfit(&tuning).unwrap();
        for (position, value) in tuning.values.iter().enumerate() {
            let at = |step: f64| data.misfit(&tuning.with(position, value + step)).unwrap().0;
            let difference = (at(1e-4) - at(-1e-4)) / 2e-4;
            assert!(
                (gradient[position] - difference).abs() < 2e-3 * (1.0 + difference.abs()),
                "{position}"
            );
        }
    }
}
