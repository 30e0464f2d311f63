//! The search for a design point: the point of the limit-state surface nearest the origin.

mod barrier;
mod corner;
mod gradient;
mod projection;
mod quadratic;

pub use barrier::design_points;
pub(crate) use corner::corner;
pub use gradient::{Differences, Tangent};

use crate::multinormal::Plane;
use crate::random::Seed;
use crate::{DesignPoint, Joint, LimitState, Probability, Standard, Unresolved};

/// In standard deviations. A longer step trusts a tangent further than any model deserves.
const LONGEST_STEP: f64 = 5.0;
/// Φ(-37) is near the smallest double.
const FARTHEST: f64 = 37.0;
/// Starts away from the origin, when the gradient there leads nowhere.
const RESTARTS: u64 = 2;

/// How to step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Algorithm {
    /// Sequential quadratic programming, with BFGS curvature.
    #[default]
    Sqp,
    /// Hasofer-Lind-Rackwitz-Fiessler, improved with a merit function.
    Hlrf,
    /// Gradient projection.
    GradientProjection,
}

/// How to search, and when to stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Search {
    /// How to step.
    pub algorithm: Algorithm,
    /// The largest distance from the surface that counts as on it.
    pub off_surface: f64,
    /// The largest distance from the line through the origin along the gradient.
    pub off_axis: f64,
    /// The most steps.
    pub max_iterations: usize,
    /// The share of the first gradient's square whose variables are not differenced again until
    /// the search seems to have ended. It then goes on with all of them.
    pub freeze: f64,
}

impl Default for Search {
    /// Both errors enter β squared, so these leave it good to about 1e-4.
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Sqp,
            off_surface: 3e-3,
            off_axis: 0.03,
            max_iterations: 60,
            freeze: 0.0,
        }
    }
}

/// A most probable point. Only a search that converged makes one.
#[derive(Clone, Debug)]
pub struct Mpp {
    tangent: Tangent,
    restarted: bool,
}

impl Mpp {
    /// Whether this is another search's way to the same point.
    pub fn is_same_as(&self, other: &Self) -> bool {
        /// Points nearer each other than this share one decomposition well enough.
        const SAME: f64 = 0.4;
        self.u().metric_distance(&other.u()) < SAME && self.alpha().dot(&other.alpha()) > 0.0
    }

    /// The last point that the search ran, with its value and gradient.
    pub fn tangent(&self) -> &Tangent {
        &self.tangent
    }

    /// The unit normal, pointing towards failure.
    pub fn alpha(&self) -> Standard {
        self.tangent.alpha()
    }

    /// The point itself: the last one run, moved along the normal onto the surface.
    pub fn u(&self) -> Standard {
        &self.tangent.u + self.alpha() * self.tangent.off_surface()
    }

    /// The distance from the origin; negative when the origin fails.
    pub fn beta(&self) -> f64 {
        // The surface's distance lies between the plane's and the point's, whose errors are alike.
        let plane = self.tangent.beta();
        let point = self.u().norm().copysign(plane);
        if plane.abs() > 0.5 * point.abs() { 0.5 * (plane + point) } else { plane }
    }

    /// Whether the search from the origin led nowhere, so that this is from an arbitrary start.
    pub fn restarted(&self) -> bool {
        self.restarted
    }

    /// The point as it is reported.
    pub fn describe(&self, joint: &Joint) -> DesignPoint {
        let u = self.u();
        let (x, importance) = (joint.to_physical(&u), joint.importance(&self.alpha()));
        DesignPoint { beta: self.beta(), u, x, importance }
    }
}

