//! The analysis methods.

mod at_design_point;
mod auto;
mod fosm;
mod settings;
mod sorm;
mod system;

pub(crate) use at_design_point::first_order;
pub use at_design_point::{bivariate, form, univariate, univariate_integration};
pub use auto::{auto, lead};
pub use fosm::fosm;
pub use settings::{Cost, Method, Reference, Settings};
pub use sorm::{Fit, Formula, sorm};
pub use system::analyse_system;

use crate::{Estimate, Joint, LimitState, Unresolved, sampling};

/// Estimates the probability that `g` is at most zero, by the method of `settings`.
pub async fn analyse(g: &impl LimitState, joint: &Joint, settings: &Settings) -> Estimate {
    attempt(g, joint, settings).await.unwrap_or_else(Estimate::from)
}

async fn attempt(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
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
}
