//! Runs a study's methods on its limit states, with solver runs from a [`Runner`].

mod answer;
mod limit_state;
mod session;

use betapoint_common::VERSION;
use betapoint_common::result::{Answer, FORMAT, Progress, StudyResult};
use betapoint_common::run::Inputs;
use betapoint_common::study::{Problem, Quantity, Study, System};
use betapoint_reliability::{
    Estimate, LimitState, Probability, Standard, Standing, Unresolved, methods,
};
use futures::future::{join, join_all};
use indexmap::IndexSet;
use limit_state::StudyLimitState;
use session::Session;

use crate::dispatch::Load;
use crate::{Arrival, Stop};

/// The stage of a limit state that has its answer.
pub(crate) const DONE: &str = "done";

/// What happens during a round.
#[derive(Debug)]
pub enum News {
    /// A run has finished, or was in the store.
    Arrived(Arrival),
    /// Where the others are.
    Load(Load),
}

/// Where an analysis gets its solver runs, and who watches it.
pub trait Runner {
    /// Blocks until each of `inputs`, which are distinct, has been passed to `listener`.
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop>;

    /// Hears how the analysis stands. An error ends it.
    fn report(&self, progress: &Progress) -> Result<(), Stop>;
}

/// Analyses `study` from the start. It is deterministic, so on a store that has its runs, this
/// is also how a campaign resumes.
pub fn analyse(study: &Study, runner: &dyn Runner) -> Result<StudyResult, Stop> {
    let session = Session::new(runner, &study.analysis, study.solver.is_some());
    let Problem { limit_states, systems, .. } = &study.problem;
    let answers =
        join_all(limit_states.iter().map(|(name, g)| limit_state(name, g, study, &session)));
    let of_systems =
        join_all(systems.iter().map(|(name, parts)| system(name, parts, study, &session)));
    let (answers, of_systems) = session.drive(join(answers, of_systems))?;
    let progress = session.progress();
    runner.report(&progress)?;
    Ok(StudyResult {
        format: FORMAT,
        version: VERSION.into(),
        title: study.title.clone(),
        seed: study.analysis.settings.seed.0,
        evaluations: progress.evaluations,
        limit_states: limit_states.keys().cloned().zip(answers).collect(),
        systems: systems.keys().cloned().zip(of_systems).collect(),
        warnings: study.warnings(),
        model_digest: study.solver.as_ref().map(|solver| solver.model.digest()),
        study: study.document.clone(),
    })
}

async fn limit_state(
    name: &str,
    quantity: &Quantity,
    study: &Study,
    session: &Session<'_>,
) -> Answer {
    let g = StudyLimitState::new(name, quantity, study, session);
    let mut estimate = if study.problem.variables_of(quantity).is_empty() {
        constant(&g).await.unwrap_or_else(Estimate::from)
    } else {
        methods::analyse(&g, &study.problem.joint, &study.analysis.settings).await
    };
    estimate.warnings.extend(g.warnings());
    g.progress(DONE, estimate.standing.probability().map(|p| p.pf));
    answer::answer(study, estimate)
}

async fn system(name: &str, system: &System, study: &Study, session: &Session<'_>) -> Answer {
    let part = |&part: &usize| {
        StudyLimitState::new(name, &study.problem.limit_states[part], study, session)
    };
    let parts: Vec<_> = system.parts.iter().map(part).collect();
    let mut estimate = methods::analyse_system(
        &parts,
        &system.cut_sets,
        &study.problem.joint,
        &study.analysis.settings,
    )
    .await;
    estimate
        .warnings
        .extend(parts.iter().flat_map(StudyLimitState::warnings).collect::<IndexSet<_>>());
    session.set_stage(name, DONE, estimate.standing.probability().map(|p| p.pf));
    answer::answer(study, estimate)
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