/// The design point that a search from the origin finds. It may be a local one.
pub async fn nearest_point(
    g: &impl LimitState,
    search: &Search,
    seed: Seed,
) -> Result<Mpp, Unresolved> {
    let origin = Standard::zeros(g.dimension());
    let first = descend(g, &origin, search).await;
    let origin_fails = g.evaluate(&[origin]).await?[0].fails();
    // The far side of a band of failure also satisfies the conditions, with the wrong sign.
    let faces_origin = |mpp: &Mpp| {
        mpp.beta().abs() < search.off_axis
            || origin_fails.is_none_or(|fails| fails == (mpp.beta() < 0.0))
    };
    let (reason, mut start) = match first {
        Ok(mpp) if faces_origin(&mpp) => return Ok(mpp),
        Ok(mpp) => (Unresolved::Stalled { distance: mpp.u().norm(), g: 0.0 }, Some(mpp.u() * 0.4)),
        Err(reason @ (Unresolved::Flat | Unresolved::Stalled { .. })) => (reason, None),
        Err(reason) => return Err(reason),
    };
    for attempt in 0..RESTARTS {
        let radius = 1.5 * (attempt + 1) as f64;
        let random =
            || seed.branch("restart").nth(attempt).stream().point(g.dimension()).normalize();
        match descend(g, &start.take().unwrap_or_else(|| random() * radius), search).await {
            Ok(mpp) if faces_origin(&mpp) => return Ok(Mpp { restarted: true, ..mpp }),
            Err(Unresolved::OutOfBudget) => return Err(Unresolved::OutOfBudget),
            _ => {}
        }
    }
    Err(reason)
}

/// The design point that a search from `start` finds.
pub async fn descend(
    g: &impl LimitState,
    start: &Standard,
    search: &Search,
) -> Result<Mpp, Unresolved> {
    descend_while(g, start, search, &[], &mut |_| true).await
}

/// Like [`descend`]. `go_on` sees each point of the way, and can end the search there.
/// Variables that matter to the `known` normals are not frozen.
pub(crate) async fn descend_while(
    g: &impl LimitState,
    start: &Standard,
    search: &Search,
    known: &[Standard],
    go_on: &mut dyn FnMut(&Tangent) -> bool,
) -> Result<Mpp, Unresolved> {
    g.progress("searching for the design point", None);
    let mut differences = Differences::new(g);
    let mut here = loop {
        let tangent = differences.at(g, start).await?.ok_or(Unresolved::NoStart)?;
        if tangent.gradient.norm() > 0.0 {
            break tangent;
        } else if !differences.widen() {
            return Err(Unresolved::Flat);
        }
    };
    let mut curvature = quadratic::Curvature::default();
    let mut length = 1.0;
    let mut is_first = true;
    for iteration in 0..search.max_iterations {
        g.glimpse(&Plane { alpha: here.alpha(), beta: here.beta() });
        if !go_on(&here) {
            return Err(Unresolved::NotConverged(iteration));
        }
        // A long difference step blurs the normal, and the tolerance must allow for that.
        let off_axis = search.off_axis.max(0.3 * differences.step());
        if here.off_surface().abs() <= search.off_surface && here.off_axis().norm() <= off_axis {
            if !differences.thaw() {
                return Ok(Mpp { tangent: here, restarted: false });
            }
            here = again(g, &mut differences, &here).await?;
            continue;
        } else if std::mem::take(&mut is_first) {
            differences.freeze(&here, known, search.freeze);
        }
        if here.u.norm() > FARTHEST {
            return Err(Unresolved::TooFar(FARTHEST));
        }
        g.progress("searching for the design point", Some(Probability::of_beta(here.beta()).pf));
        if search.algorithm == Algorithm::Hlrf {
            curvature.reset();
        }
        let next = match search.algorithm {
            Algorithm::GradientProjection => {
                projection::step(g, &mut differences, &mut length, &here).await?
            }
            Algorithm::Sqp | Algorithm::Hlrf => {
                quadratic::step(g, &mut differences, &mut curvature, &here).await?
            }
        };
        here = match next {
            Some(next) => next,
            None if differences.thaw() => again(g, &mut differences, &here).await?,
            None if curvature.reset() => here,
            None => {
                length = 1.0;
                if !differences.widen() {
                    return Err(stalled(&here));
                }
                again(g, &mut differences, &here).await?
            }
        };
    }
    Err(Unresolved::NotConverged(search.max_iterations))
}

/// The tangent at the same point, now that `differences` has changed.
async fn again(
    g: &impl LimitState,
    differences: &mut Differences,
    here: &Tangent,
) -> Result<Tangent, Unresolved> {
    differences.at(g, &here.u).await?.filter(|at| at.gradient.norm() > 0.0).ok_or(stalled(here))
}

fn stalled(at: &Tangent) -> Unresolved {
    Unresolved::Stalled { distance: at.u.norm(), g: at.g }
}
