//! One study over several values of a parameter.

use std::sync::Arc;

use betapoint_common::result::{Case, Sweep};
use futures::future::join_all;

use crate::case;
use crate::session::Context;

/// The cases go side by side, and share the runs that they have in common.
pub async fn sweep(context: Context<'_>, parameter: &str, values: &[f64]) -> Sweep {
    let study = context.study;
    let analyse = async |&value: &f64| {
        // Reading the study has tried each value.
        let problem = Arc::new(study.problem_with(&[(parameter.into(), value)].into()).ok()?);
        let label = format!(" at {parameter} = {value}");
        Some(Case {
            value,
            ..case::analyse(context, &problem, &label, study.analysis.settings.method).await
        })
    };
    let cases = join_all(values.iter().map(analyse)).await;
    Sweep { parameter: parameter.into(), cases: cases.into_iter().flatten().collect() }
}
