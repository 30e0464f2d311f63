//! The fragility of each limit state and system under a suite of records.

mod findings;

use betapoint_common::fragility::Fragility;
use betapoint_common::study::{OnFailure, Problem, Quantity, Seismic, System};
use betapoint_reliability::seismic::{Search, Shot};
use betapoint_reliability::{Response, Unresolved};
use findings::{Findings, Shortfall};
use indexmap::IndexMap;

use crate::events::Event;
use crate::session::{Context, DONE};

/// How often the search is widened or narrowed to reach the tolerance, and by how much at a time.
const MOST_REFINEMENTS: usize = 6;
const MOST_GROWTH: f64 = 4.0;
/// Above this share of the variance, narrower brackets are cheaper than more samples.
const FROM_BRACKETS: f64 = 0.5;

pub async fn analyse(context: Context<'_>, seismic: &Seismic) -> IndexMap<String, Fragility> {
    let (problem, settings) = (&context.study.problem, &context.study.analysis.settings);
    let states = Event::all(problem);
    let mut search = Search::new(
        seismic.records.len(),
        states.len(),
        problem.variables.len(),
        seismic.range,
        seismic.samples,
        settings.seed,
    );
    let mut refinements = 0;
    let halt = loop {
        let findings =
            || (0..states.len()).map(|state| Findings::new(context.study, seismic, &search, state));
        let mut shots = search.plan();
        if shots.is_empty() {
            let worst = findings()
                .filter_map(|findings| findings.shortfall())
                .max_by(|a, b| a.ratio.total_cmp(&b.ratio));
            let Some(Shortfall { ratio, from_brackets }) =
                worst.filter(|_| refinements < MOST_REFINEMENTS)
            else {
                break None;
            };
            refinements += 1;
            if from_brackets > FROM_BRACKETS {
                search.narrow();
            } else {
                let growth = (1.1 * ratio * ratio).min(MOST_GROWTH);
                search.add_pairs((0.5 * search.samples() as f64 * (growth - 1.0)).ceil() as usize);
            }
            continue;
        }
        for (state, findings) in states.iter().zip(findings()) {
            context.session.set_stage(&state.name, &findings.progress(), None);
        }
        shots.truncate(context.session.budget(true));
        let outcomes = if shots.is_empty() {
            Err(Unresolved::OutOfBudget)
        } else {
            run(context, seismic, &states, &shots).await
        };
        match outcomes {
            Ok(outcomes) => {
                shots.iter().zip(outcomes).for_each(|(shot, reached)| search.tell(shot, reached))
            }
            Err(reason) => break Some(reason),
        }
    };
    let conclude = |(rank, state): (usize, Event)| {
        context.session.set_stage(&state.name, DONE, None);
        (state.name, Findings::new(context.study, seismic, &search, rank).conclude(halt.as_ref()))
    };
    states.into_iter().enumerate().map(conclude).collect()
}

/// Whether each of `shots` reaches each of the `states`, where that is known.
async fn run(
    context: Context<'_>,
    seismic: &Seismic,
    states: &[Event],
    shots: &[Shot],
) -> Result<Vec<Vec<Option<bool>>>, Unresolved> {
    let mut staged = Vec::new();
    for shot in shots {
        let problem = context
            .study
            .problem_with(&seismic.parameters(shot.record, shot.intensity))
            .map_err(|error| Unresolved::Unsuitable(error.message))?;
        staged.push((problem.table(std::slice::from_ref(&shot.u)), problem));
    }
    let inputs: Vec<_> =
        staged.iter_mut().flat_map(|(table, problem)| problem.inputs(table)).collect();
    let runs = context.session.outputs(&inputs).await?;
    let expects_collapses =
        context.study.solver.as_ref().is_some_and(|solver| solver.on_failure == OnFailure::Failure);
    let judge = |(((mut table, problem), inputs), run): (((_, Problem), Option<_>), Option<_>)| {
        let has_collapsed = expects_collapses
            && inputs.is_some_and(|inputs| !context.session.is_unexplained(&inputs));
        run.iter().for_each(|run| problem.set_run(&mut table, 0, run));
        let mut fails = |g: &Quantity| match run {
            None if !g.outputs.is_empty() => has_collapsed.then_some(true),
            Some(_) | None => Response::of(problem.evaluate(g, &mut table)[0]).fails(),
        };
        let parts: Vec<Option<bool>> = problem.limit_states.values().map(&mut fails).collect();
        states.iter().map(|state| is_reached(&state.system, &parts)).collect()
    };
    Ok(staged.into_iter().zip(inputs).zip(runs).map(judge).collect())
}

/// Whether `system` fails, if that does not hang on `parts` of which it is not known.
fn is_reached(system: &System, parts: &[Option<bool>]) -> Option<bool> {
    let [surely, perhaps] = [false, true].map(|unknown| {
        system
            .cut_sets
            .iter()
            .any(|set| set.iter().all(|&rank| parts[system.parts[rank]].unwrap_or(unknown)))
    });
    (surely == perhaps).then_some(surely)
}
