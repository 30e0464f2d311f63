//! An importance density: a mixture of normals, fitted to the regions of a set.
//!
//! Each region has a normal of its own shape, which makes bands and corners cheap, and a unit
//! normal, which bounds the weights where the shaped one is too narrow.

use nalgebra::{DMatrix, DVector};

use super::clusters::Cluster;
use crate::Standard;
use crate::batch::{self, Batch};
use crate::random::Stream;

/// The share of a region's draws that has its shape.
const SHAPED: f64 = 0.6;
/// The share of all draws that is spread evenly over the regions, so that none starves.
const EVEN: f64 = 0.25;
/// More regions than this may be patches of one that surrounds the origin, or have others between
/// them. One normal over them all then takes this share.
const MANY: usize = 6;
const WHOLE: f64 = 0.3;
/// A fitted variance is widened by this, since too narrow a density costs more than too wide a one.
const WIDENING: f64 = 1.6;
/// Up to this dimension every axis of a region's shape is looked for.
const MOST_FOR_SHAPE: usize = 100;

/// A normal with a variance of its own along a few axes, and one variance across them.
#[derive(Clone, Debug)]
struct Normal {
    share: f64,
    centre: Standard,
    /// Unit vectors at right angles, as columns.
    axes: DMatrix<f64>,
    deviations: Vec<f64>,
    across: f64,
}

/// The mixture.
#[derive(Clone, Debug, Default)]
pub struct Density(Vec<Normal>);

impl Density {
    /// Unit normals at `centres`, with equal shares.
    pub fn around(centres: &[Standard]) -> Self {
        let share = (centres.len() as f64).recip();
        Self(centres.iter().map(|centre| Normal::unit(centre, share)).collect())
    }

    /// For the `clusters` of `points`, of which `alike` at a time tell no more than one does.
    pub fn of_clusters(clusters: &[Cluster], points: &Batch, alike: f64) -> Self {
        let pair = |cluster: &Cluster| {
            let share = (1.0 - EVEN) * cluster.share() + EVEN / clusters.len() as f64;
            [
                Normal::unit(&cluster.centre, (1.0 - SHAPED) * share),
                Normal::shaped(cluster, points, alike, SHAPED * share),
            ]
        };
        let each = Self(clusters.iter().flat_map(pair).collect());
        if clusters.len() <= MANY {
            return each;
        }
        let mut whole = clusters[0].clone();
        clusters[1..].iter().for_each(|cluster| whole.absorb(cluster));
        each.with(&Self(vec![Normal::shaped(&whole, points, alike, 1.0)]), WHOLE)
    }

    /// This, with a `share` of `other`. Either may be empty.
    pub fn with(mut self, other: &Self, share: f64) -> Self {
        let total = |density: &Self| density.0.iter().map(|normal| normal.share).sum::<f64>();
        let factor = if self.0.is_empty() { 1.0 } else { share / (1.0 - share) * total(&self) };
        let factor = factor / total(other);
        self.0
            .extend(other.0.iter().map(|one| Normal { share: factor * one.share, ..one.clone() }));
        self
    }

    /// `count` points, and each one's weight: the standard density over this one.
    pub fn draw(&self, count: usize, stream: &mut Stream) -> (Batch, Vec<f64>) {
        let shares: Vec<f64> = self.0.iter().map(|normal| normal.share).collect();
        let owners = batch::resample(&shares, count, stream);
        let draw = |same: &[usize]| self.0[same[0]].draw(same.len(), stream);
        let points = batch::stack(&owners.chunk_by(usize::eq).map(draw).collect::<Vec<_>>());
        let weights = self.weights(&points);
        (points, weights)
    }

