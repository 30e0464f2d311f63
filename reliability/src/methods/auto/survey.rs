//! The lie of the land: loose searches, a decomposition at each point, and a sweep for the rest.

use super::FEW;
use super::probe::Probe;
use crate::decomposition::{Decomposition, Frame, Patchwork};
use crate::limit_state::{respond, together};
use crate::methods::Settings;
use crate::multinormal::Plane;
use crate::random::Seed;
use crate::search::{self, Search, Tangent};
use crate::{LimitState, Response, Standard, Unresolved};

/// A search is loose, because the lines correct what it leaves. In standard deviations.
const OFF_SURFACE: f64 = 0.1;
const OFF_AXIS: f64 = 0.25;
/// Rounds for one search: few where Kriging follows anyway.
const ROUNDS: [usize; 2] = [4, 10];
/// A point this much further out than the nearest holds under 1% of its probability.
const NEGLIGIBLE: f64 = 1.6;
/// Normals with a cosine above this belong to one design point.
const SAME_NORMAL: f64 = 0.95;
/// The most design points, and the most searches that find nothing new.
const MOST_POINTS: usize = 8;
const MOST_MISSES: usize = 3;

/// A point of the surface that lines are aimed at.
#[derive(Clone, Debug)]
pub struct Anchor {
    pub tangent: Tangent,
    /// Its plane. At a corner, the normal is the direction from the origin.
    plane: Plane,
    /// Whether the search converged.
    pub smooth: bool,
}

#[derive(Debug, Default)]
pub struct Survey {
    pub anchors: Vec<Anchor>,
    /// One for each anchor.
    pub decompositions: Vec<Decomposition>,
    pub sweep: Vec<(Standard, Response)>,
    /// The gradients at points that owe nothing to a symmetry of the problem.
    pub generic: Vec<Tangent>,
    /// How far out the sweep went.
    pub reach: f64,
    rough: bool,
}

/// The end of the search with which `auto` begins on `g`, in g's own sign.
pub async fn lead(g: &impl LimitState, settings: &Settings) -> Option<Tangent> {
    let g = Probe::new(g, &[]).await.ok()?;
    let tangent = seek(&g, Standard::zeros(g.dimension()), &[], settings).await.ok()?.1?.tangent;
    Some(if g.flipped {
        Tangent { g: -tangent.g, gradient: -tangent.gradient, ..tangent }
    } else {
        tangent
    })
}

/// A search from `start`: its first tangent, and where it ends unless it heads for a `known` point.
async fn seek<G: LimitState>(
    g: &Probe<'_, G>,
    start: Standard,
    known: &[Anchor],
    settings: &Settings,
) -> Result<(Option<Tangent>, Option<Anchor>), Unresolved> {
    let search = Search { off_surface: OFF_SURFACE, off_axis: OFF_AXIS, ..settings.search };
    let (mut way, mut is_known) = (Vec::<Tangent>::new(), false);
    let mut go_on = |at: &Tangent| {
        way.push(at.clone());
        is_known = known.iter().any(|anchor| {
            anchor.tangent.alpha().dot(&at.alpha()) > SAME_NORMAL
                && at.beta() > anchor.plane.beta - 0.5
        });
        // A gradient that puts the surface this far away is noise on a ridge or a plateau.
        !is_known && at.off_surface().abs() < 100.0
    };
    let rationed = g.rationed(ROUNDS[usize::from(start.len() > FEW)]);
    let anchor = match search::descend_while(&rationed, &start, &search, &mut go_on).await {
        Err(Unresolved::OutOfBudget) => return Err(Unresolved::OutOfBudget),
        Ok(mpp) => Some(Anchor {
            plane: Plane { alpha: mpp.alpha(), beta: mpp.beta() },
            tangent: mpp.tangent().clone(),
            smooth: true,
        }),
        Err(_) if is_known => None,
        Err(_) => {
            let merit = |at: &&Tangent| at.u.norm() + 3.0 * at.off_surface().abs();
            let near = way.iter().filter(|at| at.off_surface().abs() < 0.5 && at.u.norm() > 0.0);
            near.min_by(|a, b| merit(a).total_cmp(&merit(b))).map(|at| {
                let u = &at.u + at.alpha() * at.off_surface();
                Anchor {
                    plane: Plane { alpha: u.normalize(), beta: u.norm() },
                    tangent: at.clone(),
                    smooth: false,
                }
            })
        }
    };
    Ok((way.into_iter().next(), anchor.filter(|anchor| anchor.plane.beta >= 0.0)))
}

