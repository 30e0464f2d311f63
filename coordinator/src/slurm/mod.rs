//! Workers as Slurm pilot jobs. Queues, placement and limits stay Slurm's.

mod commands;
mod plan;

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use commands::Queue;
pub use plan::{Action, Job, Planner, Situation};

use crate::hub::{Hub, Update};
use crate::{Coordinator, Stop};

/// How often the demand is looked at.
const PULSE: Duration = Duration::from_millis(250);
/// Slurm is asked this soon after a change, and half as often each time that nothing has changed.
const POLL: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];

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
pub struct Pilots(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Drop for Pilots {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl Coordinator {
    /// Submits pilot jobs as rounds demand. The coordinator must be listening.
    pub fn pilots(&self, settings: Settings) -> io::Result<Pilots> {
        let queue = Queue::new(&self.folder, settings.clone())?;
        let jobs = queue.jobs().map_err(io::Error::other)?;
        let ((stop, stopped), hub) = (mpsc::channel(), self.hub.clone());
        let thread = std::thread::Builder::new().name("slurm".into()).spawn(move || {
            let _ = tend(&queue, &hub, &settings, jobs, &stopped);
            if let Err(error) = queue.cancel(None) {
                tracing::warn!("cannot cancel the Slurm jobs, which will leave when idle: {error}");
            }
            // They take a moment to leave the queue.
            let deadline = Instant::now() + Duration::from_secs(10);
            while queue.jobs().is_ok_and(|jobs| !jobs.is_empty()) && Instant::now() < deadline {
                std::thread::sleep(PULSE);
            }
        })?;
        Ok(Pilots(Some((stop, thread))))
    }
}

fn tend(
    queue: &Queue,
    hub: &Hub,
    settings: &Settings,
    jobs: Vec<Job>,
    stopped: &mpsc::Receiver<()>,
) -> Result<(), Stop> {
    let (start, mut planner, mut seen) =
        (Instant::now(), Planner::default(), Situation { jobs, ..Situation::default() });
    let (mut polled, mut interval) = (start, POLL[0]);
    while stopped.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout) {
        let workers = seen.workers.len();
        (seen.workers, seen.demand, seen.recorded) = hub
            .ask(|state| (state.dispatcher.workers(), state.dispatcher.demand(), state.recorded))?;
        let mut actions = Vec::new();
        if seen.workers.len() != workers {
            interval = POLL[0];
        }
        if planner.has_jobs() && polled.elapsed() >= interval {
            match queue.jobs() {
                Ok(jobs) => {
                    interval =
                        if jobs == seen.jobs { (2 * interval).min(POLL[1]) } else { POLL[0] };
                    seen.jobs = jobs;
                }
                Err(error) => actions.push(Action::Warn(format!("Slurm does not answer: {error}"))),
            }
            polled = Instant::now();
        }
        actions.extend(planner.plan(settings, &seen, start.elapsed(), |id| queue.log(id)));
        actions.reverse();
        while let Some(action) = actions.pop() {
            match action {
                Action::Submit(cpus, excluded) => match queue.submit(cpus, &excluded) {
                    Ok(id) => {
                        tracing::debug!("submitted Slurm job {id}");
                        planner.submitted(id.clone(), start.elapsed());
                        seen.jobs.push(Job { id, pending: Some("None".into()) });
                        (polled, interval) = (Instant::now(), POLL[0]);
                    }
                    Err(reason) => {
                        actions = vec![
                            planner
                                .setback(format!("Slurm refused a job: {reason}"), start.elapsed()),
                        ]
                    }
                },
                Action::Cancel(id) => {
                    // If that fails, the next poll shows the job again.
                    let _ = queue.cancel(Some(&id));
                    seen.jobs.retain(|job| job.id != id);
                }
                Action::GiveUp(reason) if !seen.workers.iter().any(|worker| worker.usable) => {
                    hub.tell(move |state| {
                        state.announce(|| Update::Stopped(Stop::CannotRun(reason.clone())))
                    });
                }
                Action::Warn(warning) | Action::GiveUp(warning) => {
                    hub.tell(move |state| state.announce(|| Update::Warning(warning.clone())))
                }
            }
        }
    }
    Ok(())
}
