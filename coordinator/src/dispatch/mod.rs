//! Which worker runs what: a synchronous state machine.
//!
//! Events go in and commands come out, with the time as an argument. gRPC and SQLite are
//! adapters around it, so every fault can be played to it in a test.

mod blame;
mod durations;
mod health;
mod log;
mod losses;
mod opinion;
mod ration;
mod recurrence;
mod schedule;
mod types;
mod view;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::time::Duration;

pub use betapoint_analysis::Load;
use betapoint_common::model::{Digest, Limits};
use betapoint_common::run::{Inputs, Outcome, RunKey};
use betapoint_proto::Report;
pub(crate) use durations::Durations;
pub(crate) use log::name as run_name;
pub use losses::{Death, Departure};
pub use ration::Obstacle;
use tracing::debug;
pub use types::{
    CampaignId, Command, Event, Place, Policy, Profile, Shape, Time, WorkerId, Workload,
};
pub use view::Demand;
pub(crate) use view::Need;

/// The state of dispatch.
#[derive(Debug)]
pub struct Dispatcher {
    policy: Policy,
    now: Time,
    /// Every run that is wanted or held, and not yet recorded.
    runs: HashMap<RunKey, Pending>,
    campaigns: BTreeMap<CampaignId, Queue>,
    models: HashMap<Digest, Experience>,
    /// Only of the models whose runs are limited.
    rations: HashMap<Digest, ration::Ration>,
    workers: BTreeMap<WorkerId, Worker>,
    /// Workers that may have room, and workers with failures in doubt. They spare a large
    /// cluster from being searched after each event.
    free: BTreeSet<WorkerId>,
    doubted: BTreeSet<WorkerId>,
    /// Workers of an earlier coordinator, and how long nothing is handed out for their sake.
    expected: BTreeMap<WorkerId, Time>,
    commands: Vec<Command>,
    departures: Vec<Departure>,
}

#[derive(Debug, Default)]
struct Pending {
    campaigns: Vec<CampaignId>,
    holder: Option<WorkerId>,
    /// How it failed at first, if it is having a second try.
    first_failure: Option<recurrence::Kind>,
    losses: losses::Losses,
}

#[derive(Debug)]
struct Queue {
    model: Digest,
    limits: Limits,
    /// In the order asked for. Runs that are held or done are dropped when they reach the front.
    waiting: VecDeque<Inputs>,
    load: Load,
    /// Whether none of them may start for now.
    is_paused: bool,
}

/// What is known of a model's runs.
#[derive(Debug, Default)]
struct Experience {
    limits: Limits,
    proof: Option<Inputs>,
    shape: Shape,
    durations: Durations,
    nodes: blame::Nodes,
    recurrence: recurrence::Recurrence,
    opinion: opinion::Opinion,
    /// When a run that is known to succeed last failed.
    outage: Option<Time>,
    /// The runs that have been accepted.
    recorded: u64,
    /// The workers that died with a run which then succeeded.
    deaths_by_chance: u64,
}

#[derive(Debug)]
struct Worker {
    profile: Profile,
    connected: bool,
    place: Place,
    joined: Time,
    /// When it was last heard from.
    heard: Time,
    /// When it loses its runs, unless it is heard from.
    expires: Time,
    leases: BTreeMap<RunKey, Lease>,
    health: health::Health,
    /// With the models that it could not run.
    troubles: BTreeMap<Digest, blame::Trouble>,
}

impl Worker {
    fn is_set_aside(&self, model: &Digest, now: Time) -> bool {
        self.troubles.get(model).is_some_and(|trouble| now < trouble.until)
    }
}

#[derive(Clone, Copy, Debug)]
struct Lease {
    since: Time,
    /// Whether the run began then, and not under an earlier coordinator.
    is_timed: bool,
    purpose: Purpose,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Purpose {
    Work,
    /// A run that is known to succeed, to test the worker.
    Control,
    /// A run that failed on another worker, to test the model.
    SecondOpinion,
}

impl Dispatcher {
    /// A dispatcher with no workers and no campaigns.
    pub fn new(policy: Policy) -> Self {
        Self {
            policy,
            now: Time::ZERO,
            runs: HashMap::new(),
            campaigns: BTreeMap::new(),
            models: HashMap::new(),
            rations: HashMap::new(),
            workers: BTreeMap::new(),
            free: BTreeSet::new(),
            doubted: BTreeSet::new(),
            expected: BTreeMap::new(),
            commands: Vec::new(),
            departures: Vec::new(),
        }
    }

