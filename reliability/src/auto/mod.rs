//! `auto`: learn the solver's outputs from every run, apply the study's formulas to them exactly,
//! and let each new run test the surrogate before it teaches it.
//!
//! The surrogate and the integrator are modules of their own. This one is the verifier:
//!
//! - `survey` finds each event's probability on the surrogate, and where it is in doubt;
//! - `plan` chooses the next round: lessons (`learn`), a test on the surface (`test`) or by
//!   counting (`count`), and far runs that look for other regions (`challenge`, `pursuit`);
//! - `judge` holds its runs against the forecast, and `finding` makes an interval of the tests;
//! - `record` holds all that has been decided, and `verification` what a reader needs to check it.
//!
//! What has been [`Learnt`] also answers other questions: [`outputs`] and [`locations`].

mod answer;
mod assess;
mod black_box;
mod challenge;
mod cheap;
mod count;
mod event;
mod finding;
mod forecast;
mod formula;
mod judge;
mod learn;
mod learnt;
pub mod locations;
mod model;
mod offsets;
mod outliers;
pub mod outputs;
mod plan;
mod polish;
mod pursuit;
mod record;
mod regions;
mod round;
mod story;
mod survey;
mod test;
mod verification;
mod verifier;

use black_box::BlackBox;
pub use challenge::groups as like_variables;
pub use cheap::{Cheap, Share};
use futures::future::LocalBoxFuture;
pub(crate) use learn::hypercube;
pub use learnt::Learnt;
pub use model::{AtPoints, Formulas, Model, Point, Target};
pub use outliers::surprises;
pub use record::Record;
pub use verification::{Prediction, RoundEstimate, Verification};
use verifier::Verifier;

use crate::erased::Erased;
use crate::settings::Settings;
pub use crate::surrogate::{Axis, Coordinates, Lesson, Tunings};
use crate::{Estimate, Joint, LimitState, Unresolved};

/// What `auto` ends with.
#[non_exhaustive]
pub struct Answers {
    /// One for each target. A facet's `part` is its position among its target's parts, in rising order.
    pub estimates: Vec<Estimate>,
    /// The surrogate that they rest on, if there were runs to learn from.
    pub learnt: Option<Learnt>,
    /// The evidence for each estimate.
    pub verifications: Vec<Verification>,
}

/// Answers for the `targets`, which share every run of `model`.
#[inline(never)]
pub fn analyse<'a>(
    model: &'a dyn Model,
    targets: &'a [Target],
    settings: &'a Settings,
) -> LocalBoxFuture<'a, Answers> {
    Box::pin(async move {
        let answers = Verifier::new(model, targets, settings).run().await;
        answers.unwrap_or_else(|reason| Answers {
            estimates: vec![reason.into(); targets.len()],
            learnt: None,
            verifications: vec![Verification::default(); targets.len()],
        })
    })
}

/// The estimate for the `target` of `parts` that show only their values.
pub(crate) async fn of_limit_states(
    parts: &[Erased<'_>],
    target: &Target,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let direct: Option<Vec<_>> = parts.iter().map(LimitState::direct).collect();
    let mut estimate = match direct.filter(|_| parts[0].budget() >= formula::MOST_POINTS) {
        Some(direct) => {
            parts[0].progress("sampling", None);
            parts[0].spend(0).await?;
            let (estimate, points) =
                formula::integrate(&direct, target, joint, settings, parts[0].interrupt());
            parts[0].spend(points.min(parts[0].budget())).await?;
            estimate
        }
        None => {
            let model = BlackBox::new(parts, joint);
            let mut answers = analyse(&model, std::slice::from_ref(target), settings).await;
            parts[0].substantiate(answers.verifications.pop().unwrap_or_default());
            answers.estimates.pop().ok_or(Unresolved::Flat)?
        }
    };
    let own = event::Event::failure_of(target, event::Reading::AsFailure).parts;
    estimate.evidence.facets.iter_mut().for_each(|facet| facet.part = own[facet.part]);
    Ok(estimate)
}
