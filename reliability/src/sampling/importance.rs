//! Monte Carlo, plain and with an importance density.

use super::tally::{Source, Tally, point};
use super::{Points, next_count};
use crate::first_order::first_order;
use crate::limit_state::respond;
use crate::mixture::Mixture;
use crate::settings::Settings;
use crate::{Estimate, Joint, LimitState, Standard, Standing, Unresolved, normal, search};

/// The first batch: enough to size the next.
const FIRST_BATCH: usize = 200;
/// The share of a level's samples that the next density is fitted to.
const ELITE: f64 = 0.15;
/// Each level gains about one standard deviation.
const MOST_LEVELS: u64 = 20;

/// Crude Monte Carlo.
pub async fn monte_carlo(g: &impl LimitState, settings: &Settings) -> Result<Estimate, Unresolved> {
    from_mixture(g, Mixture::standard(g.dimension()), false, settings).await
}

/// Importance sampling from unit normals at the design points (Bucher, 4.2).
pub async fn importance(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let points =
        search::design_points(g, &settings.search, settings.design_points, settings.seed).await?;
    let centres = points.iter().map(|mpp| (mpp.u(), normal::cdf(-mpp.beta().abs())));
    let sampled =
        from_mixture(g, Mixture::new(centres.collect()), points[0].beta() < 0.0, settings).await?;
    let mut estimate = Estimate {
        standing: sampled.standing,
        evidence: sampled.evidence,
        ..first_order(&points, joint)
    };
    estimate.warnings.push(
        "the samples lie around the design points found, so the interval cannot show failure \
         elsewhere; `auto` looks for that"
            .into(),
    );
    Ok(estimate)
}

/// Adaptive importance sampling by the cross-entropy method: each level fits a mixture of unit
/// normals to the samples with the lowest g, until those fail (Bucher, 4.3).
pub async fn adaptive(g: &impl LimitState, settings: &Settings) -> Result<Estimate, Unresolved> {
    from_mixture(g, adapt(g, Mixture::standard(g.dimension()), settings).await?, false, settings)
        .await
}

/// The density of [`adaptive`], from a first one.
pub async fn adapt(
    g: &impl LimitState,
    mut mixture: Mixture,
    settings: &Settings,
) -> Result<Mixture, Unresolved> {
    let count = (25 * g.dimension()).clamp(400, 20_000) * if g.direct().is_some() { 4 } else { 1 };

    for level in 0..MOST_LEVELS {
        g.progress("adapting the sampling density", None);
        let seed = settings.seed.branch("level").nth(level);
        let columns = Source { mixture: mixture.clone(), scale: 1.0, points: Points::Random, seed }
            .block(&(0..count));
        let points: Vec<Standard> = (0..count).map(|row| point(&columns, count, row)).collect();
        let values: Vec<f64> =
            g.evaluate(&points).await?.into_iter().map(|response| response.number()).collect();
        let threshold = super::subset::threshold(&values, ELITE).ok_or(Unresolved::Flat)?;
        let elite =
            points.into_iter().zip(values).filter(|(_, g)| *g <= threshold).map(|(u, _)| {
                let weight = mixture.ratio(|centre| centre.dot(&u)).recip();
                (u, weight)
            });
        mixture = Mixture::fit(&elite.collect::<Vec<_>>()).ok_or(Unresolved::Flat)?;
        if threshold == 0.0 {
            return Ok(mixture);
        }
    }
    Err(Unresolved::TooFar(MOST_LEVELS as f64))
}

/// Samples from `mixture`, and counts failures, or else `survival`.
pub async fn from_mixture(
    g: &impl LimitState,
    mixture: Mixture,
    survival: bool,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let crude = mixture == Mixture::standard(g.dimension());
    let (tally, reason) = weigh(g, mixture, survival, settings).await;
    let standing = match tally.estimate() {
        Some(estimate) => estimate.standing(survival, settings.tolerance, reason),
        None if crude && tally.count > 0 => {
            // The one-sided 97.5% bound for no hit, as in the upper end of any other interval.
            let bound = (tally.unknown - 0.025f64.ln()) / tally.count as f64;
            let reason = format!(
                "none of {} samples failed, so only an upper bound is known; try `auto`",
                tally.count
            );
            Standing::Wide(None, [0.0, bound.min(1.0)], Unresolved::Unsuitable(reason))
        }
        None => Standing::Unresolved(reason),
    };
    Ok(Estimate { evidence: tally.evidence(survival), ..Estimate::new(standing) })
}

/// The samples for [`from_mixture`], and why there are no more of them.
pub async fn weigh(
    g: &impl LimitState,
    mixture: Mixture,
    survival: bool,
    settings: &Settings,
) -> (Tally, Unresolved) {
    let source = Source {
        mixture,
        scale: 1.0,
        points: settings.sampling,
        seed: settings.seed.branch("samples"),
    };
    let (mut tally, mut wanted) = (Tally::default(), settings.samples.unwrap_or(FIRST_BATCH));
    loop {
        let allowed = wanted.min(tally.count.saturating_add(g.budget()));
        if tally.extend(g, &source, survival, allowed).await.is_err() || allowed < wanted {
            return (tally, Unresolved::OutOfBudget);
        }
        let so_far = tally.estimate();
        g.progress("sampling", so_far.map(|p| if survival { 1.0 - p.value } else { p.value }));
        if tally.hits == 0 && tally.unknown > 0.5 * tally.count as f64 {
            return (tally, Unresolved::Gaps);
        } else if settings.samples.is_some()
            || so_far.is_some_and(|p| !p.needs_more(settings.tolerance))
        {
            return (tally, Unresolved::FewSamples);
        }
        wanted = next_count(tally.count, so_far, settings.tolerance);
    }
}

/// The run at the medians, which shows a faulty set-up before a whole batch is spent on it.
pub async fn try_origin(g: &impl LimitState) -> Result<(), Unresolved> {
    respond(g, Standard::zeros(g.dimension())).await.map(drop)
}