    /// Takes note of `event`. Runs are handed out by [`Dispatcher::schedule`].
    pub fn handle(&mut self, event: Event, now: Time) -> Vec<Command> {
        self.now = now;
        match event {
            Event::Opened(campaign, workload) => self.open(campaign, workload),
            Event::Wanted(campaign, inputs) => self.want(campaign, inputs),
            Event::Closed(campaign) => self.close(campaign),
            Event::Expected(worker) => {
                _ = self.expected.insert(worker, now.saturating_add(self.lease() / 3))
            }
            Event::Joined(worker, profile, holding) => self.join(worker, profile, holding),
            Event::Heard(worker) => self.renew(&worker, true),
            Event::Disconnected(worker) => self.renew(&worker, false),
            Event::Finished(worker, report) => self.finish(worker, report),
            Event::Returned(worker, key, fault) => {
                self.end_lease(&worker, &key);
                self.requeue(&worker, &key, fault.as_deref().unwrap_or("it gave the run back"));
                fault.inspect(|fault| self.set_aside(&worker, &key.model, fault));
            }
            Event::Left(worker) => {
                self.renew(&worker, true);
                self.remove(&worker, "it left")
            }
            Event::Tick => self.tick(),
        }
        std::mem::take(&mut self.commands)
    }

    /// Puts the last `count` runs that a campaign has asked for at the front of its queue.
    pub(crate) fn hasten(&mut self, campaign: CampaignId, count: usize) {
        if let Some(Queue { waiting, .. }) = self.campaigns.get_mut(&campaign) {
            waiting.rotate_right(count.min(waiting.len()));
        }
    }

    /// Says what a run of `model` needs besides CPUs.
    pub fn shape(&mut self, model: &Digest, shape: Shape) {
        self.models.entry(model.clone()).or_default().shape = shape;
    }

    /// Starts no run for `campaign` while it `is_paused`.
    pub(crate) fn pause(&mut self, campaign: CampaignId, is_paused: bool) {
        self.campaigns.get_mut(&campaign).into_iter().for_each(|queue| queue.is_paused = is_paused);
    }

    /// Says how long stored runs of `model` took, oldest first.
    pub fn recall(&mut self, model: &Digest, durations: &[Duration]) {
        let own = &mut self.models.entry(model.clone()).or_default().durations;
        *own = Durations::default();
        durations.iter().for_each(|duration| own.add(*duration));
    }

    /// Says more of a worker that has just joined.
    pub fn locate(&mut self, id: &WorkerId, place: Place) {
        if let Some(worker) = self.workers.get_mut(id) {
            worker.place = place;
        }
    }

    /// Where a campaign's runs are.
    pub fn load(&self, campaign: CampaignId) -> Load {
        self.campaigns.get(&campaign).map(|queue| queue.load).unwrap_or_default()
    }

    /// How long a worker may be silent.
    pub fn lease(&self) -> Duration {
        if let Policy::Cluster { lease } = self.policy { lease } else { Duration::MAX }
    }

    fn open(&mut self, campaign: CampaignId, Workload { model, limits, proof, longest }: Workload) {
        let experience = self.models.entry(model.clone()).or_default();
        (experience.limits, experience.proof) = (limits, proof);
        experience.opinion = opinion::Opinion::NotSought;
        longest
            .filter(|_| experience.durations.usual().is_none())
            .into_iter()
            .for_each(|longest| experience.durations.add(longest));
        // A new campaign often follows a repair, so every worker gets another chance.
        self.pardon(&model);
        self.campaigns.insert(
            campaign,
            Queue {
                model,
                limits,
                waiting: VecDeque::new(),
                load: Load::default(),
                is_paused: false,
            },
        );
    }

