//! Hands waiting runs to workers that have room, fairly among the campaigns.

use std::time::Duration;

use betapoint_common::model::{Digest, Limits};
use betapoint_common::run::RunKey;
use tracing::debug;

use super::losses::Losses;
use super::{
    CampaignId, Command, Dispatcher, Lease, Purpose, Queue, Shape, Time, Worker, WorkerId, log,
};

/// The time that a worker keeps free at the end of its allocation, to deliver and clean up.
pub const WIND_DOWN: Duration = Duration::from_secs(5);
/// A run may take this many times as long as is usual.
const SLOWER: f64 = 1.25;
/// One that the end of a job has cut off may take this many times as long as it had been going.
const MUCH_SLOWER: u32 = 10;
/// A worker is as good as new for this share of its time.
const FRESH: f64 = 0.05;

impl Worker {
    /// Whether at `time` a new job would have hardly more time left.
    pub(super) fn is_fresh(&self, time: Time) -> bool {
        self.profile.ends.is_none_or(|ends| {
            time <= self.joined + ends.saturating_sub(self.joined).mul_f64(FRESH)
        })
    }
}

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
        let (&campaign, queue, position) = self
            .campaigns
            .iter()
            .filter(|(_, queue)| !queue.is_paused)
            .filter(|(_, queue)| queue.load.queued > 0 && worker.health.takes_work(&queue.model))
            .filter(|(_, queue)| {
                self.may_start(&queue.model) && self.can_run(worker, &queue.model, queue.limits)
            })
            .filter_map(|(campaign, queue)| Some((campaign, queue, self.first_for(worker, queue)?)))
            .min_by_key(|(_, queue, _)| queue.load.in_flight * u64::from(queue.limits.cpus))?;
        if !self.has_room(worker, &queue.model, queue.limits) {
            return None;
        }
        let queue = self.campaigns.get_mut(&campaign)?;
        let key = |inputs| RunKey { model: queue.model.clone(), inputs };
        let mut passed: Vec<RunKey> = queue.waiting.drain(..=position).map(key).collect();
        let chosen = passed.pop()?;
        passed.retain(|key| self.runs.get(key).is_some_and(|pending| pending.holder.is_none()));
        passed.into_iter().rev().for_each(|key| queue.waiting.push_front(key.inputs));
        Some((campaign, chosen))
    }

    /// The position of the first waiting run whose earlier attempts do not rule this worker out.
    pub(super) fn first_for(&self, worker: &Worker, queue: &Queue) -> Option<usize> {
        let suits = |Losses { outlasted, is_alone, .. }: &Losses| {
            let has_time = outlasted.zip(worker.profile.ends).is_none_or(|(outlasted, ends)| {
                worker.is_fresh(self.now) || self.now + MUCH_SLOWER * outlasted + WIND_DOWN <= ends
            });
            has_time && (!is_alone || worker.leases.is_empty())
        };
        queue.waiting.iter().position(|inputs| {
            let pending =
                self.runs.get(&RunKey { model: queue.model.clone(), inputs: inputs.clone() });
            pending.is_some_and(|pending| pending.holder.is_none() && suits(&pending.losses))
        })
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
            worker.leases.insert(key.clone(), Lease { since: self.now, is_timed: true, purpose });
            self.commands.push(Command::Assign(id.clone(), key, limits));
        }
    }

    /// The CPUs that a worker has free.
    pub(super) fn room(&self, worker: &Worker) -> u32 {
        let cpus = |key: &RunKey| self.models.get(&key.model).map_or(1, |model| model.limits.cpus);
        worker.leases.keys().map(cpus).fold(worker.profile.cpus, u32::saturating_sub)
    }

    /// Whether a worker could start a run of `model` now.
    pub(super) fn has_room(&self, worker: &Worker, model: &Digest, limits: Limits) -> bool {
        let memory = |model: &Digest| self.shape_of(model).memory.unwrap_or(0);
        let wanted =
            || memory(model) + worker.leases.keys().map(|key| memory(&key.model)).sum::<u64>();
        let is_alone = |key| self.runs.get(key).is_some_and(|pending| pending.losses.is_alone);
        limits.cpus <= self.room(worker)
            && (worker.leases.is_empty() || worker.place.memory.is_none_or(|all| wanted() <= all))
            && !(worker.leases.len() == 1 && worker.leases.keys().any(is_alone))
    }

    /// Whether a worker could carry out a run of `model`, once it has room.
    pub(super) fn can_run(&self, worker: &Worker, model: &Digest, limits: Limits) -> bool {
        self.is_made_for(worker, model, limits) && !worker.is_set_aside(model, self.now)
    }

    /// The same, whatever its health.
    pub(super) fn is_made_for(&self, worker: &Worker, model: &Digest, limits: Limits) -> bool {
        let has_time = worker.profile.ends.is_none_or(|ends| {
            let life = ends.saturating_sub(worker.joined);
            let Some(usual) = self.models.get(model).and_then(|model| model.durations.usual())
            else {
                // There is only the timeout, which may be far too generous.
                return self.now + limits.timeout.unwrap_or_default().min(life / 2) + WIND_DOWN
                    <= ends;
            };
            let needed = usual.mul_f64(SLOWER).min(limits.timeout.unwrap_or(Duration::MAX));
            // The next pilot would have no more time, so this one must try.
            let is_best =
                worker.is_fresh(self.now) && (worker.place.tasks.is_some() || usual < life);
            is_best || self.now + needed + WIND_DOWN <= ends
        });
        let Shape { tasks, memory } = self.shape_of(model);
        let has_shape =
            worker.place.tasks.is_none_or(|own| own == tasks && memory <= worker.place.memory);
        worker.connected && has_time && has_shape && limits.cpus <= worker.profile.cpus
    }

    fn shape_of(&self, model: &Digest) -> Shape {
        self.models.get(model).map(|model| model.shape).unwrap_or_default()
    }
}
