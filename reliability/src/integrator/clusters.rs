//! The regions of a set, from weighted points in it.

use nalgebra::DMatrix;

use crate::Standard;
use crate::batch::{self, Batch};
use crate::random::Stream;

/// The centres that a fit adds to those that it is given. Most merge again.
const NEW_CENTRES: usize = 10;
const MOST_CLUSTERS: usize = 40;
const ITERATIONS: usize = 5;
/// A cluster with less of the probability cannot matter.
const LEAST_SHARE: f64 = 2e-4;

/// The points around one centre.
#[derive(Clone)]
pub struct Cluster {
    pub centre: Standard,
    /// Each point's weight in it. They sum to its share of the whole.
    pub weights: Vec<f64>,
}

impl Cluster {
    pub fn share(&self) -> f64 {
        self.weights.iter().sum()
    }

    /// The squared error that chance gives its centre.
    fn noise(&self) -> f64 {
        self.centre.len() as f64 / batch::effective_count(&self.weights)
    }

    pub fn absorb(&mut self, other: &Self) {
        let part = other.share() / (self.share() + other.share());
        self.centre = self.centre.lerp(&other.centre, part);
        self.weights.iter_mut().zip(&other.weights).for_each(|(own, added)| *own += added);
    }
}

/// A mixture of unit normals by expectation-maximisation, from `starts` and from points that are
/// far from those. The largest cluster comes first. `alike` points at a time tell no more than one does.
pub fn find(
    points: &Batch,
    weights: &[f64],
    starts: &[Standard],
    alike: f64,
    stream: &mut Stream,
) -> Vec<Cluster> {
    let total: f64 = weights.iter().sum();
    let weights: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
    let mut starts = starts.to_vec();
    loop {
        let clusters = fit(points, &weights, &starts, alike, stream);
        // If most new centres have found a region of their own, there are more to find.
        if clusters.len() < starts.len() + NEW_CENTRES / 2
            || clusters.len() + NEW_CENTRES > MOST_CLUSTERS
        {
            return clusters;
        }
        starts = clusters.into_iter().map(|cluster| cluster.centre).collect();
    }
}

fn fit(
    points: &Batch,
    weights: &[f64],
    starts: &[Standard],
    alike: f64,
    stream: &mut Stream,
) -> Vec<Cluster> {
    let mut centres = spread_centres(points, weights, starts, stream);
    let (mut shares, mut clusters) = (vec![1.0; centres.len()], Vec::new());
    for iteration in 0..ITERATIONS {
        let owned = memberships(points, weights, &centres, &shares);
        let sums = owned.transpose() * points;
        let cluster = |rank: usize| Cluster {
            centre: batch::point(&sums, rank) / owned.column(rank).sum(),
            weights: owned.column(rank).iter().copied().collect(),
        };
        let alive = (0..centres.len()).filter(|&rank| owned.column(rank).sum() > LEAST_SHARE);
        clusters = alive.map(cluster).collect();
        clusters.sort_by(|a: &Cluster, b| b.share().total_cmp(&a.share()));
        if iteration > 0 {
            merge(&mut clusters, alike);
        }
        (centres, shares) = clusters.iter().map(|one| (one.centre.clone(), one.share())).unzip();
    }
    clusters.truncate(MOST_CLUSTERS);
    clusters
}

/// As k-means++ chooses them, but kinder to points of little weight, which may be a small region.
fn spread_centres(
    points: &Batch,
    weights: &[f64],
    starts: &[Standard],
    stream: &mut Stream,
) -> Vec<Standard> {
    let mut nearest = vec![1e6f64; points.nrows()];
    let (mut centres, squares) = (Vec::new(), batch::row_products(points, points));
    for rank in 0..starts.len() + NEW_CENTRES {
        let centre = starts.get(rank).cloned().or_else(|| {
            let odds: Vec<f64> =
                weights.iter().zip(&nearest).map(|(w, d)| w.sqrt() * d * d).collect();
            Some(batch::point(points, *batch::resample(&odds, 1, stream).first()?))
        });
        let Some(centre) = centre else { break };
        let distances = (&squares - points * &centre * 2.0).add_scalar(centre.norm_squared());
        nearest
            .iter_mut()
            .zip(&distances)
            .for_each(|(least, distance)| *least = least.min(*distance));
        centres.push(centre);
    }
    centres
}

/// Each point's weight (down), shared among the centres (across).
fn memberships(
    points: &Batch,
    weights: &[f64],
    centres: &[Standard],
    shares: &[f64],
) -> DMatrix<f64> {
    let mut owned = batch::of_points(centres, points.ncols()) * points.transpose();
    let offset = |(centre, share): (&Standard, &f64)| share.ln() - 0.5 * centre.norm_squared();
    let offsets: Vec<f64> = centres.iter().zip(shares).map(offset).collect();
    for (logs, weight) in owned.as_mut_slice().chunks_mut(centres.len()).zip(weights) {
        logs.iter_mut().zip(&offsets).for_each(|(log, offset)| *log += offset);
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        logs.iter_mut()
            .for_each(|log| *log = if *log < top - 20.0 { 0.0 } else { (*log - top).exp() });
        let factor = weight / logs.iter().sum::<f64>();
        logs.iter_mut().for_each(|share| *share *= factor);
    }
    owned.transpose()
}

/// Joins the clusters that one unit normal covers, or that only chance has set apart.
fn merge(clusters: &mut Vec<Cluster>, alike: f64) {
    let mut kept: Vec<(Cluster, f64)> = Vec::new();
    for cluster in clusters.drain(..) {
        let noise = alike * cluster.noise();
        let excess = |(larger, its_noise): &(Cluster, f64)| {
            larger.centre.metric_distance(&cluster.centre).powi(2) - 2.0 * (noise + its_noise)
        };
        match kept.iter_mut().min_by(|a, b| excess(a).total_cmp(&excess(b))) {
            Some(nearest) if excess(nearest) < 1.0 => nearest.0.absorb(&cluster),
            _ => kept.push((cluster, noise)),
        }
    }
    clusters.extend(kept.into_iter().map(|(cluster, _)| cluster));
}
