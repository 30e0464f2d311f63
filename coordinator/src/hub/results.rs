//! Takes accepted results to the disk, and only then to their workers and campaigns.
//!
//! A result is written before its worker gets another run, so a crash of this process repeats only the
//! runs in flight. The wait for the disk comes after that, and results that come quickly share one,
//! on another thread.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use betapoint_common::run::{Outcome, StoredRun};
use betapoint_proto::Report;
use betapoint_proto::v1::coordinator_message::Kind;

use super::{State, Update};
use crate::dispatch::{CampaignId, WorkerId};
use crate::store::StoreError;
use crate::{Arrival, Stop};

/// The shortest time between two waits for the disk, while runs are waiting for workers.
const BETWEEN_SYNCS: Duration = Duration::from_millis(100);

/// How often the hub looks whether such a wait is over.
const GLANCE: Duration = Duration::from_millis(5);

/// A result, its worker, and the campaigns that wait for it.
pub struct Accepted {
    pub worker: WorkerId,
    pub report: Box<Report>,
    pub campaigns: Vec<CampaignId>,
}

pub struct Results {
    pub accepted: Vec<Accepted>,
    written: Written,
    syncing: Option<(JoinHandle<Result<(), StoreError>>, Written)>,
    synced_at: Instant,
}

type Written = Vec<(Accepted, StoredRun)>;

impl Results {
    pub fn new() -> Self {
        Self { accepted: Vec::new(), written: Vec::new(), syncing: None, synced_at: Instant::now() }
    }

    /// When those that are written must be seen to, if there are any.
    pub fn due(&self) -> Option<Instant> {
        if self.syncing.is_some() {
            return Some(Instant::now() + GLANCE);
        }
        (!self.written.is_empty()).then(|| self.synced_at + BETWEEN_SYNCS)
    }
}

impl State {
    /// Makes the accepted results durable, and lets everybody know.
    pub fn commit(&mut self) {
        self.write_results();
        self.await_sync();
        let written = std::mem::take(&mut self.results.written);
        if !written.is_empty() {
            self.acknowledge(self.store.sync()(), written);
        }
    }

    /// The same, unless the last time was a moment ago and no round is about to end.
    pub(super) fn commit_if_due(&mut self) {
        self.write_results();
        let is_ending = |id: &CampaignId| self.dispatcher.load(*id).queued == 0;
        // A failure may have paused its campaign.
        let is_awaited = self.results.written.iter().any(|(accepted, _)| {
            matches!(accepted.report.run.outcome, Outcome::Failed(_))
                || accepted.campaigns.iter().any(is_ending)
        });
        if is_awaited {
            self.commit();
        } else if let Some((thread, _)) = &self.results.syncing {
            if thread.is_finished() {
                self.await_sync();
            }
        } else if self.results.due().is_some_and(|due| due <= Instant::now()) {
            match std::thread::Builder::new().name("sync".into()).spawn(self.store.sync()) {
                Ok(thread) => {
                    self.results.syncing = Some((thread, std::mem::take(&mut self.results.written)))
                }
                Err(_) => self.commit(),
            }
        }
    }

    fn await_sync(&mut self) {
        if let Some((thread, written)) = self.results.syncing.take() {
            self.acknowledge(thread.join().unwrap_or_else(|_| self.store.sync()()), written);
            self.tell_loads();
        }
    }

    /// If the store cannot take them, the campaigns stop and the results wait here for another try.
    pub(super) fn write_results(&mut self) {
        let mut accepted = std::mem::take(&mut self.results.accepted);
        // Its model has been deleted meanwhile.
        for late in
            accepted.extract_if(.., |own| self.store.model(&own.report.run.key.model).is_none())
        {
            self.send(&late.worker, Kind::Recorded((&late.report.run.key).into()));
        }
        if accepted.is_empty() {
            return;
        }
        match self.store.write(accepted.iter().map(|own| &own.report.run)) {
            Ok(stored) => self.results.written.extend(accepted.into_iter().zip(stored)),
            Err(error) => {
                self.results.accepted = accepted;
                self.stop_all(error);
            }
        }
    }

    fn acknowledge(&mut self, synced: Result<(), StoreError>, written: Written) {
        // The workers still have the results.
        if let Err(error) = synced {
            return self.stop_all(error);
        }
        self.results.synced_at = Instant::now();
        for (Accepted { worker, report, campaigns }, StoredRun { id, run }) in written {
            self.send(&worker, Kind::Recorded((&run.key).into()));
            for (rank, &campaign) in campaigns.iter().enumerate() {
                let arrival = Arrival {
                    inputs: run.key.inputs.clone(),
                    outcome: if self.is_repeating(campaign) {
                        &report.run.outcome
                    } else {
                        &run.outcome
                    }
                    .clone(),
                    // A run that two campaigns waited for is the first one's, and reused by the other.
                    attempts: if rank == 0 { report.run.attempts } else { 0 },
                };
                self.update(campaign, Update::Ran(arrival, id, report.files.clone()));
            }
        }
    }

    pub(super) fn stop_all(&mut self, error: StoreError) {
        let stop = Stop::from(error);
        for id in self.campaigns.keys().copied().collect::<Vec<_>>() {
            self.update(id, Update::Stopped(stop.clone()));
            self.close(id);
        }
    }
}