    fn weights(&self, points: &Batch) -> Vec<f64> {
        let directions =
            self.0.iter().flat_map(|normal| [normal.centre.as_slice(), normal.axes.as_slice()]);
        let directions: Vec<f64> = directions.flatten().copied().collect();
        let count = directions.len() / points.ncols();
        let products = points * DMatrix::from_vec(points.ncols(), count, directions);
        let (squares, total) =
            (batch::row_products(points, points), self.0.iter().map(|n| n.share).sum::<f64>());
        let (mut ratios, mut column) = (DVector::zeros(points.nrows()), 0);
        for normal in &self.0 {
            let Normal { share, centre, axes, deviations, across } = normal;
            let from_centre =
                (&squares - products.column(column) * 2.0).add_scalar(centre.norm_squared());
            let mut exponents = &squares - from_centre / across.powi(2);
            let mut log_scale = (share / total).ln() - points.ncols() as f64 * across.ln();
            for (rank, deviation) in deviations.iter().enumerate() {
                let along =
                    products.column(column + 1 + rank).add_scalar(-axes.column(rank).dot(centre));
                exponents -= along.component_mul(&along) * (deviation.powi(-2) - across.powi(-2));
                log_scale -= (deviation / across).ln();
            }
            ratios += exponents.map(|exponent| (0.5 * exponent + log_scale).exp());
            column += 1 + deviations.len();
        }
        ratios.iter().map(|ratio: &f64| ratio.recip()).collect()
    }
}

impl Normal {
    fn unit(centre: &Standard, share: f64) -> Self {
        let axes = DMatrix::zeros(centre.len(), 0);
        Self { share, centre: centre.clone(), axes, deviations: Vec::new(), across: 1.0 }
    }

    /// With the cluster's variance along each axis where chance cannot explain it.
    fn shaped(cluster: &Cluster, points: &Batch, alike: f64, share: f64) -> Self {
        let (dimension, count) = (points.ncols() as f64, batch::effective_count(&cluster.weights));
        if count < 20.0 {
            return Self::unit(&cluster.centre, share);
        }
        let total = cluster.share();
        let rows = batch::positions(&cluster.weights, |weight| *weight > 1e-6 * total);
        let mut offsets = batch::select(points, &rows);
        for (mut column, centre) in offsets.column_iter_mut().zip(&cluster.centre) {
            column.add_scalar_mut(-centre);
        }
        let roots: Vec<f64> =
            rows.iter().map(|&row| (cluster.weights[row] / total).sqrt()).collect();
        let offsets = batch::scale_rows(&offsets, &roots);
        let mut own: Vec<(Standard, f64)> = Vec::new();
        if points.ncols() <= MOST_FOR_SHAPE && count > 4.0 * dimension {
            // Marchenko and Pastur's bounds on the eigenvalues of pure chance, with room to spare.
            let chance = (1.3 * (alike * dimension / count).sqrt() + 0.15).min(0.85);
            let eigen = (offsets.transpose() * &offsets).symmetric_eigen();
            let pairs = eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues);
            let real = pairs.filter(|(_, variance)| (variance.abs().sqrt() - 1.0).abs() > chance);
            own.extend(real.map(|(axis, &variance)| (axis.into(), variance)));
        }
        if let Some(axis) = cluster.centre.try_normalize(0.1).filter(|_| own.is_empty()) {
            own.push((axis.clone(), (&offsets * axis).norm_squared()));
        }
        let left = dimension - own.len() as f64;
        let across = (offsets.norm_squared() - own.iter().map(|(_, v)| v).sum::<f64>()) / left;
        Self {
            axes: DMatrix::from_fn(points.ncols(), own.len(), |row, rank| own[rank].0[row]),
            deviations: own
                .iter()
                .map(|(_, variance)| (WIDENING * variance).max(1e-8).sqrt())
                .collect(),
            across: if left >= 5.0 { across.clamp(0.25, 4.0).sqrt() } else { 1.0 },
            ..Self::unit(&cluster.centre, share)
        }
    }

    fn draw(&self, count: usize, stream: &mut Stream) -> Batch {
        let noise = batch::normals(count, self.centre.len(), stream);
        let mut points = &noise * self.across;
        for (axis, deviation) in self.axes.column_iter().zip(&self.deviations) {
            points.ger(deviation - self.across, &(&noise * axis), &axis, 1.0);
        }
        for (mut column, centre) in points.column_iter_mut().zip(&self.centre) {
            column.add_scalar_mut(*centre);
        }
        points
    }
}
