//! What the dispatcher tells of itself, for `status` and for Slurm.

use betapoint_common::status::WorkerStatus;

use super::{Dispatcher, Worker};

/// The CPUs that the campaigns' current rounds could use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    /// For the runs in flight and waiting.
    pub cpus: u64,
    /// For the widest of those runs.
    pub widest: u32,
}

impl Dispatcher {
    /// What the campaigns could use now.
    pub fn demand(&self) -> Demand {
        let runs = self
            .campaigns
            .values()
            .map(|queue| (queue.load.in_flight + queue.load.queued, queue.limits.cpus));
        runs.filter(|(runs, _)| *runs > 0).fold(Demand::default(), |demand, (runs, cpus)| Demand {
            cpus: demand.cpus + runs * u64::from(cpus),
            widest: demand.widest.max(cpus),
        })
    }

    /// Every worker that has a lease.
    pub fn workers(&self) -> Vec<WorkerStatus> {
        let status = |worker: &Worker| WorkerStatus {
            name: worker.profile.name.clone(),
            job: worker.profile.job.clone(),
            cpus: worker.profile.cpus,
            running: worker.leases.len() as u32,
            connected: worker.connected,
            usable: self.campaigns.is_empty()
                || self
                    .campaigns
                    .values()
                    .any(|queue| self.can_run(worker, &queue.model, queue.limits)),
            set_aside: worker.health.complaint(self.now),
        };
        self.workers.values().map(status).collect()
    }
}
