//! The design point of an intersection: the nearest point at which several limit states all fail.

use super::{Differences, LONGEST_STEP, Search, Tangent};
use crate::limit_state::together;
use crate::{LimitState, Standard, Unresolved};

/// The point, and each limit state's tangent there. Each step goes to the nearest point that
/// fails all the tangent planes, starting with `tangents`.
pub async fn corner<G: LimitState>(
    parts: &[&G],
    mut tangents: Vec<Tangent>,
    search: &Search,
) -> Result<(Standard, Vec<Tangent>), Unresolved> {
    let mut u = nearest_beyond(&tangents);
    let (mut share, mut last_length) = (1.0, f64::INFINITY);
    for _ in 0..search.max_iterations {
        if u.norm() > super::FARTHEST {
            return Err(Unresolved::TooFar(super::FARTHEST));
        }
        let here =
            together(parts.iter().map(async |&g| Differences::new(g).at(g, &u).await)).await?;
        // A part that is flat here keeps the plane that it had.
        for (tangent, here) in tangents.iter_mut().zip(here) {
            *tangent = here.filter(|here| here.gradient.norm() > 0.0).unwrap_or(tangent.clone());
        }
        let step = nearest_beyond(&tangents) - &u;
        if step.norm() <= search.off_axis {
            return Ok((u + step, tangents));
        }
        share *= if step.norm() > 0.7 * last_length { 0.6 } else { 1.0 };
        last_length = step.norm();
        u += step * f64::min(share, LONGEST_STEP / last_length);
    }
    Err(Unresolved::NotConverged(search.max_iterations))
}

/// The least |u| with αᵢ·u ≥ βᵢ for every plane, by coordinate ascent on the dual (Hildreth).
fn nearest_beyond(planes: &[Tangent]) -> Standard {
    let planes: Vec<_> = planes.iter().map(|plane| (plane.alpha(), plane.beta())).collect();
    let (mut u, mut multipliers) = (Standard::zeros(planes[0].0.len()), vec![0.0; planes.len()]);
    for _ in 0..2000 {
        for ((alpha, beta), multiplier) in planes.iter().zip(&mut multipliers) {
            let change = f64::max(beta - alpha.dot(&u), -*multiplier);
            *multiplier += change;
            u.axpy(change, alpha, 1.0);
        }
    }
    u
}
