//! Tells a run that fails from a node that fails every run.
//!
//! A node with no licence looks like a solver that diverges, and with `on_failure = "failure"`
//! that would be a wrong answer. So on a cluster a failure is in doubt until its worker has
//! succeeded with a run that it started afterwards. If no such run comes by itself, the worker
//! repeats one that is known to succeed; failing that, it is set aside and its failures are run
//! elsewhere.

use std::collections::BTreeMap;
use std::time::Duration;

use betapoint_common::model::Digest;
use betapoint_common::run::{Outcome, RunKey};
use betapoint_proto::Report;
use tracing::debug;

use super::{CampaignId, Command, Dispatcher, Policy, Purpose, Time, WorkerId, log};

/// After this many failures in a row, a worker gets no more work until it has been tested.
const PATIENCE: usize = 3;
/// How long a worker stays set aside. Licence servers come back, and disks are cleared.
const PROBATION: Duration = Duration::from_secs(600);

#[derive(Debug, Default)]
pub struct Health {
    /// Failures not yet believed, with when each came.
    doubts: Vec<(Time, Report)>,
    /// The models that it cannot run: since when, and why.
    set_aside: BTreeMap<Digest, (Time, String)>,
}

impl Health {
    pub fn doubts(&self, key: &RunKey) -> bool {
        self.doubted_keys().any(|doubted| doubted == key)
    }

    pub fn doubted_keys(&self) -> impl Iterator<Item = &RunKey> {
        self.doubts.iter().map(|(_, report)| &report.run.key)
    }

    pub fn drop_doubt(&mut self, key: &RunKey) -> bool {
        self.doubts.extract_if(.., |(_, report)| report.run.key == *key).count() > 0
    }

    pub fn takes_work(&self, model: &Digest) -> bool {
        self.doubted_keys().filter(|key| key.model == *model).count() < PATIENCE
    }

    pub fn is_set_aside(&self, model: &Digest, now: Time) -> bool {
        self.set_aside.get(model).is_some_and(|(since, _)| now < *since + PROBATION)
    }

    /// Why the worker is set aside, if it is.
    pub fn complaint(&self, now: Time) -> Option<String> {
        self.set_aside
            .iter()
            .find(|(model, _)| self.is_set_aside(model, now))
            .map(|(_, (_, reason))| reason.clone())
    }

    pub fn pardon(&mut self, model: &Digest) {
        self.set_aside.remove(model);
    }

    /// Takes out the failures of `model` that had come by `time`.
    fn take(&mut self, model: &Digest, time: Time) -> Vec<Report> {
        let taken = self
            .doubts
            .extract_if(.., |(came, report)| report.run.key.model == *model && *came <= time);
        taken.map(|(_, report)| report).collect()
    }
}

impl Dispatcher {
    /// Deals with a failure on a worker that may itself be at fault.
    pub(super) fn doubt(&mut self, id: WorkerId, report: Report, purpose: Option<Purpose>) {
        let key = report.run.key.clone();
        // A run that is known to succeed is a control, whyever the worker had it.
        let purpose = if self.proof(&key.model).as_ref() == Some(&key) {
            Some(Purpose::Control)
        } else {
            purpose
        };
        let holder = self.runs.get(&key).and_then(|pending| pending.holder.clone());
        let Some(worker) = self.workers.get_mut(&id).filter(|worker| !worker.health.doubts(&key))
        else {
            return;
        };
        let is_own = holder.as_ref() == Some(&id) && purpose != Some(Purpose::Control);
        if is_own && !worker.health.is_set_aside(&key.model, self.now) {
            worker.health.doubts.push((self.now, report));
            debug!(
                "doubted the failure of {} until {} succeeds again",
                log::run(&key),
                self.named(&id)
            );
            self.doubted.insert(id);
            return;
        }
        match (purpose, &report.run.outcome, holder) {
            (Some(Purpose::Control), Outcome::Failed(failure), _) => {
                self.set_aside(
                    &id,
                    &key.model,
                    &format!("it fails a run that succeeded before: {}", failure.reason),
                );
                self.requeue(&id, &key, "it failed there, and has succeeded before");
            }
            (Some(Purpose::SecondOpinion), _, Some(first)) if self.proof(&key.model).is_none() => {
                self.believe(&first, &key.model, Time::MAX);
            }
            _ => self.requeue(&id, &key, "it failed on a worker that is not trusted with it"),
        }
        self.commands.push(Command::Discard(id, key));
    }

