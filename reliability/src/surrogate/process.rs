//! One Gaussian process, given its data and hyperparameters.

use nalgebra::{DMatrix, DVector};

use super::coordinates::Features;
use super::data::{Data, Solved};
use super::kernel::{Kernel, Placed};
use super::link::Warp;
use super::tuning::{Trust, Tuning};

/// The sweeps that settle the sites from their first guess.
pub const SETTLING: usize = 10;

pub struct Process {
    pub warp: Warp,
    kernel: Kernel,
    data: Features,
    placed: Placed,
    /// The transpose of the whitener.
    whitening: DMatrix<f64>,
    weights: DVector<f64>,
    scale: f64,
    coefficients: DVector<f64>,
    constant: f64,
}

impl Process {
    /// `None` if rounding leaves the covariance indefinite.
    pub fn new(mut data: Data, tuning: &Tuning) -> Option<Self> {
        data.propagate(tuning, SETTLING);
        let kernel = Kernel::new(tuning);
        let Solved { whitener, weights, scale } = data.solve(&kernel, tuning)?;
        let (coefficients, constant) = kernel.trend(&data.features, &weights);
        Some(Self {
            warp: data.warp(tuning),
            placed: kernel.place(&data.features),
            data: data.features,
            whitening: whitener.transpose(),
            kernel,
            weights,
            scale,
            coefficients,
            constant,
        })
    }

    /// The posterior means.
    pub fn means(&self, points: &Features) -> DVector<f64> {
        let mut means =
            self.kernel.beyond_trend(&self.kernel.place(points), &self.placed, &self.weights);
        means.gemv(1.0, &points.trend, &self.coefficients, 1.0);
        means.add_scalar(self.constant)
    }

    /// The posterior standard deviations, without noise.
    pub fn deviations(&self, points: &Features) -> DVector<f64> {
        let explained = self.kernel.between(points, &self.data) * &self.whitening;
        let explained = crate::batch::row_products(&explained, &explained);
        let left = |prior: f64, explained: f64| {
            (self.scale * (prior - explained).max(1e-12 * prior)).sqrt()
        };
        self.kernel.variances(points).zip_map(&explained, left)
    }

    /// The posterior covariance, without noise.
    pub fn covariance(&self, points: &Features) -> DMatrix<f64> {
        let explained = self.kernel.between(points, &self.data) * &self.whitening;
        let mut covariance = self.kernel.between(points, points);
        covariance.gemm(-self.scale, &explained, &explained.transpose(), self.scale);
        covariance
    }

    /// The standard deviation of a run about the latent value.
    pub fn noise(&self) -> f64 {
        (self.scale * self.kernel.noise(Trust::Run)).sqrt()
    }
}
