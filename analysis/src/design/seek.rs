//! Design on a surrogate: optimise on it within a trust region, learn near that optimum, and check
//! the design once it stays put.

use std::sync::Arc;

use betapoint_common::study::Problem;
use betapoint_reliability::auto::{Learnt, Model, Tunings};
use betapoint_reliability::design::{Iterate, Neighbourhood};
use betapoint_reliability::{Standard, Unresolved};
use serde::{Deserialize, Serialize};

use super::check::Check;
use super::predicted::{Optimum, Predicted};
use super::space::Designs;
use super::{Ending, MOST_CHECKS, STAGE};
use crate::auto::{self, Layout, StudyModel};

/// Radii, as shares of the design variables' ranges: that of the first trust region, and the one
/// that the surrogate's coordinates are scaled to.
const FIRST_RADIUS: f64 = 0.25;
const SCALE_RADIUS: f64 = 0.15;
/// The trust region shrinks by this when the design turns back or most of its runs fail, down to the
/// least radius. It grows as much when it holds back a design that goes straight on.
const SHRINKAGE: f64 = 0.55;
const LEAST_RADIUS: f64 = 0.015;
/// Lessons spread over half the last step, and this at least, so that slopes stay known.
const LEAST_SPREAD: f64 = 0.03;
/// A design stays put if it moves less than the first of these, or less than the second while the
/// objective changes by less than the third, as a share of it.
const STILL: f64 = 0.003;
const NEAR: f64 = 0.04;
const FLAT: f64 = 5e-4;
/// The runs that are left for the check, when the budget ends the search.
const RESERVE: usize = 50;

/// One decision of the search. The record is a list of these.
#[derive(Clone, Serialize, Deserialize)]
struct Step {
    design: Vec<f64>,
    /// The objective, and each constraint's value and excess, on the surrogate. The first step has none.
    forecast: Option<(f64, Vec<f64>, Vec<f64>)>,
    /// That of the trust region around it.
    radius: f64,
    tunings: Tunings,
    action: Action,
}

#[derive(Clone, Serialize, Deserialize)]
enum Action {
    /// Run these designs, each at its standard point.
    Learn(Vec<(Vec<f64>, Vec<f64>)>),
    Check {
        has_settled: bool,
    },
}

/// Whether one surrogate can serve designs such as `problems`, and has anything to learn.
pub fn is_possible(problems: &[Arc<Problem>]) -> bool {
    problems.iter().all(|other| auto::have_same_fields(&problems[0], other))
        && Layout::of(problems, &[]).coordinates.count() > 0
}

pub async fn optimise<'a>(space: &Designs<'a>) -> Ending<'a> {
    let context = space.context;
    let key = context.memory.key("design", &[]);
    let (budget, mut steps): (usize, Vec<Step>) = context.recall(&key).unwrap_or_default();
    if context.study.analysis.max_runs < budget && !is_within_budget(space, &steps) {
        steps.clear();
    }
    let (mut ending, mut checks) =
        (Ending { history: Vec::new(), check: None, outcome: Ok(()) }, 0);
    for rank in 0.. {
        context.session.set_stage(STAGE, "optimising on the surrogate", None);
        if rank == steps.len() {
            match next(space, &steps, ending.check.as_ref()) {
                Ok(step) => steps.push(step),
                Err(reason) => return Ending { outcome: Err(reason), ..ending },
            }
            context.keep(&key, &(context.study.analysis.max_runs, &steps));
        }
        let (step, last) = (&steps[rank], steps[rank].iterate());
        ending.history.extend(last.clone());
        ending.check = None;
        match (&step.action, last) {
            (Action::Learn(points), _) => ending.outcome = learn(space, points).await,
            (Action::Check { .. }, None) => ending.outcome = Err(Unresolved::OutOfBudget),
            (Action::Check { has_settled }, Some(last)) => {
                let check = ending.check.insert(
                    Check::of(space, &last, space.around(&step.design, SCALE_RADIUS)).await,
                );
                checks += usize::from(*has_settled);
                let is_final = *has_settled
                    && (checks == MOST_CHECKS || check.disagreements(space, &last).is_empty());
                match obstacle(space, rank + 1, 0).filter(|_| rank + 1 == steps.len()) {
                    _ if is_final => break,
                    Some(_) if *has_settled => break,
                    Some(reason) => ending.outcome = Err(reason),
                    None => {}
                }
            }
        }
        if ending.outcome.is_err() {
            break;
        }
    }
    ending
}

/// Whether the lessons of `steps` leave room for a check.
fn is_within_budget(space: &Designs, steps: &[Step]) -> bool {
    let runs = |step: &Step| match &step.action {
        Action::Learn(points) => points.len(),
        Action::Check { .. } => RESERVE,
    };
    steps.iter().map(runs).sum::<usize>() <= space.context.session.budget(true)
}

/// Why the search cannot go on after so many `steps` with a round of so many `runs`.
fn obstacle(space: &Designs, steps: usize, runs: usize) -> Option<Unresolved> {
    let (most, reserve) =
        (space.plan.task.max_iterations, RESERVE.min(space.context.study.analysis.max_runs / 3));
    if steps > most {
        return Some(Unresolved::Unsuitable(format!(
            "the design did not settle in {most} iterations; raise `max_iterations` in [design], or try another `start`"
        )));
    }
    (space.context.session.budget(true) < runs + reserve).then_some(Unresolved::OutOfBudget)
}

