//! Runs a study's methods on its limit states, with solver runs from a [`Runner`].
//!
//! A study and a source of runs go in, and a result comes out. Nothing here knows of gRPC, SQLite
//! or HTML.

mod answer;
mod auto;
mod case;
mod design;
mod events;
mod fields;
mod fragility;
mod gradients;
mod imports;
mod inspections;
mod life;
mod limit_state;
mod map;
mod memory;
mod observed;
mod outputs;
mod runner;
mod sensitivity;
mod session;
mod sweep;

use betapoint_common::VERSION;
use betapoint_common::result::{Case, FORMAT, StudyResult};
use betapoint_common::study::{Plan, Study};
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{Function, Standard};
use futures::FutureExt;
pub use gradients::check_gradients;
pub use inspections::misplaced_inspections;
use memory::Memory;
pub use runner::{Arrival, Journal, Load, Nearness, News, Runner, Stop};
use session::{Context, Session};

/// The least of the limit states' pf by FORM, if that needs no solver and takes a moment.
pub fn first_order_pf(study: &Study) -> Option<f64> {
    const MOST_VARIABLES: usize = 300;
    let problem = Some(&study.problem).filter(|problem| {
        study.solver.is_none() && (1..=MOST_VARIABLES).contains(&problem.variables.len())
    })?;
    let pf = |quantity| {
        let g = Function(problem.variables.len(), |u: &Standard| {
            problem.evaluate(quantity, &mut problem.table(std::slice::from_ref(u)))[0]
        });
        let settings = Settings { method: Method::Form, ..Settings::default() };
        let estimate = methods::analyse(&g, &problem.joint, &settings).now_or_never()?;
        Some(estimate.standing.probability()?.pf)
    };
    problem.limit_states.values().take(20).filter_map(pf).reduce(f64::min)
}

/// Analyses `study`. It asks for the same runs every time, so on a store that has some of them,
/// this is also how a campaign resumes.
pub fn analyse(study: &Study, runner: &dyn Runner) -> Result<StudyResult, Stop> {
    let (session, memory) = (Session::new(runner, study), Memory::open(runner, study)?);
    let context = Context { study, session: &session, memory: &memory };
    let mut fragility = Default::default();
    let outcome = session.drive(async {
        if let Some(seismic) = study.seismic() {
            fragility = fragility::analyse(context, seismic).await;
            return (Case::default(), None, None);
        }
        let single = std::slice::from_ref(&study.problem);
        match &study.plan {
            Plan::Single => {
                imports::audit(context, single).await;
                let case =
                    case::analyse(context, &study.problem, single, study.analysis.settings.method)
                        .await;
                let case = case.mapped().await;
                let outputs = outputs::describe(context, single, single).await.remove(0);
                (Case { outputs, ..case }, None, None)
            }
            Plan::Sweep(parameter, values) => {
                (Case::default(), Some(sweep::sweep(context, parameter, values).await), None)
            }
            Plan::Design(plan) => {
                let (case, design) = design::optimise(context, plan).await;
                (case, None, Some(design))
            }
        }
    });
    let progress = session.progress();
    let concluded = runner.conclude(&progress);
    let (mut case, mut sweep, design) = outcome.and_then(|outcome| concluded.map(|()| outcome))?;
    for case in sweep.iter_mut().flat_map(|sweep| &mut sweep.cases).chain([&mut case]) {
        answer::judge(case, study.target_beta());
    }
    Ok(StudyResult {
        format: FORMAT,
        version: VERSION.into(),
        title: study.title.clone(),
        seed: study.analysis.settings.seed.0,
        evaluations: progress.evaluations,
        failed_by_cause: session.failed_by_cause(),
        collapses_by_cause: session.collapses_by_cause(),
        limit_states: case.limit_states,
        systems: case.systems,
        sweep,
        design,
        fragility,
        outputs: case.outputs,
        target_beta: study.target_beta(),
        fits: study.problem.fits(),
        warnings: [study.warnings(), session.warnings()].concat(),
        model_digest: study.solver.as_ref().map(|solver| solver.model.digest()),
        study: study.document.clone(),
        failures: progress.failures,
    })
}
