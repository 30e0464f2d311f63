//! One study over several values of a parameter.

use std::sync::Arc;

use betapoint_common::result::{Case, Sweep};
use betapoint_common::study::Problem;
use betapoint_reliability::Standard;
use betapoint_reliability::methods::{self, Method, Settings};
use futures::future::join_all;

use super::limit_state::StudyLimitState;
use super::{Context, case};

/// The cases run side by side. With `auto`, each starts at the middle case's design point. Where
/// the parameter leaves the solver's inputs alone, that point's runs then serve them all.
pub async fn sweep(context: Context<'_>, parameter: &str, values: &[f64]) -> Sweep {
    let (study, settings) = (context.study, &context.study.analysis.settings);
    // Reading the study has tried each value.
    let build = |&value: &f64| {
        Some((value, Arc::new(study.problem_with(&[(parameter.into(), value)].into()).ok()?)))
    };
    let problems: Vec<(f64, Arc<Problem>)> = values.iter().filter_map(build).collect();
    let label = |value: f64| format!(" at {parameter} = {value}");
    let (value, middle) = &problems[problems.len() / 2];
    let starts =
        join_all(middle.limit_states.iter().enumerate().map(async |(index, (name, quantity))| {
            (settings.method == Method::Auto && !middle.variables_of(quantity).is_empty())
                .then_some(())?;
            Some(
                methods::lead(
                    &StudyLimitState::new(
                        &format!("{name}{}", label(*value)),
                        middle,
                        index,
                        context,
                    ),
                    settings,
                )
                .await?
                .u,
            )
        }))
        .await;

    let inputs = |problem: &Problem| {
        problem.inputs(&mut problem.table(&[Standard::repeat(problem.variables.len(), 0.5)]))
    };
    let cases = problems.iter().map(async |(value, problem)| {
        let own = |index: Option<usize>| {
            let starts = index.and_then(|index| starts[index].clone()).into_iter().collect();
            Settings {
                starts,
                borrowing: study.solver.is_some() && inputs(problem) == inputs(middle),
                ..settings.clone()
            }
        };
        Case { value: *value, ..case::analyse(context, problem, &label(*value), own).await }
    });
    Sweep { parameter: parameter.into(), cases: join_all(cases).await }
}