    fn want(&mut self, campaign: CampaignId, inputs: Vec<Inputs>) {
        let Some(queue) = self.campaigns.get_mut(&campaign) else { return };
        for inputs in inputs {
            let pending = self
                .runs
                .entry(RunKey { model: queue.model.clone(), inputs: inputs.clone() })
                .or_default();
            if pending.campaigns.contains(&campaign) {
                continue;
            }
            pending.campaigns.push(campaign);
            if pending.holder.is_some() {
                queue.load.in_flight += 1;
            } else {
                queue.load.queued += 1;
                queue.waiting.push_back(inputs);
            }
        }
    }

    fn close(&mut self, campaign: CampaignId) {
        if let Some(Queue { model, .. }) = self
            .campaigns
            .remove(&campaign)
            .filter(|queue| self.campaigns_of(&queue.model).is_empty())
        {
            self.pardon(&model);
        }
        let mut abandoned = Vec::new();
        self.runs.retain(|key, pending| {
            let was_wanted = pending.campaigns.extract_if(.., |c| *c == campaign).count() > 0;
            let keep = !was_wanted || !pending.campaigns.is_empty();
            abandoned.extend(
                pending.holder.clone().filter(|_| !keep).map(|holder| (holder, key.clone())),
            );
            keep
        });
        abandoned.sort();
        abandoned
            .into_iter()
            .for_each(|(holder, key)| self.call_off(&holder, &key, "no campaign wants it"));
    }

    fn join(&mut self, id: WorkerId, profile: Profile, holding: Vec<RunKey>) {
        let now = self.now;
        self.expected.remove(&id);
        let worker = self.workers.entry(id.clone()).or_insert_with(|| Worker {
            profile: Profile::default(),
            connected: true,
            place: Place::of_worker(&profile.name),
            joined: now,
            heard: now,
            expires: now,
            leases: BTreeMap::new(),
            health: health::Health::default(),
            troubles: BTreeMap::new(),
        });
        worker.profile = profile;
        // An assignment can be lost with a connection.
        let holding = BTreeSet::from_iter(holding);
        let lost: Vec<_> = worker.leases.extract_if(.., |key, _| !holding.contains(key)).collect();
        let unknown: Vec<_> = holding
            .into_iter()
            .filter(|key| !worker.leases.contains_key(key) && !worker.health.doubts(key))
            .collect();
        worker.leases.extend(unknown.iter().map(|key| {
            (key.clone(), Lease { since: Time::ZERO, is_timed: false, purpose: Purpose::Work })
        }));
        lost.iter().for_each(|(key, _)| self.requeue(&id, key, "it came back without the run"));
        for key in unknown {
            if self.runs.entry(key.clone()).or_default().holder.is_none() {
                self.set_holder(&key, Some(id.clone()));
            }
        }
        self.renew(&id, true);
        self.free.insert(id);
    }

    fn renew(&mut self, id: &WorkerId, connected: bool) {
        let lease = self.lease();
        if let Some(worker) = self.workers.get_mut(id) {
            (worker.connected, worker.heard) = (connected, self.now);
            worker.expires = self.now.saturating_add(if connected { lease } else { lease / 3 });
        }
    }

    fn finish(&mut self, id: WorkerId, report: Box<Report>) {
        let lease = self.end_lease(&id, &report.run.key);
        if report.run.outcome.outputs().is_some() {
            let experience = self.models.entry(report.run.key.model.clone()).or_default();
            experience.proof.get_or_insert_with(|| report.run.key.inputs.clone());
            Duration::try_from_secs_f64(report.run.seconds)
                .into_iter()
                .for_each(|duration| experience.durations.add(duration));
            experience.opinion = opinion::Opinion::Settled;
            if let Some(pending) = self.runs.get_mut(&report.run.key) {
                experience.deaths_by_chance += u64::from(pending.losses.deaths);
                pending
                    .first_failure
                    .take()
                    .into_iter()
                    .for_each(|kind| experience.recurrence.passed(kind));
            }
            if let Some(Lease { since, .. }) = lease {
                self.believe(&id, &report.run.key.model, since);
                self.credit(&id, &report.run.key.model, since);
            }
            self.settle(id, report);
        } else if self.policy == Policy::SoleWorker {
            self.settle(id, report);
        } else {
            self.doubt(id, *report, lease);
        }
    }

