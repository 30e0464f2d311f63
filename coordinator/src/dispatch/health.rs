//! Tells a run that fails from a node that fails every run.
//!
//! A node with no licence looks like a solver that diverges, and with `on_failure = "failure"`
//! that would be a wrong answer. So on a cluster a failure is in doubt until its worker has
//! succeeded with a run that it started afterwards. If no such run comes by itself, the worker
//! repeats one that is known to succeed; failing that, it is set aside and its failures are run
//! elsewhere.

use betapoint_common::model::Digest;
use betapoint_common::run::{Failure, Outcome, RunKey};
use betapoint_proto::Report;
use tracing::debug;

use super::recurrence::Kind;
use super::{Command, Dispatcher, Lease, Purpose, Time, WorkerId, log};

/// After this many failures in a row, a worker gets no more work until it has been tested.
const PATIENCE: usize = 3;

/// A failure that is not yet believed.
#[derive(Debug)]
struct Doubt {
    started: Time,
    came: Time,
    /// Whether its worker had been set aside, and had not succeeded since.
    was_troubled: bool,
    report: Report,
}

#[derive(Debug, Default)]
pub struct Health {
    doubts: Vec<Doubt>,
}

impl Health {
    pub fn doubts(&self, key: &RunKey) -> bool {
        self.doubted_keys().any(|doubted| doubted == key)
    }

    pub fn doubts_model(&self, model: &Digest) -> bool {
        self.doubted_keys().any(|key| key.model == *model)
    }

    pub fn doubted_keys(&self) -> impl Iterator<Item = &RunKey> {
        self.doubts.iter().map(|doubt| &doubt.report.run.key)
    }

    pub fn drop_doubt(&mut self, key: &RunKey) -> bool {
        self.doubts.extract_if(.., |doubt| doubt.report.run.key == *key).count() > 0
    }

    pub fn takes_work(&self, model: &Digest) -> bool {
        self.doubted_keys().filter(|key| key.model == *model).count() < PATIENCE
    }

    /// Takes out the failures of `model` that had come by `time`.
    fn take(&mut self, model: &Digest, time: Time) -> Vec<Doubt> {
        self.doubts
            .extract_if(.., |doubt| doubt.report.run.key.model == *model && doubt.came <= time)
            .collect()
    }
}

impl Dispatcher {
    /// Deals with a failure on a worker that may itself be at fault.
    pub(super) fn doubt(&mut self, id: WorkerId, report: Report, lease: Option<Lease>) {
        let key = report.run.key.clone();
        // A run that is known to succeed is a control, whyever the worker had it.
        let purpose = if self.proof(&key.model).as_ref() == Some(&key) {
            Some(Purpose::Control)
        } else {
            lease.map(|lease| lease.purpose)
        };
        let holder = self.runs.get(&key).and_then(|pending| pending.holder.clone());
        let Some(worker) = self.workers.get_mut(&id).filter(|worker| !worker.health.doubts(&key))
        else {
            return;
        };
        // A worker delivers what others have left on disk, and that is no opinion of its node's.
        let is_hearsay = lease.is_some_and(|lease| !lease.is_timed)
            && self.models.get(&key.model).is_some_and(|model| model.opinion.is_sought());
        let is_own =
            holder.as_ref() == Some(&id) && purpose != Some(Purpose::Control) && !is_hearsay;
        if is_own && !worker.is_set_aside(&key.model, self.now) {
            worker.health.doubts.push(Doubt {
                started: lease.map_or(Time::ZERO, |lease| lease.since),
                came: self.now,
                was_troubled: worker.troubles.contains_key(&key.model),
                report,
            });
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
                self.models.entry(key.model.clone()).or_default().outage = Some(self.now);
                self.set_aside(
                    &id,
                    &key.model,
                    &format!("it fails a run that succeeded before: {}", with_last_words(failure)),
                );
                self.requeue(&id, &key, "it failed there, and has succeeded before");
            }
            (Some(Purpose::SecondOpinion), _, Some(first)) if self.proof(&key.model).is_none() => {
                self.settle_opinion(&key.model);
                self.believe(&first, &key.model, Time::MAX);
            }
            _ => self.requeue(&id, &key, "it failed on a worker that is not trusted with it"),
        }
        self.commands.push(Command::Discard(id, key));
    }

    /// Records the failures that a worker had reported by `time`. One that may belong to an outage which
    /// has ended since is first run once more.
    pub(super) fn believe(&mut self, id: &WorkerId, model: &Digest, time: Time) {
        let doubts = self.workers.get_mut(id).map(|worker| worker.health.take(model, time));
        for Doubt { started, was_troubled, report, .. } in doubts.into_iter().flatten() {
            let known = self.runs.get_mut(&report.run.key).zip(self.models.get_mut(model));
            if let (Some((pending, experience)), Outcome::Failed(failure)) =
                (known, &report.run.outcome)
            {
                let kind = Kind::of(failure);
                let is_suspect = was_troubled
                    || experience.outage.is_some_and(|outage| started <= outage)
                    || (experience.proof.is_some() && !experience.recurrence.recurs(&kind));
                if let Some(first) = pending.first_failure.take() {
                    // Otherwise the first failure may have been an outage's.
                    if first == kind {
                        experience.recurrence.recurred(kind);
                    }
                } else if is_suspect {
                    pending.first_failure = Some(kind);
                    self.try_again(
                        id,
                        report.run.key,
                        "its failure may have been a passing outage",
                    );
                    continue;
                }
            }
            self.settle(id.clone(), Box::new(report));
        }
    }

    /// Has a worker's doubted failures run again.
    pub(super) fn disbelieve(&mut self, id: &WorkerId, model: &Digest) {
        let doubts = self.workers.get_mut(id).map(|worker| worker.health.take(model, Time::MAX));
        for doubt in doubts.into_iter().flatten() {
            self.try_again(id, doubt.report.run.key, "its failure may be the worker's fault");
        }
    }

    fn try_again(&mut self, id: &WorkerId, key: RunKey, why: &str) {
        self.requeue(id, &key, why);
        self.commands.push(Command::Discard(id.clone(), key));
    }

    /// Starts whatever will settle a worker's doubts, unless ordinary work is going to.
    pub(super) fn review(&mut self, id: &WorkerId) {
        let Some((worker, Doubt { came, report, .. })) =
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
            if self.has_room(worker, &model, limits) && !worker.leases.contains_key(&control) {
                self.assign(id, control, limits, Purpose::Control);
            }
        } else if !self
            .workers
            .values()
            .any(|worker| worker.leases.keys().any(|key| key.model == model))
        {
            // No run has succeeded anywhere, and none is under way that might.
            self.seek_opinion(id, failed, limits);
        }
    }

    fn proof(&self, model: &Digest) -> Option<RunKey> {
        Some(RunKey { model: model.clone(), inputs: self.models.get(model)?.proof.clone()? })
    }
}

/// A solver's last line often names the licence or the library that is missing.
fn with_last_words(failure: &Failure) -> String {
    match failure.log.lines().last() {
        Some(line) => format!("{}, after `{:.200}`", failure.reason, line.trim()),
        None => failure.reason.clone(),
    }
}
