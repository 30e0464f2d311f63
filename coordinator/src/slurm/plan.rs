//! Which pilot jobs to submit and cancel: a state machine, with the time as an argument.

use std::collections::BTreeMap;
use std::time::Duration;

use betapoint_common::status::WorkerStatus;
use tracing::debug;

use super::Settings;
use crate::dispatch::{Demand, Time};

/// The pause after a setback. It doubles with each one in a row, up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
/// The same after a refusal that will pass by itself.
const LONGEST_POSTPONEMENT: Duration = Duration::from_secs(60);
/// After this many setbacks in a row, with no run done ever, waiting will not help.
const MOST_SETBACKS: u32 = 3;
/// A job that has waited for this long, to start or for its worker to connect, is reported.
const LONG_WAIT: Duration = Duration::from_secs(120);
/// Parts of Slurm's reasons for a job that will never start as it is.
const HOPELESS: [&str; 7] = [
    "PartitionConfig",
    "PartitionTimeLimit",
    "PartitionNodeLimit",
    "BadConstraints",
    "Invalid",
    "PerJob",
    "NeverSatisfied",
];

/// One of this coordinator's jobs in Slurm's queue.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    /// Its number.
    pub id: String,
    /// Why it has not started; `None` if it has.
    pub pending: Option<String>,
}

/// How things stand.
#[derive(Clone, Debug, Default)]
pub struct Situation {
    /// The jobs.
    pub jobs: Vec<Job>,
    /// The workers, pilots or not.
    pub workers: Vec<WorkerStatus>,
    /// What the campaigns could use.
    pub demand: Demand,
    /// The runs recorded so far.
    pub recorded: u64,
}

/// Something to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Submit a job with so many CPUs, away from these nodes.
    Submit(u32, Vec<String>),
    /// Cancel a job.
    Cancel(String),
    /// Tell the users.
    Warn(String),
    /// Tell them that no job will ever do any work.
    GiveUp(String),
}

#[derive(Debug)]
struct Pilot {
    /// When it was submitted, or started.
    since: Time,
    started: bool,
    /// The runs recorded before it.
    recorded: u64,
    /// Whether it joined as a worker that could take runs.
    served: bool,
    /// Whether it was cancelled for being needed no more.
    spare: bool,
}

/// The planner's memory.
#[derive(Debug, Default)]
pub struct Planner {
    pilots: BTreeMap<String, Pilot>,
    excluded: Vec<String>,
    recorded: u64,
    setbacks: u32,
    /// The refusals in a row that will pass by themselves.
    postponements: u32,
    paused_until: Time,
    needed_at: Time,
}

impl Planner {
    /// Whether any job is known.
    pub fn has_jobs(&self) -> bool {
        !self.pilots.is_empty()
    }

    /// Takes note of a job that Slurm has accepted.
    pub fn submitted(&mut self, id: String, now: Time) {
        self.postponements = 0;
        self.adopt(id, now);
    }

    /// Keeps further jobs away from these `nodes`, by their names in Slurm.
    pub fn exclude(&mut self, nodes: Vec<String>) {
        self.excluded = nodes;
    }

    /// Takes note that a job is cancelled through no fault of its own.
    pub fn excuse(&mut self, id: &str) {
        self.pilots.get_mut(id).into_iter().for_each(|pilot| pilot.spare = true);
    }

    /// Whether no job is to be submitted `now`.
    pub fn is_paused(&self, now: Time) -> bool {
        now < self.paused_until
    }

    /// Takes note of a refusal that will pass by itself, such as a limit on the user's jobs.
    pub fn postpone(&mut self, reason: String, now: Time) -> Action {
        let pause = (FIRST_PAUSE * 2u32.pow(self.postponements.min(16))).min(LONGEST_POSTPONEMENT);
        (self.paused_until, self.postponements) = (now + pause, self.postponements + 1);
        debug!("paused submitting for {pause:.0?}: {reason}");
        Action::Warn(reason)
    }

    fn adopt(&mut self, id: String, now: Time) {
        let pilot = Pilot {
            since: now,
            started: false,
            recorded: self.recorded,
            served: false,
            spare: false,
        };
        self.pilots.entry(id).or_insert(pilot);
    }

    /// Takes note that a job was refused, or came to nothing. Several at once count as one.
    pub fn setback(&mut self, reason: String, now: Time) -> Action {
        if now >= self.paused_until {
            self.paused_until =
                now + (FIRST_PAUSE * 2u32.pow(self.setbacks.min(16))).min(LONGEST_PAUSE);
            self.setbacks += 1;
            debug!("paused submitting for {:.0?}: {reason}", self.paused_until - now);
        }
        if self.setbacks >= MOST_SETBACKS && self.recorded == 0 {
            Action::GiveUp(reason)
        } else {
            Action::Warn(reason)
        }
    }

