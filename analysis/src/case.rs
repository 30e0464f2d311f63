//! Every limit state and system of one problem, side by side.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use betapoint_common::detail::{FIELDS_FOLDER, file_stem};
use betapoint_common::result::{Answer, Case};
use betapoint_common::study::{Plan, Problem, System};
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{Estimate, LimitState, Probability, Standard, Standing, Unresolved};
use futures::future::join_all;
use indexmap::IndexSet;

use crate::auto::{self, Shared, Surrogate};
use crate::limit_state::StudyLimitState;
use crate::map::{self, Due};
use crate::sensitivity::{self, Grounds};
use crate::session::{Context, DONE};
use crate::{answer, fields, gradients};

/// A limit state or system, analysed.
struct Analysed {
    name: String,
    estimate: Estimate,
    grounds: Grounds,
    answer: Answer,
}

/// A problem's answers, without the maps that they are due.
#[derive(Default)]
pub struct Unmapped<'a> {
    pub case: Case,
    maps: Vec<Due<'a>>,
}

impl Unmapped<'_> {
    pub async fn mapped(mut self) -> Case {
        let answers = self.case.limit_states.iter_mut().enumerate();
        let due = answers.filter_map(|(part, (name, answer))| {
            Some(map::add(self.maps.iter().find(|due| due.g.part() == part)?, name, answer))
        });
        join_all(due).await;
        self.case
    }
}

/// Analyses one `problem` by `method`. A surrogate is scaled to the problems `around` it.
pub async fn analyse<'a>(
    context: Context<'a>,
    problem: &Arc<Problem>,
    around: &[Arc<Problem>],
    method: Method,
) -> Unmapped<'a> {
    let problems = std::slice::from_ref(problem);
    analyse_all(context, problems, &[String::new()], around, method).await.pop().unwrap_or_default()
}

/// The same for `problems` with the same fields. `labels` end their names in the progress.
pub async fn analyse_all<'a>(
    context: Context<'a>,
    problems: &[Arc<Problem>],
    labels: &[String],
    around: &[Arc<Problem>],
    method: Method,
) -> Vec<Unmapped<'a>> {
    let settings = Settings { method, ..context.study.analysis.settings.clone() };
    let shared = if method == Method::Auto {
        auto::shared(context, problems, labels, around, &settings).await
    } else {
        problems.iter().map(|_| HashMap::new()).collect()
    };
    let cases = problems.iter().zip(labels).zip(shared);
    join_all(
        cases
            .map(|((problem, label), shared)| complete(context, problem, label, shared, &settings)),
    )
    .await
}

/// The answers of `problem`, of which a surrogate has given the `shared` ones.
async fn complete<'a>(
    context: Context<'a>,
    problem: &Arc<Problem>,
    label: &str,
    shared: HashMap<String, Shared>,
    settings: &Settings,
) -> Unmapped<'a> {
    let (shared, maps, method) = (RefCell::new(shared), RefCell::new(Vec::new()), settings.method);
    let one = async |name: &String, system: Option<&System>, members: &[usize]| {
        let stage = format!("{name}{label}");
        let mut parts: Vec<_> = members
            .iter()
            .map(|&part| StudyLimitState::new(&stage, problem, part, context))
            .collect();
        let known = shared.borrow_mut().remove(name);
        let (mut estimate, surrogate): (_, Option<Surrogate>) = match known {
            Some(Shared { estimate, points, surrogate }) => {
                // They remember these runs, for the sensitivities and the warnings.
                join_all(parts.iter().map(|g| g.evaluate(&points))).await;
                (estimate, surrogate)
            }
            None => (on_its_own(&mut parts, system, settings).await, None),
        };
        let grounds = Grounds::new(&estimate, method, surrogate.clone(), members);
        let answer = finish(context, &stage, &parts, method, &grounds, &mut estimate).await;
        if let Some(g) = parts.pop().filter(|g| system.is_none() && g.g().is_mapped) {
            let centre = estimate
                .design_points
                .first()
                .map_or(Standard::zeros(g.dimension()), |point| point.u.clone());
            maps.borrow_mut().push(Due { context, g, centre, surrogate });
        }
        Analysed { name: name.clone(), estimate, grounds, answer }
    };
    let each: Vec<[usize; 1]> = (0..problem.limit_states.len()).map(|part| [part]).collect();
    let limit_states =
        problem.limit_states.keys().zip(&each).map(|(name, part)| (name, None, &part[..]));
    let systems =
        problem.systems.iter().map(|(name, system)| (name, Some(system), &system.parts[..]));
    let mut all = join_all(
        limit_states.chain(systems).map(|(name, system, members)| one(name, system, members)),
    )
    .await;

    let each = all
        .iter_mut()
        .map(|Analysed { estimate, grounds, answer, .. }| (&*estimate, &*grounds, answer));
    sensitivity::by_distribution(context.study, problem, each.collect());
    let mut systems = all.split_off(problem.limit_states.len());
    if method == Method::Auto {
        let members: Vec<Option<f64>> = all.iter().map(|member| member.answer.pf).collect();
        for (system, analysed) in problem.systems.values().zip(&mut systems) {
            auto::reconcile(system, &members, &mut analysed.answer);
        }
    }
    let named = |all: Vec<Analysed>| all.into_iter().map(|one| (one.name, one.answer)).collect();
    let case = Case { limit_states: named(all), systems: named(systems), ..Case::default() };
    Unmapped { case, maps: maps.into_inner() }
}

/// The estimate of a limit state, or of a `system` of `parts`, that shares no surrogate.
async fn on_its_own(
    parts: &mut [StudyLimitState<'_>],
    system: Option<&System>,
    settings: &Settings,
) -> Estimate {
    if settings.method == Method::Auto {
        join_all(parts.iter_mut().map(StudyLimitState::share_run)).await;
    }
    let (g, problem) = (&parts[0], &parts[0].formula.problem);
    match system {
        None if problem.variables_of(g.g()).is_empty() => {
            constant(g).await.unwrap_or_else(Estimate::from)
        }
        None => methods::analyse(g, &problem.joint, settings).await,
        Some(_) if problem.variables.is_empty() => {
            Unresolved::Unsuitable("the study has no random variable".into()).into()
        }
        Some(system) => {
            methods::analyse_system(parts, &system.cut_sets, &problem.joint, settings).await
        }
    }
}

/// The answer that `estimate` makes, with what else its `parts` have to say.
async fn finish<'a>(
    context: Context<'a>,
    stage: &str,
    parts: &'a [StudyLimitState<'a>],
    method: Method,
    grounds: &Grounds,
    estimate: &mut Estimate,
) -> Answer {
    let (problem, shares) =
        (&parts[0].formula.problem, sensitivity::shares(parts, estimate, method));
    let mut sensitivities =
        sensitivity::by_parameters(context, problem, &shares, grounds, estimate).await;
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