    /// Records the failures that a worker had reported by `time`.
    pub(super) fn believe(&mut self, id: &WorkerId, model: &Digest, time: Time) {
        let reports = self.workers.get_mut(id).map(|worker| worker.health.take(model, time));
        reports.into_iter().flatten().for_each(|report| self.settle(id.clone(), Box::new(report)));
    }

    /// Keeps `model` from a worker that cannot run it.
    pub(super) fn set_aside(&mut self, id: &WorkerId, model: &Digest, reason: &str) {
        let Some(worker) =
            self.workers.get_mut(id).filter(|worker| !worker.health.is_set_aside(model, self.now))
        else {
            return;
        };
        worker.health.set_aside.insert(model.clone(), (self.now, reason.into()));
        let news = |campaign: CampaignId| match self.policy {
            Policy::SoleWorker => Command::Stop(campaign, reason.into()),
            Policy::Cluster { .. } => Command::Warn(
                campaign,
                format!("worker {} is set aside: {reason}", worker.profile.name),
            ),
        };
        let campaigns = self.campaigns.iter().filter(|(_, queue)| queue.model == *model);
        self.commands.extend(campaigns.map(|(&campaign, _)| news(campaign)));
        debug!(
            "set {} aside for model {:.8}: {}",
            self.named(id),
            model.as_str(),
            reason.escape_debug()
        );
        self.disbelieve(id, model);
    }

    /// Has a worker's doubted failures run again.
    fn disbelieve(&mut self, id: &WorkerId, model: &Digest) {
        let reports = self.workers.get_mut(id).map(|worker| worker.health.take(model, Time::MAX));
        for report in reports.into_iter().flatten() {
            self.requeue(id, &report.run.key, "its failure may be the worker's fault");
            self.commands.push(Command::Discard(id.clone(), report.run.key));
        }
    }

    /// Starts whatever will settle a worker's doubts, unless ordinary work is going to.
    pub(super) fn review(&mut self, id: &WorkerId) {
        let Some((worker, (came, report))) =
            self.workers.get(id).and_then(|worker| Some((worker, worker.health.doubts.first()?)))
        else {
            self.doubted.remove(id);
            return;
        };
        let (failed, model) = (report.run.key.clone(), report.run.key.model.clone());
        let limits = self.models.get(&model).map(|model| model.limits).unwrap_or_default();
        let being_tested =
            worker.leases.iter().any(|(key, lease)| key.model == model && lease.since >= *came);
        let queued =
            self.campaigns.values().any(|queue| queue.model == model && queue.load.queued > 0);
        if being_tested
            || !worker.connected
            || !self.campaigns.values().any(|queue| queue.model == model)
        {
            return;
        } else if !self.can_run(worker, &model, limits) {
            return self.disbelieve(id, &model);
        } else if (queued && worker.health.takes_work(&model)) || !self.may_start(&model) {
            return;
        }

        if let Some(control) = self.proof(&model) {
            if self.room(worker) >= limits.cpus && !worker.leases.contains_key(&control) {
                self.assign(id, control, limits, Purpose::Control);
            }
        } else if !self
            .workers
            .values()
            .any(|worker| worker.leases.keys().any(|key| key.model == model))
        {
            // No run has succeeded anywhere, and none is under way that might.
            let other = self.workers.iter().find(|(other, worker)| {
                *other != id
                    && self.can_run(worker, &model, limits)
                    && !worker.health.doubted_keys().any(|key| key.model == model)
            });
            match other.map(|(other, worker)| (other.clone(), self.room(worker) >= limits.cpus)) {
                Some((other, true)) => self.assign(&other, failed, limits, Purpose::SecondOpinion),
                Some((_, false)) => {}
                None => self.believe(id, &model, Time::MAX),
            }
        }
    }

    fn proof(&self, model: &Digest) -> Option<RunKey> {
        Some(RunKey { model: model.clone(), inputs: self.models.get(model)?.proof.clone()? })
    }
}
