//! One run outside any campaign, whose folder is kept.

use std::fs;
use std::path::Path;

use betapoint_common::run::{Inputs, Outcome, RunKey};
use betapoint_common::study::Solver;

use crate::keeper::Stopper;
use crate::runner::{Runner, Tally, Unfinished};
use crate::wrapper::{Task, Wrapper};
use crate::{Fault, Options};

/// Why the run could not be made.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InspectError(String);

impl From<Fault> for InspectError {
    fn from(fault: Fault) -> Self {
        Self(fault.to_string())
    }
}

/// Runs `solver` once at `inputs`, in `folder`, which must not exist yet. Blocks until it has ended.
pub fn inspect(
    solver: &Solver,
    inputs: Inputs,
    folder: &Path,
    options: &Options,
) -> Result<Outcome, InspectError> {
    let disk = |error| Fault::Scratch(options.scratch.clone(), error);
    let mut runner = Runner::new(options).map_err(disk)?;
    runner.is_inspected = true;
    fs::create_dir_all(runner.cache()).map_err(disk)?;
    for (digest, source) in &solver.sources {
        fs::copy(source, runner.cache().join(digest.as_str())).map_err(disk)?;
    }
    let wrapper = Wrapper::new(solver.model.clone(), &runner.cache())?;
    let key = RunKey { model: solver.model.digest(), inputs };
    let task =
        Task { key, limits: solver.limits, handling: solver.handling.clone().into(), number: None };
    match runner.attempt(&wrapper, (folder, 1), &task, &Stopper::default(), &mut Tally::default()) {
        Ok(outcome) => Ok(outcome),
        Err(Unfinished::Interrupted) => Err(InspectError("the run was interrupted".into())),
        Err(Unfinished::Fault(Fault::Scratch(_, error))) => {
            Err(InspectError(format!("cannot write in {}: {error}", folder.display())))
        }
        Err(Unfinished::Fault(fault)) => Err(fault.into()),
    }
}
