//! Where an analysis gets its solver runs.

use std::path::PathBuf;

use betapoint_common::result::Progress;
use betapoint_common::run::{Failure, Inputs, Outcome, Run};
use betapoint_reliability::Interrupt;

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

    /// Where the analysis keeps what it needs to resume. Without one it resumes by working out
    /// the same points again, which holds on the same machine.
    fn journal(&self) -> Option<&dyn Journal> {
        None
    }

    /// Raising it ends the analysis, even in the middle of a long computation.
    fn interrupt(&self) -> Interrupt {
        Interrupt::default()
    }
}

/// A lasting record of the analyses of one model.
pub trait Journal {
    /// Puts a round's `points` on record before they are run. Where a point on record is within
    /// `nearness` of one in every input, that comes back in its place.
    fn plan(&self, points: Vec<Inputs>, nearness: &Nearness) -> Result<Vec<Inputs>, Stop>;

    /// The text that was last kept under `key`.
    fn note(&self, key: &str) -> Result<Option<String>, Stop>;

    /// Keeps `text` under `key`.
    fn keep(&self, key: &str, text: String) -> Result<(), Stop>;

    /// The number of the latest stored run, or 0.
    fn last_run(&self) -> Result<u64, Stop>;

    /// The latest `most` runs among those numbered up to `last`, in the order of their inputs.
    fn runs(&self, last: u64, most: usize) -> Result<Vec<(Inputs, Outcome)>, Stop>;

    /// The latest `most` runs that were made elsewhere. Each one's `worker` names its table.
    fn imported(&self, _most: usize) -> Result<Vec<Run>, Stop> {
        Ok(Vec::new())
    }
}

/// How far two points may differ in each input and still be one, but for another machine's rounding.
#[derive(Clone, Debug, Default)]
pub struct Nearness {
    spreads: Vec<f64>,
}

impl Nearness {
    /// For inputs that scatter by `spreads`.
    pub fn new(spreads: Vec<f64>) -> Self {
        Self { spreads }
    }

    /// The most by which each of `values` may be off.
    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        /// Searches magnify last bits to about 1e-9 of a spread, and their shortest step is 1e-3.
        const OF_SPREAD: f64 = 1e-7;
        /// Two in the last of an input's 12 digits.
        const OF_VALUE: f64 = 2e-11;
        let spread = |input: usize| {
            self.spreads.get(input).copied().filter(|spread| spread.is_finite()).unwrap_or(0.0)
        };
        values
            .iter()
            .enumerate()
            .map(|(input, value)| OF_SPREAD * spread(input) + OF_VALUE * value.abs())
            .collect()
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
