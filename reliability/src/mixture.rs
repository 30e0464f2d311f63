//! Mixtures of unit normals, as importance densities.
//!
//! Only the centres move. A narrower covariance would give unbounded weights, and a fitted one
//! does not survive many dimensions.

use crate::Standard;

/// The most components that a fit tries.
const MOST_COMPONENTS: usize = 8;
/// The share of the draws that is spread evenly over the components, so that none starves.
const EVEN_SHARE: f64 = 0.2;

/// Unit normals at some centres, each with its share.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture(Vec<(Standard, f64)>);

impl Mixture {
    /// The standard normal itself.
    pub fn standard(dimension: usize) -> Self {
        Self(vec![(Standard::zeros(dimension), 1.0)])
    }

    /// Components with shares near the proportions of their `weights`. There is at least one.
    pub fn new(mut weighted: Vec<(Standard, f64)>) -> Self {
        let (total, count) = (weighted.iter().map(|c| c.1).sum::<f64>(), weighted.len() as f64);
        for (_, weight) in &mut weighted {
            let own = if total > 0.0 { *weight / total } else { 1.0 / count };
            *weight = (1.0 - EVEN_SHARE) * own + EVEN_SHARE / count;
        }
        Self(weighted)
    }

    /// The centres and their shares.
    pub fn components(&self) -> &[(Standard, f64)] {
        &self.0
    }

    /// The centre of the component at quantile `p` of the shares.
    pub fn centre(&self, p: f64) -> &Standard {
        &self.0[pick(self.0.iter().map(|component| component.1), p)].0
    }

    /// The mixture's density over φ, at a point whose product with each centre `dot` gives.
    pub fn ratio(&self, dot: impl Fn(&Standard) -> f64) -> f64 {
        self.0.iter().map(|(c, share)| share * (dot(c) - 0.5 * c.norm_squared()).exp()).sum()
    }

    /// The mixture that best fits weighted points, by expectation-maximisation. A component is
    /// added while it gains more likelihood than its parameters cost. `None` without weight.
    pub fn fit(points: &[(Standard, f64)]) -> Option<Self> {
        let total = Some(points.iter().map(|p| p.1).sum::<f64>()).filter(|t| t.is_normal())?;
        let weights: Vec<f64> = points.iter().map(|p| p.1 / total).collect();
        let effective = weights.iter().map(|w| w * w).sum::<f64>().recip();
        let cost = (points[0].0.len() + 1) as f64 / effective;
        let (mut best, mut likelihood) =
            Self::standard(points[0].0.len()).refined(points, &weights);
        while best.0.len() < MOST_COMPONENTS {
            let misfit = |i: usize| {
                let squared = |c: &(Standard, f64)| c.0.metric_distance(&points[i].0).powi(2);
                weights[i].sqrt() * best.0.iter().map(squared).fold(f64::INFINITY, f64::min)
            };
            let mut wider = best.clone();
            wider.0.push((points[largest(points.len(), misfit)?].0.clone(), 0.2));
            let (wider, better) = wider.refined(points, &weights);
            if better - likelihood < cost.max(0.02) {
                break;
            }
            (best, likelihood) = (wider, better);
        }
        Some(Self::new(best.0))
    }

    /// The mixture after some steps of expectation-maximisation, and its mean log-likelihood.
    fn refined(mut self, points: &[(Standard, f64)], weights: &[f64]) -> (Self, f64) {
        let mut likelihood = 0.0;
        for _ in 0..if self.0.len() == 1 { 2 } else { 8 } {
            let mut sums = vec![(Standard::zeros(points[0].0.len()), 0.0); self.0.len()];
            let offsets: Vec<f64> =
                self.0.iter().map(|(c, s)| s.ln() - 0.5 * c.norm_squared()).collect();
            likelihood = 0.0;
            for ((u, _), weight) in points.iter().zip(weights) {
                let logs = self.0.iter().zip(&offsets).map(|((c, _), offset)| offset + c.dot(u));
                let logs: Vec<f64> = logs.collect();
                let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                let total: f64 = logs.iter().map(|log| (log - top).exp()).sum();
                likelihood += weight * (top + total.ln());
                for ((sum, mass), log) in sums.iter_mut().zip(logs) {
                    let share = weight * (log - top).exp() / total;
                    sum.axpy(share, u, 1.0);
                    *mass += share;
                }
            }
            let alive = sums.into_iter().filter(|(_, mass)| *mass > 1e-12);
            self.0 = alive.map(|(sum, mass)| (sum / mass, mass)).collect();
        }
        (self, likelihood)
    }
}

/// The position at quantile `p` of `weights`, which need not sum to 1.
pub fn pick(weights: impl Iterator<Item = f64> + Clone, p: f64) -> usize {
    let mut left = p * weights.clone().sum::<f64>();
    let mut last = 0;
    for (position, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        (last, left) = (position, left - weight);
        if left < 0.0 {
            break;
        }
    }
    last
}

/// The position below `count` with the largest score.
pub fn largest(count: usize, score: impl Fn(usize) -> f64) -> Option<usize> {
    let scored = (0..count).map(|i| (i, score(i))).filter(|(_, score)| !score.is_nan());
    scored.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
}
