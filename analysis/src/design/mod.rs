//! An optimisation, and the check of its result.

mod check;
mod predicted;
mod seek;
mod space;

use betapoint_common::result::{Case, Design};
use betapoint_common::study;
use betapoint_reliability::Unresolved;
use betapoint_reliability::design::{Iterate, Optimiser};
use betapoint_reliability::methods::Method;
use check::Check;
use space::Designs;

use crate::session::{Context, DONE};
use crate::{imports, outputs};

/// The name of the optimisation in the progress.
const STAGE: &str = "design";
/// How often a design is checked. One that disagrees sends the optimiser back to work.
const MOST_CHECKS: usize = 4;

/// How an optimisation ended.
struct Ending<'a> {
    history: Vec<Iterate>,
    /// That of the last design, if it could be evaluated.
    check: Option<Check<'a>>,
    outcome: Result<(), Unresolved>,
}

/// The answers at the final design, and that design.
pub async fn optimise(context: Context<'_>, plan: &study::Design) -> (Case, Design) {
    let space = Designs::new(context, plan);
    let everywhere = space.around(&plan.task.start, 1.0);
    imports::audit(context, &everywhere).await;
    let ending = if context.study.designs_on_surrogate() && seek::is_possible(&everywhere) {
        seek::optimise(&space).await
    } else {
        on_the_solver(&space).await
    };
    context.session.set_stage(STAGE, DONE, None);
    let design = check::describe(&space, &ending);
    let Some(Check { answers, around, .. }) = ending.check else {
        return (Case::default(), design);
    };
    let case = answers.mapped().await;
    let outputs = outputs::describe(context, &around[..1], &around).await.remove(0);
    (Case { outputs, ..case }, design)
}

/// With every step from runs of the solver itself.
async fn on_the_solver<'a>(space: &Designs<'a>) -> Ending<'a> {
    let (context, task) = (space.context, &space.plan.task);
    let settings = &context.study.analysis.settings;
    let mut optimiser = Optimiser::new(task, settings, context.study.problem.variables.len());
    let mut ending = Ending { history: Vec::new(), check: None, outcome: Ok(()) };
    for count in 1..=MOST_CHECKS {
        context.session.set_stage(STAGE, "optimising", None);
        ending.outcome = optimiser.settle(space).await;
        let Some(last) = optimiser.history.last().cloned() else { break };
        let Ok(problem) = space.problem(&last.design) else { break };
        let check = ending.check.insert(Check::of(space, &last, vec![problem]).await);
        let wrong = check.disagreements(space, &last);
        if ending.outcome.is_err()
            || wrong.is_empty()
            || count == MOST_CHECKS
            || settings.method == Method::Form
        {
            break;
        }
        for (index, beta) in wrong {
            optimiser.calibrate(index, beta - check::AIM);
        }
    }
    Ending { history: optimiser.history, ..ending }
}
