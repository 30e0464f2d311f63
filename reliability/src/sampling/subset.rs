//! Subset simulation (Au and Beck): a small probability as a product of larger ones.

use crate::interval::{Bounded, Z};
use crate::random::Seed;
use crate::sensitivity::{Evidence, most_points};
use crate::settings::Settings;
use crate::{Estimate, LimitState, Standard, Standing, Unresolved};

/// The share of a level's samples that seeds the next. Each chain then takes five rounds.
const SHARE: f64 = 0.2;
/// Enough to reach 1e-20.
const MOST_LEVELS: usize = 30;
/// The share of moves that the step size aims to have accepted.
const ACCEPTANCE: f64 = 0.44;

/// The end of one simulation.
pub struct Descent {
    /// The probability; if no sample fails, that of the last level, which bounds it.
    pub estimate: Bounded,
    /// Samples of the failure domain.
    pub failing: Vec<Standard>,
}

#[derive(Clone)]
struct Sample {
    u: Standard,
    g: f64,
    /// The first-level sample that it descends from.
    ancestor: usize,
}

/// Repeats the simulation until the mean is within the tolerance. `samples` is the size of a level,
/// and then there is one simulation.
pub async fn subset(g: &impl LimitState, settings: &Settings) -> Result<Estimate, Unresolved> {
    let default =
        if g.direct().is_some() { (1_000_000 / g.dimension()).clamp(1000, 20_000) } else { 500 };
    let (mut runs, mut mean, mut kept) = (Vec::new(), None, Vec::new());
    let reason = loop {
        let seed = settings.seed.branch("subset").nth(runs.len() as u64);
        match descend_levels(g, settings.samples.unwrap_or(default), seed).await {
            Ok(descent) if descent.failing.is_empty() => {
                let reason = "no sample failed, so only an upper bound is known; the limit \
                    state may never reach 0";
                let bound = [0.0, descent.estimate.interval()[1]];
                return Ok(Estimate::new(Standing::Wide(
                    None,
                    bound,
                    Unresolved::Unsuitable(reason.into()),
                )));
            }
            Ok(descent) => {
                runs.push(descent.estimate);
                kept.extend(
                    descent
                        .failing
                        .into_iter()
                        .take(most_points(g.dimension()) - kept.len())
                        .map(|u| (u, 1.0)),
                );
            }
            Err(reason) => break reason,
        }
        let average =
            |part: fn(&Bounded) -> f64| runs.iter().map(part).sum::<f64>() / runs.len() as f64;
        let value = average(|run| run.value);
        let spread =
            (average(|run| (run.value * run.spread).powi(2)) / runs.len() as f64).sqrt() / value;
        let estimate =
            *mean.insert(Bounded { value, spread, gaps: [0.0, average(|run| run.gaps[1])] });
        if settings.samples.is_some() || !estimate.needs_more(settings.tolerance) {
            break Unresolved::FewSamples;
        }
    };
    let mean = mean.ok_or(reason.clone())?;
    Ok(Estimate {
        evidence: Evidence::of_samples(kept, mean.value),
        ..Estimate::new(mean.standing(false, settings.tolerance, reason))
    })
}

/// One simulation with `count` samples a level, and pre-conditioned Crank-Nicolson moves.
///
/// Its variance comes from how unevenly the first level's samples are ancestors of the last's,
/// which allows for the correlation within chains and between levels alike.
pub async fn descend_levels(
    g: &impl LimitState,
    count: usize,
    seed: Seed,
) -> Result<Descent, Unresolved> {
    let mut stream = seed.stream();
    let points: Vec<Standard> = (0..count).map(|_| stream.point(g.dimension())).collect();
    let responses = g.evaluate(&points).await?;
    let first = points.into_iter().zip(responses).enumerate();
    let mut level: Vec<Sample> =
        first.map(|(ancestor, (u, g))| Sample { u, g: g.number(), ancestor }).collect();
    let mut unknown = level.iter().filter(|sample| sample.g.is_nan()).count() as f64 / count as f64;
    let (mut probability, mut step) = (1.0, 0.6f64);
    for _ in 0..MOST_LEVELS {
        let values: Vec<f64> = level.iter().map(|sample| sample.g).collect();
        let Some(limit) = threshold(&values, SHARE) else { break };
        level.retain(|sample| sample.g <= limit);
        probability *= level.len() as f64 / values.len() as f64;
        if limit == 0.0 {
            break;
        }
        g.progress("subset simulation", None);
        let (mut chains, mut blanks) = (level.clone(), 0);
        while level.len() < count {
            let propose =
                |at: &Sample| &at.u * (1.0 - step * step).sqrt() + stream.point(at.u.len()) * step;
            let moves: Vec<Standard> = chains.iter().map(propose).collect();
            let mut accepted = 0.0;
            for ((chain, response), u) in
                chains.iter_mut().zip(g.evaluate(&moves).await?).zip(moves)
            {
                blanks += usize::from(response.number().is_nan());
                if response.number() <= limit {
                    (chain.u, chain.g, accepted) = (u, response.number(), accepted + 1.0);
                }
            }
            step = (step * (accepted / chains.len() as f64 - ACCEPTANCE).exp()).min(1.0);
            level.extend_from_slice(&chains);
        }
        // A move sees only the rim of a region with no values, hence the factor.
        unknown += 4.0 * probability * blanks as f64 / level.len() as f64;
    }
    let mut descendants = vec![0.0; count];
    level.iter().for_each(|sample| descendants[sample.ancestor] += 1.0 / level.len() as f64);
    let variance = descendants.iter().map(|share| share * share).sum::<f64>() - 1.0 / count as f64;
    let spread = (Z * variance.max(0.0).sqrt()).max(3.0 / count as f64);
    let failing: Vec<_> =
        level.into_iter().filter(|sample| sample.g <= 0.0).map(|sample| sample.u).collect();
    Ok(Descent { estimate: Bounded { value: probability, spread, gaps: [0.0, unknown] }, failing })
}

/// The level, 0 or more, that about `share` of `values` are at or below. On a plateau it is the
/// next value down, and `None` if there is none.
pub fn threshold(values: &[f64], share: f64) -> Option<f64> {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|g| !g.is_nan()).collect();
    sorted.sort_by(f64::total_cmp);
    let (level, top) = (*sorted.get((share * sorted.len() as f64) as usize)?, *sorted.last()?);
    let level =
        if level < top || level <= 0.0 { level } else { *sorted.iter().rfind(|&&g| g < top)? };
    Some(level.max(0.0))
}
