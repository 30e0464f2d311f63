//! Hands waiting runs to workers that have room, fairly among the campaigns.

use std::time::Duration;

use betapoint_common::model::{Digest, Limits};
use betapoint_common::run::RunKey;
use tracing::debug;

use super::{CampaignId, Command, Dispatcher, Lease, Purpose, Time, Worker, WorkerId, log};

/// The time that a worker keeps free at the end of its allocation, to deliver and clean up.
pub const WIND_DOWN: Duration = Duration::from_secs(5);
/// A run may take this many times as long as the longest so far.
const SLOWER: f64 = 1.25;

impl Dispatcher {
    /// Fills the workers. Call it once the results so far are committed: a crash then repeats no
    /// more runs than were in flight.
    pub fn schedule(&mut self, now: Time) -> Vec<Command> {
        self.now = now;
        if !self.expected.is_empty() {
            return Vec::new();
        }
        self.review_rations();
        self.doubted.clone().iter().for_each(|id| self.review(id));
        let mut next = self.free.first().cloned();
        while let Some(id) = next.filter(|_| {
            self.campaigns
                .values()
                .any(|queue| queue.load.queued > 0 && self.may_start(&queue.model))
        }) {
            while let Some((campaign, key)) = self.next_for(&id) {
                self.set_holder(&key, Some(id.clone()));
                self.assign(&id, key, self.campaigns[&campaign].limits, Purpose::Work);
            }
            if self.workers.get(&id).is_none_or(|worker| self.room(worker) == 0) {
                self.free.remove(&id);
            }
            next = self.free.range(id.clone()..).find(|other| **other != id).cloned();
        }
        std::mem::take(&mut self.commands)
    }

    /// The next run of the campaign that is using the fewest CPUs, among those that this worker
    /// can serve. If that run does not fit yet the worker waits, or wide runs would starve.
    fn next_for(&mut self, id: &WorkerId) -> Option<(CampaignId, RunKey)> {
        let worker = self.workers.get(id)?;
        let (&campaign, queue) = self
            .campaigns
            .iter()
            .filter(|(_, queue)| queue.load.queued > 0 && worker.health.takes_work(&queue.model))
            .filter(|(_, queue)| {
                self.may_start(&queue.model) && self.can_run(worker, &queue.model, queue.limits)
            })
            .min_by_key(|(_, queue)| queue.load.in_flight * u64::from(queue.limits.cpus))?;
        if queue.limits.cpus > self.room(worker) {
            return None;
        }
        let queue = self.campaigns.get_mut(&campaign)?;
        while let Some(inputs) = queue.waiting.pop_front() {
            let key = RunKey { model: queue.model.clone(), inputs };
            if self.runs.get(&key).is_some_and(|pending| pending.holder.is_none()) {
                return Some((campaign, key));
            }
        }
        None
    }

    pub(super) fn assign(&mut self, id: &WorkerId, key: RunKey, limits: Limits, purpose: Purpose) {
        let why = match purpose {
            Purpose::Work => "it has room",
            Purpose::Control => "the run is known to succeed, and tests the worker",
            Purpose::SecondOpinion => "the run failed elsewhere, and tests the model",
        };
        debug!("assigned {} to {}: {why}", log::run(&key), self.named(id));
        self.count_start(&key.model);
        if let Some(worker) = self.workers.get_mut(id) {
            worker.leases.insert(key.clone(), Lease { since: self.now, purpose });
            self.commands.push(Command::Assign(id.clone(), key, limits));
        }
    }

    /// The CPUs that a worker has free.
    pub(super) fn room(&self, worker: &Worker) -> u32 {
        let cpus = |key: &RunKey| self.models.get(&key.model).map_or(1, |model| model.limits.cpus);
        worker.leases.keys().map(cpus).fold(worker.profile.cpus, u32::saturating_sub)
    }

    /// Whether a worker could carry out a run of `model`, once it has room.
    pub(super) fn can_run(&self, worker: &Worker, model: &Digest, limits: Limits) -> bool {
        let has_time = worker.profile.ends.is_none_or(|ends| {
            // Until a run has finished there is only the timeout, which may be far too generous.
            let guess =
                || limits.timeout.unwrap_or_default().min(ends.saturating_sub(worker.joined) / 2);
            let longest = self.models.get(model).and_then(|model| model.longest);
            let needed = longest.map_or_else(guess, |longest| {
                longest.mul_f64(SLOWER).min(limits.timeout.unwrap_or(Duration::MAX))
            });
            self.now + needed + WIND_DOWN <= ends
        });
        worker.connected
            && has_time
            && limits.cpus <= worker.profile.cpus
            && !worker.health.is_set_aside(model, self.now)
    }
}
