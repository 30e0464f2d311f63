//! Gradient projection: along the tangent plane towards the origin, then back to the surface
//! (Liu and Der Kiureghian 1989, chapter 3).

use super::{Differences, LONGEST_STEP, Tangent};
use crate::{LimitState, Standard, Unresolved};

/// The return to the surface is a secant iteration, which converges in a few steps or not at all.
const SECANT_STEPS: usize = 12;
/// In standard deviations: well inside the search's own tolerance.
const ON_SURFACE: f64 = 2e-4;

/// The next point, or `None` if none on the surface is nearer the origin. `length` is the share
/// of the projected gradient to try first, and is left at the best guess for the next step.
pub async fn step(
    g: &impl LimitState,
    differences: &mut Differences,
    length: &mut f64,
    here: &Tangent,
) -> Result<Option<Tangent>, Unresolved> {
    let (alpha, off_axis) = (here.alpha(), here.off_axis());
    let on_surface = here.off_surface().abs() < 50.0 * ON_SURFACE;
    let landed = &here.u + &alpha * here.off_surface().clamp(-LONGEST_STEP, LONGEST_STEP);
    for _ in 0..6 {
        let start = if on_surface { &landed - &off_axis * *length } else { here.u.clone() };
        let nearer = |u: &Standard| !on_surface || u.norm() <= landed.norm() + ON_SURFACE;
        if let Some(u) = restore(g, start, &alpha, here.gradient.norm()).await?.filter(nearer)
            && let Some(next) =
                differences.at(g, &u).await?.filter(|next| next.gradient.norm() > 0.0)
        {
            // The secant estimate of the length that would have removed the off-axis part.
            let removed = 1.0 - next.off_axis().dot(&off_axis) / off_axis.norm_squared();
            if on_surface && removed > 0.0 {
                *length = (*length / removed).clamp(0.05, 4.0);
            }
            return Ok(Some(next));
        }
        if !on_surface {
            break;
        }
        *length *= 0.4;
    }
    Ok(None)
}

/// Where the line from `start` along `alpha` meets the surface. g falls at about `rate` on it.
async fn restore(
    g: &impl LimitState,
    start: Standard,
    alpha: &Standard,
    mut rate: f64,
) -> Result<Option<Standard>, Unresolved> {
    let (mut t, mut last): (f64, Option<(f64, f64)>) = (0.0, None);
    for _ in 0..SECANT_STEPS {
        let u = &start + alpha * t;
        let Some(value) = g.evaluate(std::slice::from_ref(&u)).await?[0].value() else {
            let Some((good, _)) = last else { return Ok(None) };
            t = 0.5 * (t + good);
            continue;
        };
        if let Some(secant) = last.map(|(before, was)| (was - value) / (t - before)) {
            rate = if secant > 0.0 { secant } else { rate };
        }
        if (value / rate).abs() < ON_SURFACE {
            return Ok(Some(u));
        }
        last = Some((t, value));
        t += (value / rate).clamp(-LONGEST_STEP, LONGEST_STEP);
    }
    Ok(None)
}
