//! Runs that take their workers with them.
//!
//! A run whose worker goes is simply run elsewhere. But one that exhausts a job's memory or time would
//! end job after job. So a run that was there when a worker died is next run alone, one that was cut off by
//! the end of a job gets a fresh job, and after a few such losses it is stored as failed.

use std::time::Duration;

use betapoint_common::cause;
use betapoint_common::run::{Failure, Outcome, Run, RunKey};
use betapoint_proto::Report;
use tracing::debug;

use super::schedule::WIND_DOWN;
use super::{Command, Dispatcher, WorkerId, log};

/// Where the cause is known, the second time shows that it was no accident.
const MOST_EXPLAINED: u32 = 2;
/// Otherwise a run is taken to kill its workers once chance would explain that less often than this.
const BY_CHANCE: f64 = 1e-6;
const FEWEST_DEATHS: f64 = 4.0;
const MOST_DEATHS: f64 = 20.0;

/// What has become of a run's earlier attempts.
#[derive(Debug, Default)]
pub struct Losses {
    /// The longest that it had been going when a job's time ran out.
    pub outlasted: Option<Duration>,
    /// Whether it must have a worker to itself.
    pub is_alone: bool,
    pub deaths: u32,
    whole_jobs: u32,
    out_of_memory: u32,
}

/// A worker that has gone with runs in hand, and not because its time was up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Departure {
    /// Its name for people.
    pub name: String,
    /// Its Slurm job, if it was a pilot.
    pub pilot: Option<String>,
    /// Whether its connection broke. Otherwise it said goodbye, or fell silent.
    pub was_abrupt: bool,
    /// The runs that it had.
    pub runs: Vec<RunKey>,
}

/// Why a worker has gone, where a run of its may be the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Death {
    /// Its job took more memory than it had.
    OutOfMemory,
    /// Only this is known.
    Unexplained(String),
}

impl Dispatcher {
    /// The workers that have gone with runs since this was last called. The dispatcher cannot know why;
    /// whoever does tells [`Dispatcher::charge`].
    pub fn take_departures(&mut self) -> Vec<Departure> {
        std::mem::take(&mut self.departures)
    }

    /// Holds a `death` against the runs that the worker had.
    pub fn charge(&mut self, departure: &Departure, death: &Death) -> Vec<Command> {
        for key in &departure.runs {
            let (Some(pending), Some(model)) =
                (self.runs.get_mut(key), self.models.get(&key.model))
            else {
                continue;
            };
            let losses = &mut pending.losses;
            let reason = match death {
                Death::OutOfMemory => {
                    (losses.out_of_memory, losses.is_alone) = (losses.out_of_memory + 1, true);
                    (losses.out_of_memory >= MOST_EXPLAINED)
                        .then(|| cause::out_of_memory(losses.out_of_memory))
                }
                Death::Unexplained(how) => {
                    losses.deaths += 1;
                    losses.is_alone |= losses.deaths > 1;
                    let chance = model.deaths_by_chance as f64
                        / (model.deaths_by_chance + model.recorded + 1) as f64;
                    let needed = (BY_CHANCE.ln() / chance.ln()).clamp(FEWEST_DEATHS, MOST_DEATHS);
                    (f64::from(losses.deaths) >= needed)
                        .then(|| cause::worker_died(losses.deaths, how))
                }
            };
            debug!("{} was on worker {} when that died: {death:?}", log::run(key), departure.name);
            if let Some(reason) = reason.filter(|_| departure.runs.len() == 1) {
                self.give_up(key, &departure.name, reason);
            }
        }
        std::mem::take(&mut self.commands)
    }

    /// Takes note of what a worker that is going has in hand. Gives each run that is hopeless, and why.
    pub(super) fn note_departure(&mut self, id: &WorkerId) -> Vec<(RunKey, String)> {
        let Some(worker) = self.workers.get(id).filter(|worker| !worker.leases.is_empty()) else {
            return Vec::new();
        };
        let Some(ends) = worker.profile.ends.filter(|ends| worker.heard + WIND_DOWN >= *ends)
        else {
            self.departures.push(Departure {
                name: worker.profile.name.clone(),
                pilot: worker.profile.job.clone().filter(|_| worker.place.tasks.is_some()),
                was_abrupt: !worker.connected,
                runs: worker.leases.keys().cloned().collect(),
            });
            return Vec::new();
        };
        let mut hopeless = Vec::new();
        // One that it brought along from an earlier coordinator has no known start.
        for (key, lease) in worker.leases.iter().filter(|(_, lease)| lease.is_timed) {
            let Some(pending) = self.runs.get_mut(key) else { continue };
            let losses = &mut pending.losses;
            losses.outlasted = losses.outlasted.max(Some(self.now - lease.since));
            losses.whole_jobs += u32::from(worker.is_fresh(lease.since));
            if losses.whole_jobs >= MOST_EXPLAINED {
                hopeless.push((
                    key.clone(),
                    cause::out_of_time(losses.whole_jobs, ends.saturating_sub(worker.joined)),
                ));
            }
        }
        hopeless
    }

    /// Has the run stored as failed.
    pub(super) fn give_up(&mut self, key: &RunKey, worker: &str, reason: String) {
        let Some(Losses { deaths, whole_jobs, out_of_memory, .. }) =
            self.runs.get(key).map(|pending| &pending.losses)
        else {
            return;
        };
        let attempts = deaths + whole_jobs + out_of_memory;
        for campaign in self.campaigns_of(&key.model) {
            self.commands.push(Command::Warn(
                campaign,
                format!("{} is stored as failed: {reason}", log::run(key)),
            ));
        }
        let outcome = Outcome::Failed(Failure { reason, log: String::new() });
        let run = Run { key: key.clone(), outcome, attempts, seconds: 0.0, worker: worker.into() };
        self.settle(worker.into(), Box::new(Report { run, files: Vec::new() }));
    }
}
