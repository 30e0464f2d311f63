//! Follows up the points that fail where a survey's decompositions do not expect it.

use super::probe::Probe;
use super::seek::{Anchor, seek};
use super::subspace::Subspace;
use super::survey::{MANY, NEGLIGIBLE, Survey, reach_for};
use super::sweep::sweep;
use crate::decomposition::{Decomposition, Patchwork};
use crate::limit_state::{respond, together};
use crate::methods::Settings;
use crate::multinormal::Plane;
use crate::search::{Differences, Tangent};
use crate::{LimitState, Response, Standard, Unresolved};

/// The most design points, and the most searches that find nothing new.
const MOST_POINTS: usize = 12;
const MOST_MISSES: usize = 3;
/// A point that fails this far on the safe side of the decompositions is not explained by them.
const SURPRISE: f64 = 0.3;

impl Survey {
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
