//! One study over several values of a parameter.

use std::sync::Arc;

use betapoint_common::result::{Case, Sweep};
use betapoint_common::study::Problem;
use futures::future::join_all;

use crate::auto::have_same_fields;
use crate::session::Context;
use crate::{case, imports, life, outputs};

/// The problem at each of `values`. Reading the study has tried each.
fn problems(context: Context<'_>, parameter: &str, values: &[f64]) -> Vec<Arc<Problem>> {
    let problem =
        |&value: &f64| context.study.problem_with(&[(parameter.into(), value)].into()).ok();
    values.iter().filter_map(problem).map(Arc::new).collect()
}

/// The cases go side by side. They share one surrogate, unless the parameter changes a field.
pub async fn sweep(context: Context<'_>, parameter: &str, values: &[f64]) -> Sweep {
    let problems = problems(context, parameter, values);
    imports::audit(context, &problems).await;
    let together = if problems.iter().all(|other| have_same_fields(&problems[0], other)) {
        problems.len()
    } else {
        1
    };
    let analyse = async |(problems, values): (&[Arc<Problem>], &[f64])| {
        let labels: Vec<String> =
            values.iter().map(|value| format!(" at {parameter} = {value}")).collect();
        let method = context.study.analysis.settings.method;
        let cases = case::analyse_all(context, problems, &labels, problems, method).await;
        let scatters = outputs::describe(context, problems, problems).await;
        let each = cases.into_iter().zip(values).zip(scatters);
        each.map(|((answers, &value), outputs)| {
            (Case { value, outputs, ..answers.case }, answers.samplers)
        })
        .collect::<Vec<_>>()
    };
    let groups =
        join_all(problems.chunks(together.max(1)).zip(values.chunks(together.max(1))).map(analyse))
            .await;
    let (cases, samplers): (_, Vec<_>) = groups.into_iter().flatten().unzip();
    let mut sweep = Sweep {
        parameter: parameter.into(),
        cases,
        kind: None,
        crossings: Default::default(),
        inspections: Vec::new(),
    };
    if context.study.sweeps_time() {
        life::complete(context, &mut sweep, &samplers);
    }
    sweep
}
