//! The design points of a set.

use crate::batch::{self, Batch};
use crate::integrator::{Integral, Integrand, Surface};
use crate::random::Seed;
use crate::search::Mpp;
use crate::{Standard, normal};

/// The most that are reported.
const MOST_REGIONS: usize = 8;
/// Points of the surface whose normals have a cosine above this lead to the same one.
const SAME_NORMAL: f64 = 0.85;
/// Two that are nearer each other than this, or than this share of their distance, are one.
const SAME_POINT: f64 = 0.5;
const SAME_SHARE: f64 = 0.3;
/// One whose first-order probability is below this share of the nearest one's does not matter.
const SLIGHT: f64 = 0.005;

/// A point of the surface that is locally nearest the origin.
#[derive(Clone, Debug)]
pub struct Region {
    pub u: Standard,
    /// The unit vector towards the set.
    pub alpha: Standard,
    /// Its distance; negative if the origin is in the set.
    pub beta: f64,
    /// The end of its search, unless it lies at a corner or a jump.
    pub mpp: Option<Mpp>,
}

/// Nearest first.
pub fn find(f: Integrand, integral: &Integral, surface: &Surface) -> Vec<Region> {
    let origin_holds = f.holds(&Batch::zeros(1, f.dimension))[0];
    let searched = starts(surface)
        .into_iter()
        .filter_map(|row| f.design_point(&batch::point(&surface.points, row)));
    // The far side of a band satisfies the same conditions, with the wrong sign.
    let faces_origin = |mpp: &Mpp| (mpp.beta() < 0.0) == origin_holds || mpp.beta().abs() < 0.03;
    let region =
        |mpp: Mpp| Region { u: mpp.u(), alpha: mpp.alpha(), beta: mpp.beta(), mpp: Some(mpp) };
    let mut regions: Vec<Region> =
        searched.filter(faces_origin).map(|mpp| region(off_a_saddle(f, mpp))).collect();
    let is_cheap = most_searches(f.dimension) > 1;
    for centre in &integral.centres {
        let is_known = |region: &Region| region.alpha.dot(centre) > 0.7 * centre.norm();
        if !regions.iter().any(is_known) {
            let searched = is_cheap
                .then(|| f.design_point(centre).or_else(|| f.design_point(&aside(centre))))
                .flatten()
                .filter(faces_origin)
                .map(|mpp| region(off_a_saddle(f, mpp)));
            regions.extend(searched.or_else(|| towards(f, centre, origin_holds)));
        }
    }
    regions.sort_by(|a, b| a.beta.abs().total_cmp(&b.beta.abs()));
    let mut distinct: Vec<Region> = Vec::new();
    for region in regions {
        let matters = distinct.first().is_none_or(|first| {
            normal::cdf(-region.beta.abs()) > SLIGHT * normal::cdf(-first.beta.abs())
        });
        let is_same = |known: &Region| {
            known.u.metric_distance(&region.u) < SAME_POINT.max(SAME_SHARE * region.beta)
                && known.alpha.dot(&region.alpha) > 0.0
        };
        if matters && distinct.len() < MOST_REGIONS && !distinct.iter().any(is_same) {
            distinct.push(region);
        }
    }
    distinct
}

/// `mpp`, or a nearer point if it is only a saddle, as on the axis between two symmetric regions.
fn off_a_saddle(f: Integrand, mpp: Mpp) -> Mpp {
    /// The gain that shows a saddle.
    const NEARER: f64 = 0.01;
    let is_nearer = |other: &Mpp| {
        other.beta().abs() < mpp.beta().abs() - NEARER && other.beta() * mpp.beta() > 0.0
    };
    let other =
        (most_searches(f.dimension) > 1).then(|| f.design_point(&aside(&mpp.u()))).flatten();
    other.filter(|other| is_nearer(other) && other.alpha().dot(&mpp.alpha()) > 0.5).unwrap_or(mpp)
}

/// A point near `u` that is off any axis of symmetry, where a search would stall.
fn aside(u: &Standard) -> Standard {
    const STEP: f64 = 0.3;
    u + Seed(0).stream().point(u.len()).map(|z| STEP.copysign(z))
}

/// A search costs the square of the dimension.
fn most_searches(dimension: usize) -> usize {
    (2_000_000 / dimension.pow(2)).clamp(1, MOST_REGIONS + 2)
}

/// Rows of the surface with unlike normals, each the one of its kind that is nearest the origin.
fn starts(surface: &Surface) -> Vec<usize> {
    let squares = batch::row_products(&surface.points, &surface.points);
    let mut rows: Vec<usize> = (0..surface.len()).collect();
    rows.sort_by(|&a, &b| squares[a].total_cmp(&squares[b]));
    let most = most_searches(surface.points.ncols());
    let mut chosen: Vec<usize> = Vec::new();
    for row in rows {
        let is_like = |&other: &usize| {
            surface.normals.row(other).dot(&surface.normals.row(row)) > SAME_NORMAL
        };
        if chosen.len() < most && !chosen.iter().any(is_like) {
            chosen.push(row);
        }
    }
    chosen
}

/// Where the line through the origin and the `centre` of a region enters the set. That is the
/// design point of a plane, and near that of a corner.
fn towards(f: Integrand, centre: &Standard, origin_holds: bool) -> Option<Region> {
    const POINTS: usize = 128;
    let alpha = centre.try_normalize(0.0)?;
    let (mut near, mut span) = (0.0, if origin_holds { -3.0 } else { centre.norm() + 1.0 });
    for _ in 0..2 {
        span /= POINTS as f64;
        let line = Batch::from_fn(POINTS, f.dimension, |row, axis| {
            (near + (row + 1) as f64 * span) * alpha[axis]
        });
        near += span * f.holds(&line).iter().position(|holds| *holds != origin_holds)? as f64;
    }
    let beta = near + 0.5 * span;
    Some(Region { u: &alpha * beta, alpha, beta, mpp: None })
}
