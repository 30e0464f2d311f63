//! The thread that owns the store and the dispatcher, and the handle through which all others
//! reach them.

mod campaigns;
mod printed;
mod results;
mod roster;
mod state;

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use betapoint_proto::v1;
pub(crate) use state::State;

use crate::dispatch::{Load, Obstacle, Policy};
use crate::store::{Claim, Store};
use crate::{Arrival, Stop};

type Job = Box<dyn FnOnce(&mut State) + Send>;

/// News for a campaign.
#[derive(Debug)]
pub(crate) enum Update {
    /// Runs that the store had.
    Reused(Vec<Arrival>),
    /// A new run, with its number in the store and, if it failed, its files.
    Ran(Arrival, u64, Vec<v1::File>),
    Load(Load),
    Obstacle(Option<Obstacle>),
    /// The store has new remarks on its model.
    Remarks,
    Warning(String),
    /// News of the workers, which has no bearing on the result.
    Notice(String),
    Stopped(Stop),
}

/// A worker's connection.
#[derive(Debug)]
pub(crate) struct Link {
    /// Tells this connection from the same worker's earlier ones.
    pub serial: u64,
    pub outbox: tokio::sync::mpsc::UnboundedSender<Result<v1::CoordinatorMessage, tonic::Status>>,
}

/// A handle on the hub.
#[derive(Clone, Debug)]
pub(crate) struct Hub {
    jobs: mpsc::Sender<Option<Job>>,
    serials: Arc<AtomicU64>,
    pub claim: Arc<Claim>,
}

impl Hub {
    pub fn start(
        store: Store,
        policy: Policy,
        folder: PathBuf,
    ) -> std::io::Result<(Self, JoinHandle<()>)> {
        let ((jobs, inbox), claim) = (mpsc::channel(), store.claim());
        let thread = std::thread::Builder::new()
            .name("hub".into())
            .spawn(move || State::new(store, policy, &folder).run(&inbox))?;
        Ok((Self { jobs, serials: Arc::default(), claim }, thread))
    }

    /// Whether the folder is still this coordinator's. If not, nothing may be written there.
    pub fn is_owner(&self) -> bool {
        !self.claim.is_lost()
    }

    /// Has `job` done on the hub's thread, unless that has ended.
    pub fn tell(&self, job: impl FnOnce(&mut State) + Send + 'static) {
        let _ = self.jobs.send(Some(Box::new(job)));
    }

    /// Like [`Hub::tell`], and blocks for the answer.
    pub fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut State) -> T + Send + 'static,
    ) -> Result<T, Stop> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.tell(move |state| _ = reply.send(job(state)));
        answer.recv().map_err(|_| Stop::Cancelled)
    }

    /// A number that this hub has not given out before.
    pub fn serial(&self) -> u64 {
        self.serials.fetch_add(1, Ordering::Relaxed)
    }

    /// Ends the thread, once it has done what it was told before.
    pub fn stop(&self) {
        let _ = self.jobs.send(None);
    }
}
