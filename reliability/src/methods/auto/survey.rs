//! The lie of the land: loose searches, a decomposition at each point, and a sweep for the rest.

use super::FEW;
use super::probe::Probe;
use super::seek::{Anchor, seek};
use super::subspace::Subspace;
use super::sweep::{sweep, vanishing};
use crate::decomposition::{Decomposition, Frame, Patchwork, Profile};
use crate::limit_state::{respond, together};
use crate::methods::Settings;
use crate::multinormal::Plane;
use crate::search::{Differences, Tangent};
use crate::{Joint, LimitState, Response, Standard, Unresolved};

/// A point this much further out than the nearest holds under 1% of its probability.
const NEGLIGIBLE: f64 = 1.6;
/// Normals with a cosine above this belong to one design point.
pub const SAME_NORMAL: f64 = 0.95;
/// The most design points, and the most searches that find nothing new.
const MOST_POINTS: usize = 12;
const MOST_MISSES: usize = 3;
/// Above this many variables a gradient is dear, and a sweep point is very far out.
pub const MANY: usize = 12;
/// A point that fails this far on the safe side of the decompositions is not explained by them.
const SURPRISE: f64 = 0.3;

#[derive(Debug, Default)]
pub struct Survey {
    pub anchors: Vec<Anchor>,
    /// One for each anchor.
    pub decompositions: Vec<Decomposition>,
    /// Those at the nearest anchor, before it was straightened.
    pub profiles: Vec<Profile>,
    pub sweep: Vec<(Standard, Response)>,
    /// The points where a variable all but vanishes, and which fail.
    singular: Vec<Standard>,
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

