//! The lie of the land: loose searches, a decomposition at each point, and a sweep for the rest.

use super::FEW;
use super::probe::Probe;
use super::seek::{Anchor, seek};
use super::sweep::{sweep, vanishing};
use crate::decomposition::{Decomposition, Frame, Profile};
use crate::limit_state::together;
use crate::methods::Settings;
use crate::multinormal::Plane;
use crate::search::Tangent;
use crate::{Joint, LimitState, Response, Standard, Unresolved};

/// A point this much further out than the nearest holds under 1% of its probability.
pub const NEGLIGIBLE: f64 = 1.6;
/// Normals with a cosine above this belong to one design point.
pub const SAME_NORMAL: f64 = 0.95;
/// Above this many variables a gradient is dear, and a sweep point is very far out.
pub const MANY: usize = 12;

#[derive(Debug, Default)]
pub struct Survey {
    pub anchors: Vec<Anchor>,
    /// One for each anchor.
    pub decompositions: Vec<Decomposition>,
    /// Those at the nearest anchor, before it was straightened.
    pub profiles: Vec<Profile>,
    pub sweep: Vec<(Standard, Response)>,
    /// The points where a variable all but vanishes, and which fail.
    pub singular: Vec<Standard>,
    /// The gradients at points that owe nothing to a symmetry of the problem.
    pub generic: Vec<Tangent>,
    /// How far out the sweep went.
    pub reach: f64,
    /// The searches from sweep points that led to no new point.
    pub misses: usize,
    /// Whether there are more failure regions than are worth finding one by one.
    pub crowded: bool,
    /// Whether the decompositions have five points an axis, however many the axes are.
    refined: bool,
}

