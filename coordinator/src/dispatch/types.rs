//! What goes into the dispatcher, and what comes out.

use std::sync::Arc;
use std::time::Duration;

use betapoint_common::model::{Digest, Limits};
use betapoint_common::run::{Inputs, RunKey};
use betapoint_proto::Report;

/// The time since the coordinator started.
pub type Time = Duration;
/// A worker's own name for itself, the same across its reconnections.
pub type WorkerId = Arc<str>;
/// A campaign's number in its coordinator.
pub type CampaignId = u64;

/// How workers are treated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Policy {
    /// There is one worker, in this process. Its word is taken, and it is never given up on.
    SoleWorker,
    /// Workers come and go. One that is silent for `lease`, or without a connection for a third
    /// of it, loses its runs.
    Cluster {
        /// The length of a lease.
        lease: Duration,
    },
}

/// What a worker says about itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    /// Its name for people.
    pub name: String,
    /// The CPUs that its runs may use together.
    pub cpus: u32,
    /// When its allocation ends.
    pub ends: Option<Time>,
    /// The Slurm job that it is, if it is a pilot.
    pub job: Option<String>,
}

/// Where a worker is, and what it was made for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// Its node's name in Slurm, or else its host name.
    pub node: String,
    /// If it is a pilot, the MPI ranks that its job was sized for.
    pub tasks: Option<u32>,
    /// The memory that its runs may use together, in MiB.
    pub memory: Option<u64>,
}

impl Place {
    /// All that is known of the worker called `host:process`.
    pub fn of_worker(name: &str) -> Self {
        Self { node: name.split(':').next().unwrap_or(name).into(), tasks: None, memory: None }
    }
}

/// What a run needs besides CPUs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// Its MPI ranks, which share its CPUs.
    pub tasks: u32,
    /// Its memory, in MiB.
    pub memory: Option<u64>,
}

impl Default for Shape {
    fn default() -> Self {
        Self { tasks: 1, memory: None }
    }
}

/// The model that a campaign runs, and what is known of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    /// The model.
    pub model: Digest,
    /// How its runs are carried out.
    pub limits: Limits,
    /// A run that has succeeded.
    pub proof: Option<Inputs>,
    /// How long one has taken. The dispatcher goes by it until it has seen runs itself.
    pub longest: Option<Duration>,
}

/// Something that happened.
#[derive(Clone, Debug)]
pub enum Event {
    /// A campaign began.
    Opened(CampaignId, Workload),
    /// It needs these runs, which are not in the store.
    Wanted(CampaignId, Vec<Inputs>),
    /// It ended, and needs nothing more.
    Closed(CampaignId),
    /// A worker of an earlier coordinator may still come back with runs.
    Expected(WorkerId),
    /// A worker connected, holding these runs.
    Joined(WorkerId, Profile, Vec<RunKey>),
    /// It sent a heartbeat.
    Heard(WorkerId),
    /// It finished a run.
    Finished(WorkerId, Box<Report>),
    /// It gave a run back, with the reason if it cannot run that model.
    Returned(WorkerId, RunKey, Option<String>),
    /// Its connection broke. It may come back.
    Disconnected(WorkerId),
    /// It stopped for good.
    Left(WorkerId),
    /// Time passed.
    Tick,
}

/// Something to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// Send a run to a worker.
    Assign(WorkerId, RunKey, Limits),
    /// Tell a worker to stop a run.
    Abandon(WorkerId, RunKey),
    /// Commit a run, and then tell the worker and the campaigns.
    Record(WorkerId, Box<Report>, Vec<CampaignId>),
    /// Tell a worker to forget a result that is not to be stored.
    Discard(WorkerId, RunKey),
    /// Close the connection of a worker whose lease has run out, and forget it.
    Evict(WorkerId),
    /// End a campaign that no worker can serve.
    Stop(CampaignId, String),
    /// Tell a campaign's user.
    Warn(CampaignId, String),
}