    /// What to do now. `log` says what is known of how a job has ended, to end a sentence with.
    pub fn plan(
        &mut self,
        settings: &Settings,
        seen: &Situation,
        now: Time,
        log: impl Fn(&str) -> String,
    ) -> Vec<Action> {
        if std::mem::replace(&mut self.recorded, seen.recorded) < seen.recorded {
            self.setbacks = 0;
        }
        if seen.demand.cpus > 0 {
            self.needed_at = now;
        }
        let mut actions = Vec::new();
        let ended: Vec<_> =
            self.pilots.extract_if(.., |id, _| seen.jobs.iter().all(|job| job.id != *id)).collect();
        for (id, _) in &ended {
            debug!("Slurm job {id} has left the queue");
        }
        let fruitless = |pilot: &Pilot| {
            !pilot.spare
                && seen.demand.cpus > 0
                && (!pilot.served || pilot.recorded == seen.recorded)
        };
        if let Some((id, _)) = ended.iter().find(|(_, pilot)| fruitless(pilot)) {
            let hint = log(id);
            actions.push(
                self.setback(format!("a Slurm job ended before it had finished a run{hint}"), now),
            );
        }
        let outsiders = seen.workers.iter().filter(|worker| {
            worker.usable && seen.jobs.iter().all(|job| worker.job.as_ref() != Some(&job.id))
        });
        let (widest, mut supply) = (
            seen.demand.widest.max(1),
            outsiders.map(|worker| u64::from(worker.cpus)).sum::<u64>(),
        );
        let cpus = settings.cpus.unwrap_or(1).max(widest);
        let useful = u64::from(cpus / widest * widest);
        for job in &seen.jobs {
            supply += useful * u64::from(self.review(job, settings, seen, now, &mut actions));
        }
        // After a setback, one job shows whether the trouble is over.
        let room = settings.most_jobs.saturating_sub(seen.jobs.len());
        let room = if self.setbacks > 0 { room.min(usize::from(supply == 0)) } else { room };
        if now >= self.paused_until {
            let wanted = seen.demand.cpus.saturating_sub(supply).div_ceil(useful).min(room as u64);
            if wanted > 0 {
                debug!(
                    "submitting {wanted} more of {cpus} CPUs: runs could use {}, and workers and jobs have {supply}",
                    seen.demand.cpus
                );
            }
            actions.extend((0..wanted).map(|_| Action::Submit(cpus, self.excluded.clone())));
        }
        actions
    }

    /// Whether `job` can be counted on.
    fn review(
        &mut self,
        job: &Job,
        settings: &Settings,
        seen: &Situation,
        now: Time,
        actions: &mut Vec<Action>,
    ) -> bool {
        self.adopt(job.id.clone(), now);
        let Some(pilot) = self.pilots.get_mut(&job.id) else { return false };
        if job.pending.is_none() && !std::mem::replace(&mut pilot.started, true) {
            pilot.since = now;
        }
        let worker = seen.workers.iter().find(|worker| worker.job.as_ref() == Some(&job.id));
        pilot.served |= worker.is_some_and(|worker| worker.set_aside.is_none());
        let why = match (&job.pending, worker) {
            (Some(reason), _) if HOPELESS.iter().any(|part| reason.contains(part)) => {
                pilot.spare = true;
                let reason =
                    format!("Slurm will never start the job: {reason}; check the --slurm settings");
                debug!("cancelling Slurm job {}: {reason}", job.id);
                actions.extend([Action::Cancel(job.id.clone()), self.setback(reason, now)]);
                return false;
            }
            (Some(_), _) if now >= self.needed_at + settings.idle => {
                pilot.spare = true;
                "it has not started, and no run needs it"
            }
            (Some(reason), _)
                if now >= pilot.since + LONG_WAIT
                    || !["None", "Priority", "Resources"].contains(&&**reason) =>
            {
                actions.push(Action::Warn(format!("Slurm jobs are waiting: {reason}")));
                return true;
            }
            (None, None) if !pilot.served && now >= pilot.since + LONG_WAIT => {
                actions.push(Action::Warn(
                    "a Slurm job runs, but its worker has not connected; check \
                     --listen and --advertise"
                        .into(),
                ));
                return true;
            }
            (None, Some(worker)) if worker.connected && !worker.usable && worker.running == 0 => {
                if worker.set_aside.is_some() {
                    pilot.spare = true;
                    "its worker is set aside"
                } else {
                    "its worker has too little time left for a run, or is of another size"
                }
            }
            _ => return true,
        };
        debug!("cancelling Slurm job {}: {why}", job.id);
        actions.push(Action::Cancel(job.id.clone()));
        false
    }
}
