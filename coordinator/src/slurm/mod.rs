//! Workers as Slurm pilot jobs. Queues, placement and limits stay Slurm's.

mod address;
mod commands;
mod ending;
mod fleet;
mod plan;
mod request;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

pub(crate) use address::towards_nodes;
use commands::{Listed, Queue};
use fleet::Fleet;
pub use plan::{Action, Job, Planner, Situation};

use crate::Coordinator;

/// How often the demand is looked at.
const PULSE: Duration = Duration::from_millis(250);
/// The pauses between looks at jobs that have been cancelled, which take a moment to leave the queue.
const LAST_LOOKS: [u64; 5] = [300, 700, 1500, 3000, 4500];

/// How pilot jobs are submitted.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The betapoint binary, as the nodes see it.
    pub program: PathBuf,
    /// `--partition`.
    pub partition: Option<String>,
    /// `--account`.
    pub account: Option<String>,
    /// `--time`, in Slurm's notation.
    pub time: Option<String>,
    /// The CPUs of a job, if more than one run's.
    pub cpus: Option<u32>,
    /// The most jobs in the queue at a time.
    pub most_jobs: usize,
    /// More arguments for `sbatch`.
    pub flags: Vec<String>,
    /// Shell lines that run before the worker.
    pub preamble: Vec<String>,
    /// How long a job with nothing to do is kept.
    pub idle: Duration,
    /// The workers' scratch folder.
    pub scratch: Option<PathBuf>,
}

/// Keeps pilot jobs going. Dropping it cancels them all.
#[derive(Debug)]
pub struct Pilots {
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Pilots {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

impl Coordinator {
    /// Submits pilot jobs as rounds demand. The coordinator must be listening.
    pub fn pilots(&self, settings: Settings) -> io::Result<Pilots> {
        let mut queue = Queue::new(&self.folder, settings)?;
        let listed = queue.jobs().map_err(io::Error::other)?;
        let (is_stopping, hub) = (queue.is_stopping.clone(), self.hub.clone());
        let thread = std::thread::Builder::new().name("slurm".into()).spawn(move || {
            let is_stopping = queue.is_stopping.clone();
            let mut fleet = Fleet::new(&mut queue, &hub, listed);
            while !is_stopping.load(Ordering::Relaxed) && hub.is_owner() && fleet.tend().is_ok() {
                std::thread::park_timeout(PULSE);
            }
            // Otherwise they work for the coordinator that has taken over.
            if hub.is_owner() {
                queue.is_stopping = Arc::default();
                dismiss(&mut queue);
            }
        })?;
        Ok(Pilots { is_stopping, thread: Some(thread) })
    }
}

fn dismiss(queue: &mut Queue) {
    if let Err(error) = queue.cancel_all() {
        tracing::warn!("cannot cancel the Slurm jobs, which will leave when idle: {error}");
        return;
    }
    for pause in LAST_LOOKS {
        std::thread::sleep(Duration::from_millis(pause));
        if !queue.jobs().is_ok_and(|jobs| jobs.iter().any(Listed::is_live)) {
            return;
        }
    }
}
