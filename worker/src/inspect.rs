//! One run outside any campaign, whose folder is kept.

use std::fs;
use std::path::Path;

use betapoint_common::run::{Failure, Inputs, Outcome, RunKey};
use betapoint_common::study::Solver;

use crate::keeper::Stopper;
use crate::runner::{Runner, Unfinished};
use crate::wrapper::Wrapper;
use crate::{Fault, Options, evidence};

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
    let runner = Runner::new(options).map_err(disk)?;
    fs::create_dir_all(runner.cache()).map_err(disk)?;
    for (digest, source) in &solver.sources {
        fs::copy(source, runner.cache().join(digest.as_str())).map_err(disk)?;
    }
    let (wrapper, key) = (
        Wrapper::new(solver.model.clone(), &runner.cache())?,
        RunKey { model: solver.model.digest(), inputs },
    );
    match runner.attempt(&wrapper, folder, 1, &key, solver.limits, &Stopper::default()) {
        Ok(Ok(outputs)) => Ok(Outcome::Succeeded(outputs)),
        Ok(Err(reason)) => Ok(Outcome::Failed(Failure { reason, log: evidence::log(folder) })),
        Err(Unfinished::Interrupted) => Err(InspectError("the run was interrupted".into())),
        Err(Unfinished::Fault(Fault::Scratch(_, error))) => {
            Err(InspectError(format!("cannot write in {}: {error}", folder.display())))
        }
        Err(Unfinished::Fault(fault)) => Err(fault.into()),
    }
}
