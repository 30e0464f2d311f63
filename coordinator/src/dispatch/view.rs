//! What the dispatcher tells of itself, for `status` and for Slurm.

use std::collections::HashMap;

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
