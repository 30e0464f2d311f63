//! Where an estimate's probability lies: at which design points, and with which variables.

use crate::mixture::largest;
use crate::sensitivity::Facet;
use crate::{Estimate, Joint, Standard, normal};

/// The facets of one region that give its importance to about 2%.
const MOST_FACETS: usize = 500;

impl Estimate {
    /// Each design point's share of pf. They sum to 1.
    pub fn shares(&self) -> Vec<f64> {
        let mut shares = vec![0.0; self.design_points.len()];
        if shares.len() > 1 {
            for Facet { u, flux, .. } in &self.evidence.facets {
                // By the divergence theorem, the probability in the shadow of the facet along the
                // way to its design point. The far side of a band takes some away again.
                let owner = self.owner(u);
                let along = self.design_points[owner].u.try_normalize(0.0).unwrap_or(flux * 0.0);
                let depth = along.dot(u).clamp(0.0, 30.0);
                shares[owner] += flux.dot(&along) * normal::cdf(-depth) / normal::pdf(depth);
            }
            self.evidence.samples.iter().for_each(|(u, weight)| shares[self.owner(u)] += weight);
        }
        if !shares.iter().sum::<f64>().is_normal() {
            shares = self
                .design_points
                .iter()
                .map(|point| normal::cdf(-point.beta.abs().min(30.0)))
                .collect();
        }
        let total: f64 = shares.iter().map(|share| share.abs()).sum();
        shares.into_iter().map(|share| share.abs() / total).collect()
    }

    /// The importance factors γ² of the whole of pf: their mean over each region's surface, by the
    /// regions' shares. Unlike a design point's, they show what acts only through interactions.
    pub fn importance(&self, joint: &Joint) -> Option<Vec<f64>> {
        let of_region = |(rank, share): (usize, f64)| {
            let is_own = |facet: &&Facet| facet.flux.norm() > 0.0 && self.owner(&facet.u) == rank;
            let facets: Vec<&Facet> = self.evidence.facets.iter().filter(is_own).collect();
            let some = facets.iter().step_by(facets.len().div_ceil(MOST_FACETS).max(1));
            let weighted = some.map(|facet| {
                Standard::from(joint.importance(&facet.flux.normalize())) * facet.flux.norm()
            });
            let at_point =
                || Some(Standard::from(self.design_points.get(rank)?.importance.clone()));
            let sum = weighted.reduce(|a, b| a + b).or_else(at_point)?;
            Some(&sum * (share / sum.sum())).filter(|part| part.sum().is_finite())
        };
        let shares = Some(self.shares()).filter(|shares| !shares.is_empty()).unwrap_or(vec![1.0]);
        let sum = shares.into_iter().enumerate().filter_map(of_region).reduce(|a, b| a + b)?;
        sum.sum().is_normal().then(|| (&sum / sum.sum()).data.into())
    }

    /// The design point whose tangent plane `u` is farthest beyond.
    fn owner(&self, u: &Standard) -> usize {
        let beyond = |rank: usize| {
            let point = &self.design_points[rank].u;
            point.dot(u) / point.norm() - point.norm()
        };
        largest(self.design_points.len(), beyond).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use crate::methods::{self, Settings};
    use crate::{Function, Joint, Standard, normal};

    #[test]
    fn two_modes_share_pf_and_an_interaction_has_importance() {
        let joint = Joint::standard(3);
        let analyse = |g: fn(&Standard) -> f64| {
            methods::analyse(&Function(3, g), &joint, &Settings::default()).now_or_never().unwrap()
        };
        let modes = analyse(|u| (2.8 - u[0]).min(3.1 - u[1]));
        let first = normal::cdf(-2.8) / (normal::cdf(-2.8) + normal::cdf(-3.1));
        assert!((modes.shares()[0] - first).abs() < 0.04, "{:?}", modes.shares());
        assert!((modes.importance(&joint).unwrap()[1] - (1.0 - first)).abs() < 0.04);

        let twisted = analyse(|u| 3.0 - u[0] - 0.2 * u[1] * u[2]);
        assert!(twisted.design_points[0].importance[1] < 0.01);
        assert!(twisted.importance(&joint).unwrap()[1] > 0.03);
    }
}