    /// Searches from the failing points of the sweep that no decomposition accounts for.
    pub async fn explain_sweep<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        settings: &Settings,
    ) -> Result<(), Unresolved> {
        self.explain_singular(g, settings).await?;
        let failing = self.sweep.iter().filter(|(_, response)| response.fails() == Some(true));
        let mut open: Vec<Standard> = failing.map(|(u, _)| u.clone()).collect();
        // A saddle has a design point on either side of it.
        let mirrored = |(terms, anchor): (&Decomposition, &Anchor)| {
            let (u, alpha) = (terms.nearer_point()?, &anchor.plane.alpha);
            Some(vec![alpha * (2.0 * alpha.dot(&u)) - &u, u])
        };
        let mut starts =
            self.decompositions.iter().zip(&self.anchors).find_map(mirrored).unwrap_or_default();
        let (mut swept_around, mut failing) = (
            if self.sweep.is_empty() { self.anchors.len() } else { self.anchors.len().min(1) },
            open.clone(),
        );
        loop {
            if !self.decompositions.is_empty() {
                let surrogate = Patchwork::rough(&self.decompositions);
                open.retain(|u| surrogate.margin(u) > SURPRISE);
                open.sort_by(|a, b| surrogate.margin(b).total_cmp(&surrogate.margin(a)));
            }
            let stuck = open.is_empty() || self.misses >= MOST_MISSES;
            if starts.is_empty() && stuck && self.anchors.len() > swept_around {
                // A point that fails in a known region can hide another, so it is run again outside them.
                (swept_around, self.misses) = (self.anchors.len(), self.misses.min(1));
                // Where there were two regions there may be more, so fresh points go with them.
                self.reach = self.nearest().map_or(self.reach, reach_for);
                let fresh = sweep(
                    g.dimension(),
                    self.reach,
                    settings.seed.branch("again").nth(swept_around as u64),
                );
                let outside: Vec<Standard> =
                    failing.iter().chain(&fresh).map(|u| self.withdrawn(u)).collect();
                let responses = g.evaluate(&outside).await?.into_iter().zip(outside);
                open = responses
                    .filter(|(response, _)| response.fails() == Some(true))
                    .map(|(_, u)| u)
                    .collect();
                failing = open.clone();
                continue;
            } else if starts.is_empty() && stuck {
                return Ok(());
            } else if self.anchors.len() >= MOST_POINTS {
                self.crowded = true;
                return Ok(());
            }
            // Few at a time: in many dimensions, nothing tells whether they lead to the same point.
            let wave =
                if g.dimension() > MANY && self.anchors.len() + self.misses <= 1 { 1 } else { 2 };
            starts.extend(open.drain(..open.len().min(wave - starts.len().min(wave))));
            if self.follow(g, &starts, settings).await? == 0 {
                self.misses += starts.len();
            }
            starts.clear();
        }
    }

    /// Searches from just inside each region where a variable vanishes. Further in, g may have
    /// levelled off, and would lead elsewhere. A region that stays unexplained calls for sampling.
    async fn explain_singular<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        settings: &Settings,
    ) -> Result<(), Unresolved> {
        let open = |own: &Self| -> Vec<Standard> {
            let surrogate =
                (!own.decompositions.is_empty()).then(|| Patchwork::rough(&own.decompositions));
            own.singular
                .iter()
                .filter(|u| surrogate.as_ref().is_some_and(|own| own.margin(u) > SURPRISE))
                .cloned()
                .collect()
        };
        let edges =
            together(open(self).iter().map(async |u| Ok(u * bracket(g, u, 6).await?[1]))).await?;
        if !edges.is_empty() {
            self.follow(g, &edges, settings).await?;
            self.crowded = !open(self).is_empty();
        }
        Ok(())
    }

    /// `u`, moved back until it is no more than halfway to any anchor's plane.
    fn withdrawn(&self, u: &Standard) -> Standard {
        let planes = (0..5).flat_map(|_| &self.anchors).map(|anchor| &anchor.plane);
        planes.fold(u.clone(), |u, Plane { alpha, beta }| {
            &u - alpha * (alpha.dot(&u) - 0.5 * beta).max(0.0)
        })
    }

    /// Searches from `starts` side by side, and decomposes at the new points. Gives their number.
    pub async fn follow<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        starts: &[Standard],
        settings: &Settings,
    ) -> Result<usize, Unresolved> {
        let from = async |start: &Standard| {
            if let Some(far) = self.dismiss(g, start).await? {
                return Ok((Some(far), None));
            }
            let found = seek(g, start.clone(), &self.anchors, settings).await?;
            if found.0.is_some() {
                return Ok(found);
            }
            // No gradient there, as after a collapse: start again just short of the surface.
            seek(g, start * bracket(g, start, 4).await?[0], &self.anchors, settings).await
        };
        let (first, found): (Vec<_>, Vec<_>) =
            together(starts.iter().map(from)).await?.into_iter().unzip();
        self.generic.extend(first.into_iter().flatten());
        let before = self.anchors.len();
        self.admit(found.into_iter().flatten());
        self.decompose(g).await?;
        Ok(self.anchors.len().saturating_sub(before))
    }

    /// The tangent at a failing point far out in many dimensions, if that is not worth a search.
    /// The point is stripped of what lies across its own normal and the known ones.
    /// If it then fails only as the decompositions expect, or not at all, it owed its failure to
    /// slight curvature in many directions at once, and a search would cost much and find nothing.
    async fn dismiss<G: LimitState>(
        &self,
        g: &Probe<'_, G>,
        u: &Standard,
    ) -> Result<Option<Tangent>, Unresolved> {
        let Some(nearest) = self
            .nearest()
            .filter(|nearest| g.dimension() > MANY && u.norm() > 2.0 * (nearest + NEGLIGIBLE))
        else {
            return Ok(None);
        };
        let tangent = Differences::new(g).at(g, u).await?;
        let Some(far) = tangent.filter(|at| at.gradient.norm() > 0.0 && at.g <= 0.0) else {
            return Ok(None);
        };
        let normals: Vec<Standard> = self
            .anchors
            .iter()
            .map(|anchor| anchor.plane.alpha.clone())
            .chain([far.alpha()])
            .collect();
        let Some(span) = Subspace::spanning(&normals) else { return Ok(None) };
        let stripped = span.lift(&span.project(u));
        let trials =
            [stripped.clone(), stripped + far.alpha(), far.alpha() * (nearest + NEGLIGIBLE)];
        let (responses, surrogate) =
            (g.evaluate(&trials).await?, Patchwork::rough(&self.decompositions));
        let surprises = |(u, response): &(Standard, Response)| {
            response.fails() == Some(true) && surrogate.margin(u) > SURPRISE
        };
        Ok(trials.into_iter().zip(responses).find(surprises).is_none().then_some(far))
    }

    fn admit(&mut self, found: impl Iterator<Item = Anchor>) {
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
    async fn decompose<G: LimitState>(&mut self, g: &Probe<'_, G>) -> Result<(), Unresolved> {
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

    fn nearest(&self) -> Option<f64> {
        self.anchors.iter().map(|anchor| anchor.plane.beta).reduce(f64::min)
    }

    /// Whether the searches converged, so that the decompositions are worth checking.
    pub fn is_regular(&self) -> bool {
        !self.anchors.is_empty() && self.anchors.iter().all(|anchor| anchor.smooth)
    }

    /// The converged points that are not saddles, nearest first.
    pub fn design_points(&self) -> Vec<Plane> {
        let pairs = self.anchors.iter().zip(&self.decompositions);
        let real = pairs.filter(|(anchor, terms)| {
            anchor.smooth && (self.anchors.len() == 1 || terms.nearer_point().is_none())
        });
        // A borrowed point can be too far from the surface to be reported.
        let real = real.filter(|(anchor, _)| anchor.tangent.off_surface().abs() < 0.2);
        let mut planes: Vec<Plane> = real.map(|(anchor, _)| anchor.plane.clone()).collect();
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
fn reach_for(beta: f64) -> f64 {
    (2.0 * (beta + 0.9)).ceil().max(4.0) / 2.0
}

/// The shares of `u`, which fails, that lie before and beyond the surface after so many halvings.
async fn bracket(
    g: &impl LimitState,
    u: &Standard,
    halvings: usize,
) -> Result<[f64; 2], Unresolved> {
    let mut ends = [0.0, 1.0];
    for _ in 0..halvings {
        let middle = 0.5 * (ends[0] + ends[1]);
        ends[usize::from(respond(g, u * middle).await?.fails() != Some(false))] = middle;
    }
    Ok(ends)
}
