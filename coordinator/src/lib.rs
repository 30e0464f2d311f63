//! The coordinator: campaigns, the store, dispatch and the gRPC services.
//!
//! Each campaign's analysis runs on a thread of its own, and asks the hub for runs. The hub is
//! the one thread that owns the store and the dispatcher. The gRPC tasks only pass messages.

mod campaign;
pub mod dispatch;
mod failed;
mod files;
mod following;
mod hub;
pub mod products;
mod registry;
mod service;
pub mod slurm;
pub mod store;

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

pub use betapoint_analysis::{self as analysis, Arrival, Stop};
pub use campaign::{Campaign, Cancel, Observer};
use dispatch::Policy;
pub use failed::FailedRuns;
pub use following::Following;
pub use products::{REPORT_FILE, RESULT_FILE};
pub use service::{ACCESS_FILE, Listen, Listening, WORKER_FILE};
use store::{Store, StoreError};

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

    /// Why this coordinator must end, if another process has taken its folder over.
    pub fn ousted(&self) -> Option<StoreError> {
        self.hub.claim.confirm().err().filter(|error| matches!(error, StoreError::InUse(_)))
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.hub.stop();
        // A panic on that thread has been printed, and there is nothing left to save.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
