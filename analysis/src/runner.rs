//! Where an analysis gets its solver runs.

use std::path::PathBuf;

use betapoint_common::result::Progress;
use betapoint_common::run::{Failure, Inputs, Outcome};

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

    /// Hears how it stands at its end.
    fn conclude(&self, progress: &Progress) -> Result<(), Stop> {
        self.report(progress)
    }
}

/// A run that a campaign asked for.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// What the solver saw.
    pub inputs: Inputs,
    /// How it ended.
    pub outcome: Outcome,
    /// How often the solver was started for it; 0 if the store had it.
    pub attempts: u32,
}

/// How many of a campaign's runs are where.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    /// With a worker.
    pub in_flight: u64,
    /// Waiting for one.
    pub queued: u64,
}

/// Why a campaign ended without a result. Every finished run is in the store.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Stop {
    /// It was asked to.
    #[error("the campaign was interrupted")]
    Cancelled,
    /// The solver does not work even in the middle of the variables' range.
    #[error(
        "the first run failed: {}\n{}\nits folder is kept at {}",
        failure.reason,
        if failure.log.is_empty() { "the solver printed nothing".into() } else { format!("the end of its log:\n{}", failure.log) },
        folder.display()
    )]
    FirstRunFailed {
        /// Why, and the end of the log.
        failure: Failure,
        /// Where the run's files are.
        folder: PathBuf,
    },
    /// The machine cannot start the solver, or keep its results.
    #[error("{0}")]
    CannotRun(String),
}
