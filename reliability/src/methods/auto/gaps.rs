//! How much probability lies where the limit state has no value.
//!
//! A solver that dies far out costs nothing. So this looks along the likeliest directions for the
//! nearest point with no value, and counts the half-space beyond each one.

use super::probe::Probe;
use crate::limit_state::{respond, together};
use crate::{LimitState, Response, Standard, Unresolved, normal};

/// A region with less than this share of the probability is not looked for.
const NEGLIGIBLE: f64 = 0.005;
/// The points with no value whose own directions are followed.
const FOLLOWED: usize = 4;
/// The directions tried are not quite the normal of an oblique region, which is this much nearer.
const OBLIQUE: f64 = 0.85;
const BISECTIONS: usize = 6;

/// The probability with no value that was counted as failure, and as safe, beside a `mass`.
pub async fn measure<G: LimitState>(g: &Probe<'_, G>, mass: f64) -> Result<[f64; 2], Unresolved> {
    let mut blanks: Vec<Standard> =
        g.runs().iter().filter(|run| run.1 == Response::Unknown).map(|run| run.0.clone()).collect();
    if blanks.is_empty() {
        return Ok([0.0; 2]);
    }
    g.progress("measuring the region where runs fail", None);
    blanks.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let (dimension, reach) = (g.dimension(), -normal::quantile(NEGLIGIBLE * mass));
    // Solvers mostly die of one variable. Otherwise the blanks lie around the region's normal.
    let unit =
        |axis: usize, sign: f64| Standard::from_fn(dimension, |i, _| sign * f64::from(i == axis));
    let axes = (0..dimension).flat_map(|axis| [unit(axis, 1.0), unit(axis, -1.0)]);
    let mut ends: Vec<(Standard, f64)> = axes
        .filter(|axis| blanks.iter().any(|u| u.dot(axis) > 0.5))
        .map(|axis| (axis * reach, 1.0))
        .collect();
    let oblique = if dimension > super::FEW { OBLIQUE } else { 1.0 };
    let mean: Standard = blanks.iter().sum();
    ends.extend(mean.try_normalize(1e-9).map(|mean| (mean * reach / oblique, oblique)));
    // A little further out, so that a run that failed by chance is not taken for a region.
    ends.extend(blanks.iter().take(FOLLOWED).map(|u| (u * (reach / u.norm()).min(1.02), 1.0)));

    let mut edges: Vec<_> =
        together(ends.iter().map(async |(end, share)| {
            Ok(edge(g, end).await?.map(|(u, fails)| (u, *share, fails)))
        }))
        .await?
        .into_iter()
        .flatten()
        .collect();
    edges.sort_by(|a, b| a.0.norm().total_cmp(&b.0.norm()));
    let (mut counted, mut gaps) = (Vec::<&Standard>::new(), [0.0; 2]);
    for (u, share, fails) in &edges {
        if counted.iter().all(|nearer| nearer.dot(u) < 0.8 * nearer.norm_squared()) {
            counted.push(u);
            gaps[usize::from(!fails)] += normal::cdf(-share * u.norm());
        }
    }
    Ok([gaps[0].min(mass), gaps[1]])
}

/// The last point with a value on the way to `end`, if that has none, and whether it fails.
async fn edge(g: &impl LimitState, end: &Standard) -> Result<Option<(Standard, bool)>, Unresolved> {
    let twice = g.evaluate(&[end.clone(), end * 1.01]).await?;
    if twice.iter().any(|response| *response != Response::Unknown) {
        return Ok(None);
    }
    let (mut ends, mut fails) = ([0.0, 1.0], false);
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (ends[0] + ends[1]);
        let side = respond(g, end * middle).await?.fails();
        ends[usize::from(side.is_none())] = middle;
        fails = side.unwrap_or(fails);
    }
    Ok(Some((end * ends[0], fails)))
}
