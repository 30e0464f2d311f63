//! What a study is likely to cost.

use betapoint_common::study::{OnFailure, Plan, Seismic, Solver, Study};
use betapoint_reliability::methods::{Cost, Method};
use betapoint_reliability::seismic::Search;

use crate::layout::counted;

/// `auto`'s answers share all their runs but those of their tests.
const TEST_RUNS: usize = 12;
/// The cases of a sweep over time that it usually tests.
const TESTED_TIMES: usize = 4;
/// The rounds that a design on a surrogate takes before its check, and that `sobol` adds, with its runs.
const DESIGN_ROUNDS: usize = 5;
const SOBOL: Cost = Cost { runs: 50, rounds: 2 };

/// The planned runs and rounds, and what may change them.
pub fn planned(study: &Study) -> String {
    let (method, most) = (study.analysis.settings.method, study.analysis.max_runs);
    let subject = format!(
        "{} on {}",
        method.name(),
        counted(study.problem.limit_states.len() as u64, "limit state")
    );
    let Some(solver) = &study.solver else {
        return format!("Planned: {subject}; formulas only, so no solver runs.\n");
    };
    if let Some(seismic) = study.seismic() {
        return of_fragility(study, seismic);
    }
    let Cost { runs, rounds } = cost(study, solver);
    let mut text = format!(
        "Planned: {subject}, about {} in {}; never more than {most} (`max_evaluations`).\n",
        counted(runs.min(most) as u64, "solver run"),
        counted(rounds as u64, "round"),
    );
    let learns = method == Method::Auto && study.problem.solver_is_random();
    match &study.plan {
        Plan::Single => {}
        Plan::Sweep(name, values) => {
            text += &format!("That is for {} of {name}.\n", counted(values.len() as u64, "value"))
        }
        Plan::Design(_) if study.designs_on_surrogate() => {
            text += "That is for the optimisation and its final check.\n"
        }
        Plan::Design(design) => {
            text += &format!(
                "That is for the final check. Some 15 designs come before it, each with a \
                 gradient by the variables and by {}.\n",
                design.variables.join(", ")
            )
        }
    }
    if runs > most {
        text += &format!(
            "The whole would take about {runs}, so this budget may leave it unresolved.\n"
        );
    }
    if learns {
        text += "Stored runs make it fewer, and kinks or jumps in an output several times more";
        text += if solver.on_failure == OnFailure::Failure {
            ", as do collapses that hold part of pf.\n"
        } else {
            ".\n"
        };
    }
    text
}

/// The runs and rounds that a study with a solver is likely to take, where they can be told.
pub fn planned_cost(study: &Study) -> Option<Cost> {
    let Cost { runs, rounds } = match (study.seismic(), &study.plan) {
        (Some(seismic), _) => fragility_cost(study, seismic).0,
        (None, Plan::Design(_)) if !study.designs_on_surrogate() => return None,
        (None, Plan::Single | Plan::Sweep(..) | Plan::Design(_)) => {
            cost(study, study.solver.as_ref()?)
        }
    };
    Some(Cost { runs: runs.min(study.analysis.max_runs), rounds })
}

/// With the samples for each record.
fn fragility_cost(study: &Study, seismic: &Seismic) -> (Cost, usize) {
    /// For a capacity, and for each further damage state's.
    const RUNS: [f64; 2] = [4.4, 3.0];
    let (problem, analysis, records) = (&study.problem, &study.analysis, seismic.records.len());
    let states = problem.limit_states.len();
    let samples = Search::new(
        records,
        states,
        problem.variables.len(),
        seismic.range,
        seismic.samples,
        analysis.settings.seed,
    )
    .samples(0);
    let runs = (records * samples) as f64 * (RUNS[0] + RUNS[1] * (states - 1) as f64);
    (Cost { runs: runs.round() as usize, rounds: 8 }, samples)
}

fn of_fragility(study: &Study, seismic: &Seismic) -> String {
    let (Cost { runs, rounds }, samples) = fragility_cost(study, seismic);
    format!(
        "Planned: {} under {}, with {} of the structure for each; about {runs} solver runs in {rounds} rounds, and never more than {} (`max_evaluations`).\n\
         Stored runs make it fewer. A state whose capacities scatter widely gets more samples, and that can make it several times more.\n",
        counted(study.problem.limit_states.len() as u64, "damage state"),
        counted(seismic.records.len() as u64, "record"),
        counted(samples as u64, "sample"),
        study.analysis.max_runs,
    )
}

fn cost(study: &Study, solver: &Solver) -> Cost {
    let (settings, problem) = (&study.analysis.settings, &study.problem);
    let solved = problem.limit_states.values().filter(|g| !g.outputs.is_empty()).count();
    let inputs = problem.solver_variables().len();
    let Cost { runs, rounds } =
        settings.typical_cost(inputs, problem.variables.len(), solver.model.gradients);
    let cases = match &study.plan {
        Plan::Sweep(_, values)
            if problem.solver_is_random()
                && study.sweeps_time()
                && settings.method == Method::Auto =>
        {
            values.len().min(TESTED_TIMES)
        }
        Plan::Sweep(_, values) if problem.solver_is_random() => values.len(),
        Plan::Single | Plan::Sweep(..) | Plan::Design(_) => 1,
    };
    let mut cost = Cost { runs: cases * solved * runs, rounds };
    if settings.method == Method::Auto && solved > 0 && problem.solver_is_random() {
        cost.runs = runs + TEST_RUNS * (cases * solved - 1);
        if let Some(width) = study.width() {
            cost.rounds = (3 * cost.runs).div_ceil(2 * width).clamp(2, rounds);
            cost.runs = cost.runs.max(cost.rounds * width);
        }
    }
    let width = study.width().unwrap_or(0);
    if let (Plan::Design(design), true) = (&study.plan, study.designs_on_surrogate()) {
        cost.runs += DESIGN_ROUNDS * (inputs.max(design.variables.len()) + 4).max(10).max(width);
        cost.rounds += DESIGN_ROUNDS - 1;
    }
    if study.asks_for_sobol() && problem.solver_is_random() {
        cost = Cost { runs: cost.runs + SOBOL.runs.max(width), rounds: cost.rounds + SOBOL.rounds };
    }
    cost
}