async fn learn(space: &Designs<'_>, points: &[(Vec<f64>, Vec<f64>)]) -> Result<(), Unresolved> {
    let inputs = |(design, u): &(Vec<f64>, Vec<f64>)| {
        let problem = space.problem(design).ok()?;
        problem.inputs(&mut problem.table(&[Standard::from_column_slice(u)])).pop()?
    };
    let inputs: Vec<_> = points.iter().map(inputs).collect();
    let outputs = space.context.session.outputs(&inputs).await?;
    let runs = inputs
        .into_iter()
        .zip(outputs)
        .filter_map(|(inputs, outputs)| Some(space.context.session.known(inputs?, outputs)));
    space.context.memory.add(runs);
    Ok(())
}

/// The step after `steps`, of which the last may have been this `check`.
fn next(space: &Designs, steps: &[Step], check: Option<&Check>) -> Result<Step, Unresolved> {
    let (context, task) = (space.context, &space.plan.task);
    let centre = steps.last().map_or(&task.start, |last| &last.design);
    let around = space.around(centre, SCALE_RADIUS);
    let parts =
        auto::sorted(task.constraints.iter().flat_map(|one| &one.parts).chain([&task.objective]));
    let layout = Layout::of(&around, &context.memory.known());
    let (coordinates, seed) = (
        layout.coordinates.count(),
        context.study.analysis.settings.seed.branch("seek").nth(steps.len() as u64),
    );
    let model = StudyModel::new(context, &around[..1], &parts, layout.into());
    let lessons = |centre: &[f64], radius: f64, foci: &[Standard], count: usize| {
        let others =
            Neighbourhood::new(&task.bounds, centre, radius).lessons(foci, count - 1, seed);
        let all = std::iter::once((centre.to_vec(), foci[0].clone())).chain(others);
        Action::Learn(all.map(|(design, u)| (design, u.data.into())).collect())
    };
    let Some(last) = steps.last() else {
        let usual = (2 * coordinates + 4).max(12);
        let count = usual.saturating_sub(model.runs().len() / 4).max(usual / 2).max(model.width());
        let medians = [Standard::zeros(around[0].variables.len())];
        let action = lessons(centre, FIRST_RADIUS, &medians, count.min(model.budget() / 2).max(1));
        return Ok(Step {
            design: centre.clone(),
            forecast: None,
            radius: FIRST_RADIUS,
            tunings: Tunings::default(),
            action,
        });
    };
    if model.runs().iter().filter(|run| run.outputs.is_some()).count() < 2 {
        return Err(Unresolved::Unsuitable("too few runs have succeeded near this design; try another `start`, or raise `max_evaluations`".into()));
    }
    model.review();
    let formulas = model.formulas_of(0);
    let learnt = Learnt::fit(&formulas, model.lessons(), &last.tunings, model.interrupt());
    let predicted = Predicted { designs: space, learnt, formulas };
    // What a check has found that the surrogate, having learnt from it, still does not show.
    let offset = |index: usize| Some(check?.achieved[index]? - predicted.achieved(index, centre)?);
    let offsets: Vec<f64> =
        (0..task.constraints.len()).map(|index| offset(index).unwrap_or(0.0)).collect();
    let trusted = Neighbourhood::new(&task.bounds, centre, last.radius);
    let Optimum { iterate, foci } = predicted.optimum(centre, trusted.bounds(), &offsets)?;

    let (step, before) = (trusted.step_to(&iterate.design), steps.iter().rev().nth(1));
    let is_held_back = step.amax() > 0.9 * last.radius;
    let radius = match before.map(|before| trusted.step_to(&before.design)) {
        _ if mostly_failed(space, last) => SHRINKAGE * last.radius,
        Some(back)
            if step.dot(&back) > 0.3 * step.norm() * back.norm()
                && step.amax() > 0.5 * back.amax() =>
        {
            SHRINKAGE * last.radius
        }
        Some(back) if is_held_back && step.dot(&back) < -0.7 * step.norm() * back.norm() => {
            last.radius / SHRINKAGE
        }
        Some(_) | None => last.radius,
    };
    let radius = radius.clamp(LEAST_RADIUS, FIRST_RADIUS);
    let is_flat = last.forecast.as_ref().is_some_and(|(objective, ..)| {
        (iterate.objective - objective).abs() <= FLAT * objective.abs()
    });
    // One that keeps turning back in the least trust region is as near as the surrogate can tell.
    let is_free = !is_held_back
        || radius.max(last.radius) == LEAST_RADIUS
            && last.radius == before.map_or(0.0, |before| before.radius);
    let is_near = step.amax() < NEAR && is_free && (is_flat || check.is_some());
    let has_settled = last.forecast.is_some() && (step.amax() < STILL || is_near);
    let count = (coordinates + 4).clamp(10, 40).max(2 * foci.len().min(12)).max(model.width());
    let action = if has_settled || obstacle(space, steps.len() + 1, count).is_some() {
        Action::Check { has_settled }
    } else {
        lessons(&iterate.design, (0.5 * step.amax()).max(LEAST_SPREAD), &foci, count)
    };
    let Iterate { design, objective, achieved, excesses } = iterate;
    Ok(Step {
        design,
        forecast: Some((objective, achieved, excesses)),
        radius,
        tunings: predicted.learnt.tunings(),
        action,
    })
}

/// Whether most of the lessons of `step`, which is the last, have failed.
fn mostly_failed(space: &Designs, step: &Step) -> bool {
    let Action::Learn(points) = &step.action else { return false };
    2 * space
        .context
        .memory
        .known()
        .iter()
        .rev()
        .take(points.len())
        .filter(|run| run.outputs.is_none())
        .count()
        > points.len()
}

impl Step {
    fn iterate(&self) -> Option<Iterate> {
        let (objective, achieved, excesses) = self.forecast.clone()?;
        Some(Iterate { design: self.design.clone(), objective, achieved, excesses })
    }
}
