//! A loose search with a ration of rounds.

use super::FEW;
use super::probe::Probe;
use super::survey::{MANY, SAME_NORMAL};
use crate::methods::Settings;
use crate::multinormal::Plane;
use crate::search::{self, Search, Tangent};
use crate::{LimitState, Standard, Unresolved};

/// A search is loose, because the lines correct what it leaves. In standard deviations.
const OFF_SURFACE: f64 = 0.1;
const OFF_AXIS: f64 = 0.25;
/// A decomposition's nodes still straddle a surface that is this far from its centre.
const BORROWED: f64 = 1.2;
/// Among many variables, those that turn the normal by under 0.05 are not worth a run each step.
const FREEZE: f64 = 0.002;
/// Rounds for one search: few where Kriging follows anyway.
const ROUNDS: [usize; 2] = [4, 10];

/// A point of the surface that lines are aimed at.
#[derive(Clone, Debug)]
pub struct Anchor {
    pub tangent: Tangent,
    /// Its plane. At a corner, the normal is the direction from the origin.
    pub plane: Plane,
    /// Whether the search converged.
    pub smooth: bool,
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
pub async fn seek<G: LimitState>(
    g: &Probe<'_, G>,
    start: Standard,
    known: &[Anchor],
    settings: &Settings,
) -> Result<(Option<Tangent>, Option<Anchor>), Unresolved> {
    let freeze = settings.search.freeze.max(if start.len() > MANY { FREEZE } else { 0.0 });
    let search = Search { off_surface: OFF_SURFACE, off_axis: OFF_AXIS, freeze, ..settings.search };
    let borrowed = settings.borrowing && settings.starts.contains(&start);
    let search = if borrowed {
        Search { off_surface: BORROWED, off_axis: 2.0 * OFF_AXIS, ..search }
    } else {
        search
    };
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
    let normals: Vec<Standard> = known.iter().map(|anchor| anchor.plane.alpha.clone()).collect();
    let anchor = match search::descend_while(&rationed, &start, &search, &normals, &mut go_on).await
    {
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
