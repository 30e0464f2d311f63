//! The coordinator: campaigns, the store, dispatch and the gRPC services.
//!
//! Each campaign's analysis runs on a thread of its own, and asks the hub for runs. The hub is
//! the one thread that owns the store and the dispatcher. The gRPC tasks only pass messages.

pub mod analysis;
mod campaign;
pub mod dispatch;
mod failed;
mod files;
mod hub;
pub mod products;
mod registry;
mod service;
pub mod slurm;
pub mod store;

use std::io;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use betapoint_common::run::Failure;
pub use campaign::{Campaign, Cancel, Observer};
use dispatch::Policy;
pub use failed::FailedRuns;
pub use hub::Arrival;
pub use products::{REPORT_FILE, RESULT_FILE};
pub use service::{ACCESS_FILE, Listen, Listening, WORKER_FILE};
use store::{Store, StoreError};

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

impl Stop {
    fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| {
            Self::CannotRun(format!(
                "cannot write {}: {error}; the runs are stored, so make room and run again",
                path.display()
            ))
        }
    }
}

impl From<StoreError> for Stop {
    fn from(error: StoreError) -> Self {
        Self::CannotRun(error.to_string())
    }
}

/// An open store, with a dispatcher for the workers that connect.
#[derive(Debug)]
pub struct Coordinator {
    hub: hub::Hub,
    files: files::Files,
    folder: PathBuf,
    thread: Option<JoinHandle<()>>,
}

impl Coordinator {
    /// Takes ownership of `folder`, which holds the store and the models' files.
    pub fn open(folder: &Path, policy: Policy) -> Result<Self, StoreError> {
        let (hub, thread) = hub::Hub::start(Store::create(folder)?, policy, folder.into())?;
        Ok(Self {
            hub,
            files: files::Files::in_folder(folder),
            folder: folder.into(),
            thread: Some(thread),
        })
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.hub.stop();
        // A panic on that thread has been printed, and there is nothing left to save.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
