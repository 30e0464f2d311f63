//! The methods that approximate the surface around a design point.

use super::Settings;
use crate::decomposition::Decomposition;
use crate::search::{self, Mpp};
use crate::{Estimate, Joint, LimitState, Probability, Standing, Unresolved};

/// The first-order reliability method: pf = Φ(-β) (Hasofer and Lind; Wei 2006, 2.4.3).
pub async fn form(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let mpp = search::nearest_point(g, &settings.search, settings.seed).await?;
    Ok(first_order(&mpp, joint))
}

/// Failure probability by univariate decomposition at the design point (Wei 2006, chapter 3).
pub async fn univariate(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let (surrogate, mut estimate) = decompose(g, joint, settings).await?;
    estimate.approximate("univariate", surrogate.failure_probability(settings.seed));
    Ok(estimate)
}

/// The same decomposition, as a product of one-dimensional integrals (Wei 2006, chapter 4).
pub async fn univariate_integration(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let (surrogate, mut estimate) = decompose(g, joint, settings).await?;
    estimate.approximate("univariate-integration", surrogate.product_of_integrals(settings.along)?);
    Ok(estimate)
}

fn first_order(mpp: &Mpp, joint: &Joint) -> Estimate {
    let probability = Probability::of_beta(mpp.beta());
    let mut estimate = Estimate::new(Standing::Approximate(probability));
    estimate.approximate("form", probability);
    estimate.design_points.push(mpp.describe(joint));
    if mpp.restarted() {
        estimate.warnings.push(
            "the gradient at the medians led nowhere, so the design point comes from an arbitrary \
             start; there are probably others, and pf may be several times too low"
                .into(),
        );
    }
    estimate
}

async fn decompose(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<(Decomposition, Estimate), Unresolved> {
    /// The share of |β| below which a point of the surrogate's surface is clearly nearer.
    const NEARER: f64 = 0.97;
    let mpp = search::nearest_point(g, &settings.search, settings.seed).await?;
    let mut estimate = first_order(&mpp, joint);
    g.progress("decomposing at the design point", Some(Probability::of_beta(mpp.beta()).pf));
    let surrogate = Decomposition::at(g, &mpp, settings.points).await?;

    if surrogate.lost_nodes() > 0 {
        estimate.warnings.push(format!(
            "{} points of the decomposition gave no value, so its curves are extrapolated there",
            surrogate.lost_nodes()
        ));
    }
    let nearest = surrogate.nearest_in_planes();
    if nearest < NEARER * mpp.beta().abs() - 0.05 {
        estimate.warnings.push(format!(
            "the decomposition meets the surface at distance {nearest:.2}, nearer than the design \
             point, which is therefore not the most probable one; pf may be far off"
        ));
    }
    Ok((surrogate, estimate))
}
