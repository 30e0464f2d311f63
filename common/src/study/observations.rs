//! What `[observations]` cannot be combined with.

use super::error::{Fault, Place};
use super::file::StudyFile;
use super::problem::Problem;
use super::solver::{OnFailure, Solver};

pub fn check(file: &StudyFile, problem: &Problem, solver: Option<&Solver>) -> Result<(), Fault> {
    let expects_collapses = solver.is_some_and(|solver| solver.on_failure == OnFailure::Failure);
    for (name, part) in file.observations.keys().zip(problem.observations()) {
        let (place, own) = (Place::of("observations").key(name), problem.part(part));
        let (flaw, help) = if file.design.is_some() {
            (
                "is of one structure, and a design of many",
                "make two studies; with one --campaign they share runs",
            )
        } else if own.is_mapped {
            (
                "has a value at each location of an array",
                "use an output with take = \"max\", or another single number",
            )
        } else if problem.variables_of(own).is_empty() {
            (
                "depends on no random variable, so it says nothing",
                "compare what was seen with a formula of the variables",
            )
        } else if expects_collapses && !own.outputs.is_empty() && problem.solver_is_random() {
            (
                "uses the solver, so it has no value where that collapses",
                "leave out `collapse_if` and `on_failure`, and let the solver give a large response instead",
            )
        } else {
            continue;
        };
        return Err(place.fault(format!("the observation `{name}` {flaw}"), help));
    }
    Ok(())
}
