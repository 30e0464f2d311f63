//! The fragility of each limit state and system under a suite of records.

mod findings;
mod runs;

use betapoint_common::fragility::Fragility;
use betapoint_common::study::Seismic;
use betapoint_reliability::Unresolved;
use betapoint_reliability::seismic::Search;
use findings::{FROM_GAPS, Findings, Shortfall};
use indexmap::IndexMap;
use runs::Runs;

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
    let runs = Runs { context, seismic, states: &states };
    runs.recall(&mut search);
    let (mut first, mut refinements) = (runs.proof(), 0);
    let halt = loop {
        let findings =
            || (0..states.len()).map(|state| Findings::new(context.study, seismic, &search, state));
        let mut shots = search.plan();
        if shots.is_empty() {
            let shortfalls: Vec<_> = findings()
                .enumerate()
                .filter_map(|(state, findings)| Some((state, findings.shortfall()?)))
                .collect();
            if shortfalls.is_empty() || refinements == MOST_REFINEMENTS {
                break None;
            }
            refinements += 1;
            shortfalls.into_iter().for_each(|(state, own)| refine(&mut search, state, own));
            continue;
        }
        for (state, findings) in states.iter().zip(findings()) {
            context.session.set_stage(&state.name, &findings.progress(), None);
        }
        shots.truncate(context.session.budget(true).saturating_sub(first.iter().len()));
        let outcomes = if shots.is_empty() {
            Err(Unresolved::OutOfBudget)
        } else {
            runs.make(first.take(), &shots).await
        };
        match outcomes {
            Ok(outcomes) => {
                shots.iter().zip(outcomes).for_each(|(shot, damage)| search.tell(shot, damage))
            }
            Err(reason) => break Some(reason),
        }
    };
    let conclude = |(rank, state): (usize, Event)| {
        context.session.set_stage(&state.name, DONE, None);
        let findings = Findings::new(context.study, seismic, &search, rank);
        // The budget may have gone on other states.
        let is_done = || search.is_done(rank) && findings.shortfall().is_none();
        let halt = halt.as_ref().filter(|_| !is_done());
        (state.name.clone(), findings.conclude(&state.name, halt))
    };
    states.into_iter().enumerate().map(conclude).collect()
}

fn refine(search: &mut Search, state: usize, Shortfall { ratio, figure }: Shortfall) {
    if figure.from_gaps > FROM_GAPS {
        search.look_below(state);
    } else if figure.from_brackets > FROM_BRACKETS {
        search.narrow(state);
    } else {
        let growth = (1.1 * ratio * ratio).min(MOST_GROWTH);
        let pairs = 0.5 * search.samples(state) as f64 * (growth - 1.0);
        search.add_pairs(state, pairs.ceil() as usize);
    }
}
