//! Every limit state and system of one problem, side by side.

use std::sync::Arc;

use betapoint_common::detail::{FIELDS_FOLDER, file_stem};
use betapoint_common::result::{Answer, Case};
use betapoint_common::study::{Plan, Problem};
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{Estimate, LimitState, Probability, Standard, Standing, Unresolved};
use futures::future::{join, join_all};
use indexmap::IndexSet;

use crate::limit_state::StudyLimitState;
use crate::session::{Context, DONE};
use crate::{answer, fields, gradients, map, sensitivity};

/// A limit state or system, analysed.
struct Analysed {
    name: String,
    estimate: Estimate,
    answer: Answer,
}

/// `label` ends each name in the progress. `settings` gives those of a limit state by its number,
/// and with `None` those of the systems.
pub async fn analyse(
    context: Context<'_>,
    problem: &Arc<Problem>,
    label: &str,
    settings: &dyn Fn(Option<usize>) -> Settings,
) -> Case {
    let stage = |name: &str| format!("{name}{label}");
    let part = |name: &str, part: usize| StudyLimitState::new(&stage(name), problem, part, context);
    let limit_states =
        problem.limit_states.iter().enumerate().map(async |(index, (name, quantity))| {
            let (g, settings) = ([part(name, index)], settings(Some(index)));
            let mut estimate = if problem.variables_of(quantity).is_empty() {
                constant(&g[0]).await.unwrap_or_else(Estimate::from)
            } else {
                methods::analyse(&g[0], &problem.joint, &settings).await
            };
            let mut answer =
                finish(context, problem, &stage(name), &g, settings.method, &mut estimate).await;
            if quantity.is_mapped && !matches!(context.study.plan, Plan::Sweep(..)) {
                let centre = estimate.design_points.first().map(|point| point.u.clone());
                map::add(context, name, &g[0], centre, &mut answer).await;
            }
            Analysed { name: name.clone(), estimate, answer }
        });
    let systems = problem.systems.iter().map(async |(name, system)| {
        let (parts, settings): (Vec<_>, _) =
            (system.parts.iter().map(|&index| part(name, index)).collect(), settings(None));
        let mut estimate = if problem.variables.is_empty() {
            Unresolved::Unsuitable("the study has no random variable".into()).into()
        } else {
            methods::analyse_system(&parts, &system.cut_sets, &problem.joint, &settings).await
        };
        let answer =
            finish(context, problem, &stage(name), &parts, settings.method, &mut estimate).await;
        Analysed { name: name.clone(), estimate, answer }
    });
    let (mut limit_states, mut systems) = join(join_all(limit_states), join_all(systems)).await;
    let all = limit_states.iter_mut().chain(&mut systems);
    let all = all.map(|Analysed { estimate, answer, .. }| (&*estimate, answer));
    sensitivity::by_distribution(context.study, problem, all.collect());
    let named = |all: Vec<Analysed>| all.into_iter().map(|one| (one.name, one.answer)).collect();
    Case { value: 0.0, limit_states: named(limit_states), systems: named(systems) }
}

/// The answer that `estimate` makes, with what else its `parts` have to say.
async fn finish<'a>(
    context: Context<'a>,
    problem: &Problem,
    stage: &str,
    parts: &'a [StudyLimitState<'a>],
    method: Method,
    estimate: &mut Estimate,
) -> Answer {
    let shares = sensitivity::shares(parts, estimate);
    let mut sensitivities = sensitivity::by_parameters(context, problem, &shares, estimate).await;
    let at_point = fields::of(problem, &shares, estimate, &mut sensitivities);
    if let (Standing::Approximate(_), [g], [point, ..]) =
        (&estimate.standing, parts, &estimate.design_points[..])
    {
        let seed = context.study.analysis.settings.seed;
        estimate.warnings.extend(gradients::spot_check(g, &point.u, seed).await);
    }
    let warnings: IndexSet<_> = parts.iter().flat_map(StudyLimitState::warnings).collect();
    estimate.warnings.extend(warnings);
    parts[0].progress(DONE, estimate.standing.probability().map(|p| p.pf));
    let mut answer = answer::answer(problem, method, estimate, sensitivities);
    if !matches!(context.study.plan, Plan::Sweep(..)) {
        let names = problem.limit_states.keys().chain(problem.systems.keys());
        let stem = file_stem(stage, names.take_while(|name| *name != stage).count());
        let file = |field: &str| format!("{FIELDS_FOLDER}/{stem}.{field}.csv");
        answer.fields =
            at_point.iter().map(|field| (field.name.clone(), file(&field.name))).collect();
        answer.detail.fields = at_point;
    }
    answer.detail.convergence =
        context.session.with_stage(stage, |stage| stage.convergence.clone());
    answer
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
