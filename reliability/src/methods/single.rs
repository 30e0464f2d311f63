//! One limit state, by the method that the settings name.

use super::at_design_point::{bivariate, form, univariate, univariate_integration};
use super::auto::auto;
use super::fosm::fosm;
use super::sorm::sorm;
use crate::erased::{Erased, Pending};
use crate::settings::{Method, Settings};
use crate::{Estimate, Joint, LimitState, sampling};

/// Estimates the probability that `g` is at most zero, by the method of `settings`.
pub async fn analyse(g: &impl LimitState, joint: &Joint, settings: &Settings) -> Estimate {
    attempt(&Erased::new(g), joint, settings).await.unwrap_or_else(Estimate::from)
}

#[inline(never)]
pub fn attempt<'a>(
    g: &'a Erased,
    joint: &'a Joint,
    settings: &'a Settings,
) -> Pending<'a, Estimate> {
    Box::pin(async move {
        if settings.method.only_samples() {
            sampling::try_origin(g).await?;
        }
        match settings.method {
            Method::Auto => auto(g, joint, settings).await,
            Method::Fosm => fosm(g, joint).await,
            Method::Form => form(g, joint, settings).await,
            Method::Sorm => sorm(g, joint, settings).await,
            Method::Univariate => univariate(g, joint, settings).await,
            Method::UnivariateIntegration => univariate_integration(g, joint, settings).await,
            Method::Bivariate => bivariate(g, joint, settings).await,
            Method::MonteCarlo => sampling::monte_carlo(g, settings).await,
            Method::Importance => sampling::importance(g, joint, settings).await,
            Method::Adaptive => sampling::adaptive(g, settings).await,
            Method::Directional => sampling::directional(g, settings).await,
            Method::Subset => sampling::subset(g, settings).await,
            Method::Asymptotic => sampling::asymptotic(g, settings).await,
        }
    })
}
