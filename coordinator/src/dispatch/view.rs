//! What the dispatcher tells of itself, for `status` and for Slurm.

use std::collections::HashMap;

use betapoint_common::model::Digest;
use betapoint_common::status::{Activity, Exclusion, Running, WorkerStatus};

use super::opinion::Opinion;
use super::{CampaignId, Dispatcher, Queue, Shape, Worker, log};

/// A run is overdue once it has taken so many times as long as is usual.
const OVERDUE: f64 = 3.0;

/// The CPUs that the campaigns' current rounds could use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    /// For the runs in flight and waiting.
    pub cpus: u64,
    /// For the widest of those runs.
    pub widest: u32,
}

/// What the campaigns of one model could use, and what they have.
#[derive(Clone, Debug)]
pub(crate) struct Need {
    pub model: Digest,
    pub shape: Shape,
    pub demand: Demand,
    /// As this model sees them. One that is set aside for a moment is still usable.
    pub workers: Vec<WorkerStatus>,
    pub recorded: u64,
    /// The nodes that are to blame.
    pub excluded: Vec<String>,
    /// If it has workers and none can run it, what is known of that.
    pub standstill: Option<Standstill>,
    /// The one node that has tried it, if it has never worked and another should try.
    pub only_node_tried: Option<String>,
    /// Whether a solver is at work on it.
    pub is_running: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Standstill {
    /// Where it has been tried, and how often in all.
    pub nodes: Vec<String>,
    pub tries: u32,
    pub reason: String,
    pub has_ever_worked: bool,
}

impl Dispatcher {
    /// What the campaigns could use now.
    pub fn demand(&self) -> Demand {
        let (mut demand, mut left) = (Demand::default(), HashMap::new());
        for queue in self.campaigns.values() {
            let left = left.entry(&queue.model).or_insert_with(|| self.most_parallel(&queue.model));
            let runs = (queue.load.in_flight + queue.load.queued).min(*left);
            *left -= runs;
            demand.cpus += runs * u64::from(queue.limits.cpus);
            demand.widest = demand.widest.max(if runs > 0 { queue.limits.cpus } else { 0 });
        }
        demand
    }

    /// Every worker that has a lease.
    pub fn workers(&self) -> Vec<WorkerStatus> {
        let status = |worker: &Worker| WorkerStatus {
            usable: self.campaigns.is_empty()
                || self
                    .campaigns
                    .values()
                    .any(|queue| self.can_run(worker, &queue.model, queue.limits)),
            set_aside: worker.troubles.values().next().map(|trouble| trouble.reason.clone()),
            ..status_of(worker)
        };
        self.workers.values().map(status).collect()
    }

    /// One for each model that has a campaign.
    pub(crate) fn needs(&self) -> Vec<Need> {
        let mut queues: Vec<&Queue> = self.campaigns.values().collect();
        queues.sort_by_key(|queue| &queue.model);
        queues.chunk_by(|a, b| a.model == b.model).filter_map(|queues| self.need(queues)).collect()
    }

