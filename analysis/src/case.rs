//! Every limit state and system of one problem, side by side.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use betapoint_common::detail::{FIELDS_FOLDER, file_stem};
use betapoint_common::result::{Answer, Case};
use betapoint_common::study::{Plan, Problem, System};
use betapoint_reliability::auto::{Cheap, Verification};
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{
    Direct, Estimate, LimitState, Probability, Standard, Standing, Unresolved,
};
use futures::future::join_all;
use indexmap::IndexSet;

use crate::auto::{self, Asked, Cases, Shared, Surrogate};
use crate::events::Event;
use crate::limit_state::StudyLimitState;
use crate::map::{self, Due};
use crate::runner::Stop;
use crate::sensitivity::{self, Grounds};
use crate::session::{Context, DONE};
use crate::{answer, fields, gradients, observed};

/// An event, analysed.
struct Analysed {
    estimate: Estimate,
    grounds: Grounds,
    answer: Answer,
    sampler: Option<Sampler>,
}

/// An answer's failure, for sampling that costs no run.
pub struct Sampler {
    pub with_observations: Cheap,
    pub alone: Cheap,
}

/// A problem's answers, without the maps that they are due.
#[derive(Default)]
pub struct Unmapped<'a> {
    pub case: Case,
    /// For each answer, if it is `auto`'s.
    pub samplers: Vec<Option<Sampler>>,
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
    let (events, mut settings) =
        (Event::all(&problems[0]), Settings { method, ..context.study.analysis.settings.clone() });
    if !problems[0].observations().is_empty() {
        settings.tolerance *= observed::SHARE_OF_TOLERANCE;
    }
    let cases = Cases { context, problems, labels, around, events: &events, settings: &settings };
    let mut shared = if method == Method::Auto { cases.shared().await } else { HashMap::new() };
    let each = problems.iter().zip(labels).enumerate().map(|(case, (problem, label))| {
        let own = events
            .iter()
            .enumerate()
            .map(|(rank, event)| (event, shared.remove(&Asked { case, event: rank })));
        complete(context, problem, label, own.collect(), &settings)
    });
    join_all(each).await
}

/// The answers of `problem` from its `events`, of which a surrogate has given some.
async fn complete<'a>(
    context: Context<'a>,
    problem: &Arc<Problem>,
    label: &str,
    events: Vec<(&Event, Option<Shared>)>,
    settings: &Settings,
) -> Unmapped<'a> {
    let (maps, method) = (RefCell::new(Vec::new()), settings.method);
    let names: Vec<String> = events.iter().map(|(event, _)| event.name.clone()).collect();
    let one = async |(event, known): (&Event, Option<Shared>)| {
        let (stage, members) = (format!("{}{label}", event.title), &event.system.parts);
        let mut parts: Vec<_> = members
            .iter()
            .map(|&part| StudyLimitState::new(&stage, problem, part, context))
            .collect();
        let (mut estimate, surrogate, verification) = match known {
            Some(Shared { estimate, points, surrogate, verification }) => {
                // They remember these runs, for the sensitivities and the warnings.
                join_all(parts.iter().map(|g| g.evaluate(&points))).await;
                (estimate, surrogate, verification)
            }
            None => (
                on_its_own(&mut parts, (!event.is_plain).then_some(&event.system), settings).await,
                None,
                None,
            ),
        };
        let grounds = Grounds::new(&estimate, method, surrogate.clone(), members);
        let mut answer = finish(context, &stage, &parts, method, &grounds, &mut estimate).await;
        let verification = verification.or(parts[0].verification.take());
        answer.verification = verification.filter(|shown| *shown != Verification::default());
        let sampler = (method == Method::Auto)
            .then(|| Sampler::new(event, &parts, surrogate.as_ref()))
            .flatten();
        match parts.into_iter().next().filter(|g| event.failure.parts.len() == 1 && g.g().is_mapped)
        {
            Some(g) if event.is_plain => {
                let centre = estimate
                    .design_points
                    .first()
                    .map_or(Standard::zeros(g.dimension()), |point| point.u.clone());
                maps.borrow_mut().push(Due { context, g, centre, surrogate });
            }
            Some(_) if !problem.observations().is_empty() => {
                answer.warnings.push("with observations there is no map of the locations".into())
            }
            Some(_) | None => {}
        }
        Analysed { estimate, grounds, answer, sampler }
    };
    let mut all = join_all(events.into_iter().map(one)).await;

    let each = all
        .iter_mut()
        .map(|Analysed { estimate, grounds, answer, .. }| (&*estimate, &*grounds, answer));
    sensitivity::by_distribution(context.study, problem, each.collect());
    let of_systems = all[problem.limit_states.len()..].iter();
    let facets: Vec<_> = of_systems.map(|one| one.grounds.facets_by_part(&one.estimate)).collect();
    let (mut answers, samplers): (Vec<Answer>, _) =
        all.into_iter().map(|one| (one.answer, one.sampler)).unzip();
    if let Some(observations) = answers.pop_if(|_| !problem.observations().is_empty()) {
        if let Some(refusal) = observed::refusal(&observations, label) {
            context.session.stop(Stop::CannotRun(refusal));
        }
        answers.iter_mut().for_each(|answer| observed::condition(answer, &observations));
    }
    let (members, systems) = answers.split_at_mut(problem.limit_states.len());
    if method == Method::Auto {
        let pfs: Vec<Option<f64>> = members.iter().map(|member| member.pf).collect();
        for ((system, answer), facets) in problem.systems.values().zip(systems).zip(facets) {
            auto::reconcile(system, &pfs, answer);
            sensitivity::allow_for_members(system, &facets, members, answer);
        }
    }
    let mut named = names.into_iter().zip(answers);
    let limit_states = named.by_ref().take(problem.limit_states.len()).collect();
    let case = Case { limit_states, systems: named.collect(), ..Case::default() };
    Unmapped { case, samplers, maps: maps.into_inner() }
}

impl Sampler {
    /// For `event`, if a `surrogate` stands for its `parts`, or they are formulas.
    fn new(
        event: &Event,
        parts: &[StudyLimitState],
        surrogate: Option<&Surrogate>,
    ) -> Option<Self> {
        // The parts of its failure come first.
        let cheap = |system: &System| {
            let formula = |g: &StudyLimitState| {
                g.direct().map(|_| Box::new(g.formula.clone()) as Box<dyn Direct>)
            };
            surrogate.map(|surrogate| surrogate.cheap(system)).or_else(|| {
                let formulas =
                    parts[..system.parts.len()].iter().map(formula).collect::<Option<_>>()?;
                Some(Cheap::new(formulas, system.cut_sets.clone(), parts[0].dimension()))
            })
        };
        Some(Self { with_observations: cheap(&event.system)?, alone: cheap(&event.failure)? })
    }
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