impl Survey {
    /// Searches from the starts, and then decomposes and sweeps in one round.
    pub async fn begin<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        joint: &Joint,
        settings: &Settings,
    ) -> Result<(), Unresolved> {
        let origin = [Standard::zeros(g.dimension())];
        let starts = if settings.starts.is_empty() { &origin[..] } else { &settings.starts };
        let found =
            together(starts.iter().map(|start| seek(g, start.clone(), &[], settings))).await?;

        self.admit(found.into_iter().filter_map(|(_, anchor)| anchor));

        let seed = settings.seed.branch("sweep");
        g.progress("decomposing, and sweeping for other failure regions", None);
        if let Some(nearest) = self.nearest() {
            self.reach = reach_for(nearest);
            let is_due = !settings.swept || g.dimension() <= FEW;
            let points = if is_due { sweep(g.dimension(), self.reach, seed) } else { Vec::new() };
            let singular = if is_due && g.dimension() > FEW {
                vanishing(joint, self.reach)
            } else {
                Vec::new()
            };
            let (responses, extremes, decomposed) =
                futures::join!(g.evaluate(&points), g.evaluate(&singular), self.decompose(g));
            self.singular.extend(
                singular
                    .into_iter()
                    .zip(extremes?)
                    .filter(|(_, own)| own.fails() == Some(true))
                    .map(|(u, _)| u),
            );
            self.sweep.extend(points.into_iter().zip(responses?));
            return decomposed;
        }
        // With no point to go by, the sweep grows until it has met failure, and once more.
        let mut met = false;
        for (step, reach) in (0..).zip([2.5, 4.0, 6.0, 8.5]) {
            let points = sweep(g.dimension(), reach, seed.nth(step));
            let responses = g.evaluate(&points).await?;
            let failures =
                responses.iter().filter(|response| response.fails() == Some(true)).count();
            self.sweep.extend(points.into_iter().zip(responses));
            self.reach = reach;
            if met || failures >= 3 {
                break;
            }
            met = failures > 0;
        }
        Ok(())
    }

    pub(super) fn admit(&mut self, found: impl Iterator<Item = Anchor>) {
        let mut found: Vec<Anchor> = found.collect();
        found.sort_by(|a, b| a.plane.beta.total_cmp(&b.plane.beta));
        for new in found {
            let is_same = |old: &Anchor| {
                old.plane.alpha.dot(&new.plane.alpha) > SAME_NORMAL
                    && new.plane.beta > old.plane.beta - 0.3
            };
            if !self.anchors.iter().any(is_same)
                && self.nearest().is_none_or(|nearest| new.plane.beta < nearest + NEGLIGIBLE)
            {
                self.anchors.push(new);
            }
        }
    }

    /// Decomposes at the anchors that have no decomposition, and drops those where that fails.
    pub(super) async fn decompose<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
    ) -> Result<(), Unresolved> {
        let points =
            if self.refined || (FEW + 1..=2 * FEW).contains(&g.dimension()) { 5 } else { 3 };
        let new = self.anchors.split_off(self.decompositions.len());
        let fits = new.iter().map(|anchor| {
            Decomposition::fit(g, &anchor.tangent.u, Frame::towards(&anchor.plane.alpha), points)
        });
        for (fit, anchor) in futures::future::join_all(fits).await.into_iter().zip(new.clone()) {
            match fit {
                Ok(decomposition) => {
                    if self.nearest().is_none_or(|nearest| anchor.plane.beta < nearest) {
                        self.profiles = decomposition.profiles();
                    }
                    let decomposition = decomposition.straightened().unwrap_or(decomposition);
                    self.decompositions.push(if anchor.smooth {
                        decomposition.with_slope(&anchor.tangent)
                    } else {
                        decomposition
                    });
                    self.anchors.push(anchor);
                }
                Err(Unresolved::OutOfBudget) => return Err(Unresolved::OutOfBudget),
                Err(_) => {}
            }
        }
        Ok(())
    }

    /// Decomposes again with more points, which is cheaper than many lines.
    pub async fn refine<G: LimitState>(&mut self, g: &Probe<'_, G>) -> Result<(), Unresolved> {
        (self.refined, self.decompositions) = (true, Vec::new());
        self.decompose(g).await
    }

    pub(super) fn nearest(&self) -> Option<f64> {
        self.anchors.iter().map(|anchor| anchor.plane.beta).reduce(f64::min)
    }

    /// Whether the searches converged, so that the decompositions are worth checking.
    pub fn is_regular(&self) -> bool {
        !self.anchors.is_empty() && self.anchors.iter().all(|anchor| anchor.smooth)
    }

    /// The anchors that are not saddles, and so each stand for a region.
    pub fn regions(&self) -> impl Iterator<Item = &Anchor> {
        let pairs = self.anchors.iter().zip(&self.decompositions);
        pairs
            .filter(|(_, terms)| self.anchors.len() == 1 || terms.nearer_point().is_none())
            .map(|(anchor, _)| anchor)
    }

    /// Those that converged, nearest first.
    pub fn design_points(&self) -> Vec<Plane> {
        // A borrowed point can be too far from the surface to be reported.
        let real = self
            .regions()
            .filter(|anchor| anchor.smooth && anchor.tangent.off_surface().abs() < 0.2);
        let mut planes: Vec<Plane> = real.map(|anchor| anchor.plane.clone()).collect();
        planes.sort_by(|a, b| a.beta.total_cmp(&b.beta));
        planes
    }

    pub fn story(&self) -> String {
        let found = match self.anchors.len() {
            0 => "searched, and found no design point".into(),
            1 => "searched, and decomposed at one design point".into(),
            count => format!("searched, and decomposed at {count} design points"),
        };
        if self.sweep.is_empty() {
            return format!("{found}; the first and last cases have swept for other regions");
        }
        format!(
            "{found}; swept {} points out to {} standard deviations",
            self.sweep.len(),
            self.reach
        )
    }
}

/// How far a sweep goes when the nearest point is at `beta`. It is in steps of a half, so that
/// limit states with a similar β share their runs.
pub fn reach_for(beta: f64) -> f64 {
    (2.0 * (beta + 0.9)).ceil().max(4.0) / 2.0
}