impl Survey {
    /// Searches from the starts, and then decomposes and sweeps in one round.
    pub async fn begin<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        settings: &Settings,
    ) -> Result<(), Unresolved> {
        let origin = [Standard::zeros(g.dimension())];
        let starts = if settings.starts.is_empty() { &origin[..] } else { &settings.starts };
        let found =
            together(starts.iter().map(|start| seek(g, start.clone(), &[], settings))).await?;
        self.rough = found.iter().any(|(_, anchor)| anchor.is_none());
        self.admit(found.into_iter().filter_map(|(_, anchor)| anchor));

        let seed = settings.seed.branch("sweep");
        g.progress("decomposing, and sweeping for other failure regions", None);
        if let Some(nearest) = self.nearest() {
            // In steps of a half, so that limit states with a similar β share their runs.
            self.reach = (2.0 * (nearest + 0.9)).ceil().max(4.0) / 2.0;
            let points = sweep(g.dimension(), self.reach, seed);
            let (responses, decomposed) = futures::join!(g.evaluate(&points), self.decompose(g));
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
        let failing = self.sweep.iter().filter(|(_, response)| response.fails() == Some(true));
        let mut open: Vec<Standard> = failing.map(|(u, _)| u.clone()).collect();
        let saddles = self.decompositions.iter().filter_map(Decomposition::nearer_point);
        let mut starts: Vec<Standard> = saddles.take(1).collect();
        let mut misses = 0;
        while misses < MOST_MISSES && self.anchors.len() < MOST_POINTS {
            if !self.decompositions.is_empty() {
                let surrogate = Patchwork::rough(&self.decompositions);
                open.retain(|u| surrogate.margin(u) > 0.3);
                open.sort_by(|a, b| surrogate.margin(b).total_cmp(&surrogate.margin(a)));
            }
            // Two at a time: in many dimensions, nothing tells whether they lead to the same point.
            starts.extend(
                open.drain(..open.len().min(if g.dimension() > 12 && misses == 0 { 1 } else { 2 })),
            );
            if starts.is_empty() {
                break;
            }
            misses += starts.len() - self.follow(g, &starts, settings).await?.min(starts.len());
            starts.clear();
        }
        Ok(())
    }

    /// Searches from `starts` side by side, and decomposes at the new points. Gives their number.
    pub async fn follow<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        starts: &[Standard],
        settings: &Settings,
    ) -> Result<usize, Unresolved> {
        let from = async |start: &Standard| {
            let found = seek(g, start.clone(), &self.anchors, settings).await?;
            if found.0.is_some() {
                return Ok(found);
            }
            // No gradient there, as after a collapse: start again just short of the surface.
            let mut ends = [0.0, 1.0];
            for _ in 0..4 {
                let middle = 0.5 * (ends[0] + ends[1]);
                ends[usize::from(respond(g, start * middle).await?.fails() != Some(false))] =
                    middle;
            }
            seek(g, start * ends[0], &self.anchors, settings).await
        };
        let (first, found): (Vec<_>, Vec<_>) =
            together(starts.iter().map(from)).await?.into_iter().unzip();
        self.generic.extend(first.into_iter().flatten());
        let before = self.anchors.len();
        self.admit(found.into_iter().flatten());
        self.decompose(g).await?;
        Ok(self.anchors.len().saturating_sub(before))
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
                self.rough |= !new.smooth;
                self.anchors.push(new);
            }
        }
    }

    /// Decomposes at the anchors that have no decomposition, and drops those where that fails.
    async fn decompose<G: LimitState>(&mut self, g: &Probe<'_, G>) -> Result<(), Unresolved> {
        let points = if (FEW + 1..=6).contains(&g.dimension()) { 5 } else { 3 };
        let new = self.anchors.split_off(self.decompositions.len());
        let fits = new.iter().map(|anchor| {
            Decomposition::fit(g, &anchor.tangent.u, Frame::towards(&anchor.plane.alpha), points)
        });
        for (fit, anchor) in futures::future::join_all(fits).await.into_iter().zip(new.clone()) {
            match fit {
                Ok(decomposition) => {
                    self.decompositions.push(decomposition);
                    self.anchors.push(anchor);
                }
                Err(Unresolved::OutOfBudget) => return Err(Unresolved::OutOfBudget),
                Err(_) => self.rough = true,
            }
        }
        Ok(())
    }

    fn nearest(&self) -> Option<f64> {
        self.anchors.iter().map(|anchor| anchor.plane.beta).reduce(f64::min)
    }

    /// Whether every search converged, so that the decompositions are worth checking.
    pub fn is_regular(&self) -> bool {
        !self.rough && !self.anchors.is_empty()
    }

    /// The converged points that are not saddles, nearest first.
    pub fn design_points(&self) -> Vec<Plane> {
        let pairs = self.anchors.iter().zip(&self.decompositions);
        let real = pairs.filter(|(anchor, terms)| {
            anchor.smooth && (self.anchors.len() == 1 || terms.nearer_point().is_none())
        });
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
        format!(
            "{found}; swept {} points out to {} standard deviations",
            self.sweep.len(),
            self.reach
        )
    }
}

/// Antithetic points that are likely to enter any half-space nearer than `reach`.
///
/// In many dimensions each has every coordinate near ±`reach`. Its projection on any direction
/// then has that standard deviation, and no single variable goes further.
pub fn sweep(dimension: usize, reach: f64, seed: Seed) -> Vec<Standard> {
    let mut stream = seed.stream();
    let (outer, phase) = (reach + 0.3, stream.uniform());
    let half: Vec<Standard> = match dimension {
        1 => [0.35, 0.7, 1.0].map(|share| Standard::repeat(1, share * outer)).into(),
        2 => {
            let angle = |i: u8| std::f64::consts::PI * (f64::from(i) + phase) / 5.0;
            (0..5)
                .map(|i| Standard::from_vec(vec![angle(i).cos(), angle(i).sin()]) * outer)
                .collect()
        }
        3 => {
            // A golden spiral over a hemisphere, turned at random.
            let frame = Frame::towards(&stream.point(3).normalize());
            let point = |i: u8| {
                let (height, angle) = ((f64::from(i) + 0.5) / 10.0, 2.399_963 * f64::from(i));
                let radius = (1.0 - height * height).sqrt();
                frame.unrotate(&Standard::from_vec(vec![
                    radius * angle.cos(),
                    radius * angle.sin(),
                    height,
                ])) * outer
            };
            (0..10).map(point).collect()
        }
        _ => {
            let mut coordinate = || {
                (0.9 + 0.2 * stream.uniform()) * if stream.uniform() < 0.5 { -reach } else { reach }
            };
            (0..(dimension + 5).min(16))
                .map(|_| Standard::from_fn(dimension, |_, _| coordinate()))
                .collect()
        }
    };
    half.into_iter().flat_map(|u| [-&u, u]).collect()
}
