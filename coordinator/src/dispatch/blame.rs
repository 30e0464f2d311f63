//! Tells a node that is at fault from a fault that every node has.
//!
//! A worker that cannot run a model is set aside for a moment, and then tried again: the licence server
//! may have been down, or the command misspelt. Only if it fails again after another worker has succeeded
//! is it set aside for long, and only if that was on another node is its node excluded, for that model.

use std::collections::BTreeMap;
use std::time::Duration;

use betapoint_common::model::Digest;
use tracing::debug;

use super::{CampaignId, Command, Dispatcher, Policy, Time, WorkerId};

/// The pause before another try is a quarter of the time that the trouble has lasted, within these.
const SHORTEST_PAUSE: Duration = Duration::from_secs(2);
/// Also how long a blame lasts. Licences are installed, and disks are cleared.
const PROBATION: Duration = Duration::from_secs(600);

/// A worker's or a node's trouble with a model, which no success of its own has ended.
#[derive(Clone, Debug)]
pub struct Trouble {
    since: Time,
    latest: Time,
    /// When it is tried again.
    pub until: Time,
    pub is_blamed: bool,
    pub count: u32,
    pub reason: String,
}

impl Trouble {
    /// Whether it has failed so lately that it would probably fail again.
    pub fn is_recent(&self, now: Time) -> bool {
        now < self.latest + PROBATION
    }

    /// What follows the `earlier` one. It is to blame if another has started a good run meanwhile.
    fn after(earlier: Option<&Self>, other_success: Option<Time>, reason: &str, now: Time) -> Self {
        let since = earlier.map_or(now, |earlier| earlier.since);
        let is_blamed = earlier.zip(other_success).is_some_and(|(earlier, start)| {
            start >= if earlier.is_blamed { earlier.latest } else { since }
        });
        let pause = if is_blamed {
            PROBATION
        } else {
            ((now - since) / 4).clamp(SHORTEST_PAUSE, PROBATION)
        };
        let count = earlier.map_or(0, |earlier| earlier.count) + 1;
        Self { since, latest: now, until: now + pause, is_blamed, count, reason: reason.into() }
    }
}

/// How a model has fared on each node.
#[derive(Debug, Default)]
pub struct Nodes {
    /// When its latest good run there began.
    successes: BTreeMap<String, Time>,
    pub troubles: BTreeMap<String, Trouble>,
}

impl Nodes {
    pub fn excluded(&self, now: Time) -> impl Iterator<Item = (&String, &Trouble)> {
        self.troubles.iter().filter(move |(_, trouble)| trouble.is_blamed && now < trouble.until)
    }
}

impl Dispatcher {
    /// Takes note of a good run of `model`, which began at `start`.
    pub(super) fn credit(&mut self, id: &WorkerId, model: &Digest, start: Time) {
        let (Some(worker), Some(experience)) =
            (self.workers.get_mut(id), self.models.get_mut(model))
        else {
            return;
        };
        let node = &worker.place.node;
        match experience.nodes.successes.get_mut(node) {
            Some(latest) => *latest = start.max(*latest),
            None => _ = experience.nodes.successes.insert(node.clone(), start),
        }
        // A run that began before the trouble says nothing of it.
        worker.troubles.retain(|own, trouble| own != model || trouble.latest > start);
        experience.nodes.troubles.retain(|own, trouble| own != node || trouble.latest > start);
    }

    /// Keeps `model` from a worker that cannot run it.
    pub(super) fn set_aside(&mut self, id: &WorkerId, model: &Digest, reason: &str) {
        let now = self.now;
        let Some(worker) =
            self.workers.get_mut(id).filter(|worker| !worker.is_set_aside(model, now))
        else {
            return;
        };
        let (nodes, node) =
            (&mut self.models.entry(model.clone()).or_default().nodes, &worker.place.node);
        let anywhere = nodes.successes.values().max().copied();
        let trouble = Trouble::after(worker.troubles.get(model), anywhere, reason, now);
        let mut warnings = vec![format!("worker {} is set aside: {reason}", worker.profile.name)];
        if !nodes.excluded(now).any(|(own, _)| own == node) {
            let others = nodes.successes.iter().filter(|(own, _)| *own != node);
            let elsewhere = others.map(|(_, start)| *start).max().filter(|_| trouble.is_blamed);
            let of_node = Trouble::after(nodes.troubles.get(node), elsewhere, reason, now);
            if of_node.is_blamed {
                debug!(
                    "excluded node {node} for model {:.8}: others succeed with it",
                    model.as_str()
                );
                warnings.push(format!(
                    "node {node} is excluded, since others can run this model: {reason}"
                ));
            }
            nodes.troubles.insert(node.clone(), of_node);
        }
        let pause = trouble.until - now;
        worker.troubles.insert(model.clone(), trouble);
        debug!(
            "set {} aside for model {:.8}, for {pause:.0?}: {}",
            self.named(id),
            model.as_str(),
            reason.escape_debug()
        );
        for campaign in self.campaigns_of(model) {
            match self.policy {
                Policy::SoleWorker => self.commands.push(Command::Stop(campaign, reason.into())),
                Policy::Cluster { .. } => self.commands.extend(
                    warnings.iter().map(|warning| Command::Warn(campaign, warning.clone())),
                ),
            }
        }
        self.disbelieve(id, model);
    }

    /// Forgets every trouble with `model`.
    pub(super) fn pardon(&mut self, model: &Digest) {
        self.workers.values_mut().for_each(|worker| _ = worker.troubles.remove(model));
        self.models.get_mut(model).into_iter().for_each(|model| model.nodes.troubles.clear());
    }

    /// A worker that is to blame gets another chance once no other is left.
    pub(super) fn pardon_the_last(&mut self) {
        const MERCY: Duration = Duration::from_secs(30);
        for queue in self.campaigns.values().filter(|queue| queue.load.queued > 0) {
            if self.workers.values().all(|worker| !self.can_run(worker, &queue.model, queue.limits))
            {
                let troubles = self
                    .workers
                    .values_mut()
                    .filter_map(|worker| worker.troubles.get_mut(&queue.model));
                for trouble in troubles.filter(|trouble| trouble.is_blamed) {
                    trouble.until = trouble.until.min(trouble.latest + MERCY);
                }
            }
        }
    }

    pub(super) fn campaigns_of(&self, model: &Digest) -> Vec<CampaignId> {
        self.campaigns
            .iter()
            .filter(|(_, queue)| queue.model == *model)
            .map(|(id, _)| *id)
            .collect()
    }
}
