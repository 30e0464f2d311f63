//! One study over several values of a parameter.

use std::sync::Arc;

use betapoint_common::result::{Answer, Case, Sweep, Verdict};
use betapoint_common::study::Problem;
use betapoint_reliability::Standard;
use betapoint_reliability::methods::{self, Method, Settings};
use futures::future::join_all;

use crate::case;
use crate::limit_state::StudyLimitState;
use crate::session::Context;

/// Where the searches of one limit state start.
struct Lead {
    u: Standard,
    /// Whether the parameter is a threshold of it, so that the cases' failure domains are nested.
    nested: bool,
}

/// With `auto`, each case starts at the middle case's design point. Where the parameter leaves the
/// solver's inputs alone, that point's runs serve them all. Where it is a threshold, the two
/// outermost cases go first and sweep for other regions, and the rest follow side by side.
pub async fn sweep(context: Context<'_>, parameter: &str, values: &[f64]) -> Sweep {
    let (study, settings) = (context.study, &context.study.analysis.settings);
    // Reading the study has tried each value.
    let build = |&value: &f64| {
        Some((value, Arc::new(study.problem_with(&[(parameter.into(), value)].into()).ok()?)))
    };
    let problems: Vec<(f64, Arc<Problem>)> = values.iter().filter_map(build).collect();
    let label = |value: f64| format!(" at {parameter} = {value}");
    let (value, middle) = &problems[problems.len() / 2];
    let probe = Standard::repeat(middle.variables.len(), 0.5);
    let seen = |problem: &Problem| {
        (
            problem.joint.to_physical(&probe),
            problem.inputs(&mut problem.table(std::slice::from_ref(&probe))),
        )
    };
    let borrowing =
        study.solver.is_some() && problems.iter().all(|(_, problem)| seen(problem) == seen(middle));
    let leads =
        join_all(middle.limit_states.iter().enumerate().map(async |(index, (name, quantity))| {
            (settings.method == Method::Auto && !middle.variables_of(quantity).is_empty())
                .then_some(())?;
            let g =
                StudyLimitState::new(&format!("{name}{}", label(*value)), middle, index, context);
            let u = methods::lead(&g, settings).await?.u;
            let nested = borrowing
                && !quantity.is_mapped
                && g.nearest_run(&u)
                    .is_some_and(|(u, run)| is_threshold(&problems, index, &u, &run.values));
            Some(Lead { u, nested })
        }))
        .await;

    let analyse = async |(value, problem): &(f64, Arc<Problem>), ends: &[Case]| {
        let own = |index: Option<usize>| {
            let Some((index, lead)) = index.and_then(|index| Some((index, leads[index].as_ref()?)))
            else {
                return settings.clone();
            };
            let ends: Vec<&Answer> = ends.iter().map(|end| &end.limit_states[index]).collect();
            let swept = lead.nested && !ends.is_empty() && ends.iter().all(|end| is_plain(end));
            let found = ends.iter().filter(|_| swept).flat_map(|end| &end.detail.regions);
            let found = found.map(|u| Standard::from_column_slice(u));
            let others = found.filter(|u| u.normalize().dot(&lead.u.normalize()) < OTHER_REGION);
            Settings {
                starts: std::iter::once(lead.u.clone()).chain(others).collect(),
                borrowing,
                swept,
                ..settings.clone()
            }
        };
        Case { value: *value, ..case::analyse(context, problem, &label(*value), &own).await }
    };
    let cases = match &problems[..] {
        [first, between @ .., last] if leads.iter().flatten().any(|lead| lead.nested) => {
            let mut cases = join_all([first, last].map(|end| analyse(end, &[]))).await;
            let between = join_all(between.iter().map(|case| analyse(case, &cases))).await;
            cases.splice(1..1, between);
            cases
        }
        all => join_all(all.iter().map(|case| analyse(case, &[]))).await,
    };
    Sweep { parameter: parameter.into(), cases }
}

/// A design point whose direction has a cosine below this with the lead's is another region's.
const OTHER_REGION: f64 = 0.9;

/// Whether decompositions at design points were all that the answer needed.
fn is_plain(answer: &Answer) -> bool {
    answer.verdict == Verdict::Verified
        && answer.estimates.keys().all(|name| ["form", "univariate"].contains(&name.as_str()))
}

/// Whether g moves one way from case to case, around a run at `u` that gave `outputs`.
fn is_threshold(
    problems: &[(f64, Arc<Problem>)],
    part: usize,
    u: &Standard,
    outputs: &[f64],
) -> bool {
    let rises = [0.5, 1.0, 2.0].into_iter().flat_map(|scale| {
        let g = |(_, problem): &(f64, Arc<Problem>)| {
            let mut table = problem.table(&[u * scale]);
            problem.set_outputs(
                &mut table,
                0,
                &outputs.iter().map(|output| output * scale).collect::<Vec<_>>(),
            );
            problem.evaluate(problem.part(part), &mut table)[0]
        };
        problems.windows(2).map(|pair| g(&pair[1]) - g(&pair[0])).collect::<Vec<_>>()
    });
    rises.clone().all(|rise| rise >= 0.0) || rises.clone().all(|rise| rise <= 0.0)
}