    fn need(&self, queues: &[&Queue]) -> Option<Need> {
        let widest = queues.iter().max_by_key(|queue| queue.limits.cpus)?;
        let (model, limits, experience) =
            (&widest.model, widest.limits, self.models.get(&widest.model)?);
        let runs: u64 = queues.iter().map(|queue| queue.load.in_flight + queue.load.queued).sum();
        let cpus = runs.min(self.most_parallel(model)) * u64::from(limits.cpus);
        let status = |worker: &Worker| {
            let blame =
                worker.troubles.get(model).filter(|own| own.is_blamed && self.now < own.until);
            let mut waiting = queues.iter().filter(|queue| queue.load.queued > 0).peekable();
            let has_work = waiting.peek().is_none()
                || waiting.any(|queue| self.first_for(worker, queue).is_some());
            let own = worker.leases.keys().filter(|key| key.model == *model).count() as u32;
            WorkerStatus {
                cpus: self.room(worker).saturating_add(own.saturating_mul(limits.cpus)),
                usable: blame.is_none() && has_work && self.is_made_for(worker, model, limits),
                set_aside: blame.map(|blame| blame.reason.clone()),
                ..status_of(worker)
            }
        };
        let troubles =
            || experience.nodes.troubles.iter().filter(|(_, own)| own.is_recent(self.now));
        let mut able = self
            .workers
            .values()
            .filter(|worker| self.is_made_for(worker, model, limits))
            .peekable();
        let is_stuck = cpus > 0
            && able.peek().is_some()
            && able.all(|worker| worker.is_set_aside(model, self.now));
        Some(Need {
            model: model.clone(),
            shape: experience.shape,
            demand: Demand { cpus, widest: limits.cpus },
            workers: self.workers.values().map(status).collect(),
            recorded: experience.recorded,
            is_running: self
                .workers
                .values()
                .any(|worker| worker.leases.keys().any(|key| key.model == *model)),
            only_node_tried: match &experience.opinion {
                Opinion::Sought { node, .. } => Some(node.clone()),
                Opinion::NotSought | Opinion::Settled => None,
            },
            excluded: experience.nodes.excluded(self.now).map(|(node, _)| node.clone()).collect(),
            standstill: troubles().next().filter(|_| is_stuck).map(|(_, first)| Standstill {
                nodes: troubles().map(|(node, _)| node.clone()).collect(),
                tries: troubles().map(|(_, own)| own.count).sum(),
                reason: first.reason.clone(),
                has_ever_worked: experience.proof.is_some(),
            }),
        })
    }

    /// What a campaign's runs are doing. It expects `later` runs in so many more `rounds`.
    pub fn activity(&self, campaign: CampaignId, later: Option<(u64, u64)>) -> Activity {
        let mut activity = Activity::default();
        let Some((queue, experience)) = self
            .campaigns
            .get(&campaign)
            .and_then(|queue| Some((queue, self.models.get(&queue.model)?)))
        else {
            return activity;
        };
        let mut slots = 0;
        for worker in self.workers.values() {
            let own = worker.leases.iter().filter(|(key, _)| {
                // A run that tests a worker is no campaign's.
                key.model == queue.model
                    && self
                        .runs
                        .get(key)
                        .is_none_or(|pending| pending.campaigns.contains(&campaign))
            });
            activity.running.extend(own.map(|(key, lease)| {
                let mut running = Running::default();
                (running.run, running.worker) = (log::name(key), worker.profile.name.clone());
                running.seconds = (self.now - lease.since).as_secs_f64();
                running
            }));
            if self.can_run(worker, &queue.model, queue.limits) {
                slots += u64::from(self.room(worker) / queue.limits.cpus.max(1));
            }
        }
        activity.running.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        activity.excluded.extend(experience.nodes.excluded(self.now).map(|(node, trouble)| {
            let mut exclusion = Exclusion::default();
            (exclusion.node, exclusion.reason) = (node.clone(), trouble.reason.clone());
            exclusion.seconds_left = (trouble.until - self.now).as_secs_f64();
            exclusion
        }));
        activity.usual_seconds = experience.durations.mean().map(|mean| mean.as_secs_f64());
        let slots = (slots + activity.running.len() as u64).min(self.most_parallel(&queue.model));
        // A round that waits only for a run which is long overdue may end at any time.
        let oldest = activity.running.first().map_or(0.0, |run| run.seconds);
        let is_foreseeable =
            |usual: &f64| queue.load.queued > 0 || oldest <= OVERDUE * usual.max(1.0);
        if let Some(usual) =
            activity.usual_seconds.filter(|usual| slots > 0 && is_foreseeable(usual))
        {
            let rests = activity.running.iter().map(|run| (usual - run.seconds).max(0.0));
            let work = rests.clone().sum::<f64>() + usual * queue.load.queued as f64;
            let last = if queue.load.queued > 0 { usual } else { rests.fold(0.0, f64::max) };
            let round = last.max(work / slots as f64);
            activity.round_seconds_left = Some(round);
            activity.seconds_left =
                later.map(|(runs, rounds)| round + usual * runs.div_ceil(slots).max(rounds) as f64);
        }
        activity
    }
}

/// What does not depend on the model.
fn status_of(worker: &Worker) -> WorkerStatus {
    WorkerStatus {
        name: worker.profile.name.clone(),
        job: worker.profile.job.clone(),
        cpus: worker.profile.cpus,
        running: worker.leases.len() as u32,
        connected: worker.connected,
        usable: true,
        set_aside: None,
    }
}
