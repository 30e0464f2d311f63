//! Every limit state and system of one problem, side by side.

use std::sync::Arc;

use betapoint_common::detail::file_stem;
use betapoint_common::result::{Answer, Case};
use betapoint_common::study::{Plan, Problem};
use betapoint_reliability::methods::{self, Settings};
use betapoint_reliability::{Estimate, LimitState, Probability, Standard, Standing, Unresolved};
use futures::future::{join, join_all};
use indexmap::IndexSet;

use super::limit_state::StudyLimitState;
use super::{Context, DONE, answer, fields, gradients, map, sensitivity};

/// `label` ends each name in the progress. `settings` gives those of a limit state by its number,
/// and with `None` those of the systems.
pub async fn analyse(
    context: Context<'_>,
    problem: &Arc<Problem>,
    label: &str,
    settings: impl Fn(Option<usize>) -> Settings,
) -> Case {
    let finish = async |parts: &[StudyLimitState<'_>],
                        settings: Settings,
                        mut estimate: Estimate|
           -> Answer {
        let mut sensitivities = sensitivity::of(context, problem, parts, &mut estimate).await;
        let at_point = fields::of(problem, parts, &estimate, &mut sensitivities);
        if let (Standing::Approximate(_), [g], [point, ..]) =
            (&estimate.standing, parts, &estimate.design_points[..])
        {
            estimate.warnings.extend(gradients::spot_check(g, &point.u, settings.seed).await);
        }
        estimate
            .warnings
            .extend(parts.iter().flat_map(StudyLimitState::warnings).collect::<IndexSet<_>>());
        parts[0].progress(DONE, estimate.standing.probability().map(|p| p.pf));
        let mut answer = answer::answer(problem, settings.method, estimate, sensitivities);
        if !matches!(context.study.plan, Plan::Sweep(..)) {
            let names = problem.limit_states.keys().chain(problem.systems.keys());
            let stem =
                file_stem(&parts[0].name, names.take_while(|name| **name != parts[0].name).count());
            answer.fields = at_point
                .iter()
                .map(|own| {
                    (own.name.clone(), format!("{}/{stem}.{}.csv", fields::FIELDS, own.name))
                })
                .collect();
            answer.detail.fields = at_point;
        }
        answer.detail.convergence =
            context.session.with_stage(&parts[0].name, |stage| stage.convergence.clone());
        answer
    };
    let part = |name: &str, part: usize| {
        StudyLimitState::new(&format!("{name}{label}"), problem, part, context)
    };
    let limit_states =
        problem.limit_states.iter().enumerate().map(async |(index, (name, quantity))| {
            let (g, settings) = (part(name, index), settings(Some(index)));
            let estimate = if problem.variables_of(quantity).is_empty() {
                constant(&g).await.unwrap_or_else(Estimate::from)
            } else {
                methods::analyse(&g, &problem.joint, &settings).await
            };
            let centre = estimate.design_points.first().map(|point| point.u.clone());
            let mut answer = finish(std::slice::from_ref(&g), settings, estimate).await;
            if quantity.is_mapped && !matches!(context.study.plan, Plan::Sweep(..)) {
                map::add(context, &g, centre, &mut answer).await;
            }
            (name.clone(), answer)
        });
    let systems = problem.systems.iter().map(async |(name, system)| {
        let (parts, settings): (Vec<_>, _) =
            (system.parts.iter().map(|&index| part(name, index)).collect(), settings(None));
        let estimate = if problem.variables.is_empty() {
            Unresolved::Unsuitable("the study has no random variable".into()).into()
        } else {
            methods::analyse_system(&parts, &system.cut_sets, &problem.joint, &settings).await
        };
        (name.clone(), finish(&parts, settings, estimate).await)
    });
    let (limit_states, systems) = join(join_all(limit_states), join_all(systems)).await;
    Case {
        value: 0.0,
        limit_states: limit_states.into_iter().collect(),
        systems: systems.into_iter().collect(),
    }
}

/// A limit state that no random variable reaches either always fails or never does.
async fn constant(g: &impl LimitState) -> Result<Estimate, Unresolved> {
    let fails = g.evaluate(&[Standard::zeros(g.dimension())]).await?[0]
        .fails()
        .ok_or(Unresolved::NoStart)?;
    let pf = f64::from(fails);
    let mut estimate = Estimate::new(Standing::Verified(Probability::of(pf), [pf, pf]));
    estimate
        .warnings
        .push(format!("this limit state depends on no random variable, so pf is exactly {pf}"));
    Ok(estimate)
}