    /// Accepts a result. One that is late or a duplicate is recorded too; the store keeps the first.
    fn settle(&mut self, id: WorkerId, report: Box<Report>) {
        let key = &report.run.key;
        let pending = self.runs.remove(key).unwrap_or_default();
        if let Some(experience) = self.models.get_mut(&key.model) {
            experience.recorded += 1;
        }
        for campaign in &pending.campaigns {
            if let Some(Queue { load, .. }) = self.campaigns.get_mut(campaign) {
                *(if pending.holder.is_some() { &mut load.in_flight } else { &mut load.queued }) -=
                    1;
            }
        }
        pending
            .holder
            .filter(|holder| *holder != id)
            .inspect(|holder| self.call_off(holder, key, "another has finished it"));
        debug!(
            "accepted {} from {}: {}",
            log::run(key),
            self.named(&id),
            match &report.run.outcome {
                Outcome::Succeeded(_) => "it succeeded".into(),
                Outcome::Failed(failure) => format!("it failed: {}", failure.reason.escape_debug()),
            }
        );
        self.commands.push(Command::Record(id, report, pending.campaigns));
    }

    /// Tells a worker that a run of its is no longer needed.
    fn call_off(&mut self, id: &WorkerId, key: &RunKey, why: &str) {
        debug!("called off {} on {}: {why}", log::run(key), self.named(id));
        let failed = self.workers.get_mut(id).is_some_and(|worker| worker.health.drop_doubt(key));
        self.commands.push(if failed {
            Command::Discard(id.clone(), key.clone())
        } else {
            Command::Abandon(id.clone(), key.clone())
        });
    }

    fn end_lease(&mut self, id: &WorkerId, key: &RunKey) -> Option<Lease> {
        let lease = self.workers.get_mut(id)?.leases.remove(key)?;
        self.free.insert(id.clone());
        Some(lease)
    }

    /// Puts a run back at the front of the queue, if it is this worker's.
    fn requeue(&mut self, id: &WorkerId, key: &RunKey, why: &str) {
        if self.runs.get(key).is_some_and(|pending| pending.holder.as_ref() == Some(id)) {
            debug!("requeued {} from {}: {}", log::run(key), self.named(id), why.escape_debug());
            self.set_holder(key, None);
        }
    }

    /// Moves a run between a worker and the queues of the campaigns that want it.
    fn set_holder(&mut self, key: &RunKey, holder: Option<WorkerId>) {
        let Some(pending) = self.runs.get_mut(key) else { return };
        for campaign in &pending.campaigns {
            let Some(Queue { load, waiting, .. }) = self.campaigns.get_mut(campaign) else {
                continue;
            };
            if holder.is_some() {
                (load.queued, load.in_flight) = (load.queued - 1, load.in_flight + 1);
            } else {
                (load.queued, load.in_flight) = (load.queued + 1, load.in_flight - 1);
                waiting.push_front(key.inputs.clone());
            }
        }
        pending.holder = holder;
        if pending.holder.is_none() && pending.campaigns.is_empty() {
            self.runs.remove(key);
        }
    }

    fn remove(&mut self, id: &WorkerId, why: &str) {
        let hopeless = self.note_departure(id);
        let Some(worker) = self.workers.get(id) else { return };
        let name = worker.profile.name.clone();
        let held = worker.leases.keys().rev().chain(worker.health.doubted_keys());
        for key in held.cloned().collect::<Vec<_>>() {
            self.requeue(id, &key, why);
        }
        self.workers.remove(id);
        self.free.remove(id);
        self.doubted.remove(id);
        hopeless.into_iter().for_each(|(key, reason)| self.give_up(&key, &name, reason));
    }

    fn tick(&mut self) {
        let now = self.now;
        let absent = self.expected.extract_if(.., |_, until| *until <= now).map(|(id, _)| id);
        let expired = self
            .workers
            .iter()
            .filter(|(_, worker)| worker.expires <= now)
            .map(|(id, _)| id.clone());
        for id in absent.chain(expired).collect::<Vec<_>>() {
            let why = match self.workers.get(&id) {
                None => "it did not come back after the coordinator's restart",
                Some(worker) if worker.connected => "it was silent for a whole lease",
                Some(_) => "its connection broke, and it did not come back",
            };
            debug!("evicted {}: {why}", self.named(&id));
            self.remove(&id, why);
            self.commands.push(Command::Evict(id));
        }
        self.pardon_the_last();
    }
}
