//! `auto` on one limit state that shows only its values.

use crate::erased::{Erased, Pending};
use crate::search::{self, Tangent};
use crate::settings::Settings;
use crate::{Estimate, Joint, LimitState, Unresolved};

/// A failure probability with an interval that rests on runs of the true model.
pub async fn auto(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    erased(Erased::new(g), joint, settings).await
}

#[inline(never)]
fn erased<'a>(g: Erased<'a>, joint: &'a Joint, settings: &'a Settings) -> Pending<'a, Estimate> {
    Box::pin(
        async move { crate::auto::of_limit_states(&[g], &vec![vec![0]], joint, settings).await },
    )
}

/// The end of a search for the design point of `g`.
#[deprecated = "`auto` needs no lead; `search::nearest_point` gives this point"]
pub async fn lead(g: &impl LimitState, settings: &Settings) -> Option<Tangent> {
    Some(search::nearest_point(g, &settings.search, settings.seed).await.ok()?.tangent().clone())
}
