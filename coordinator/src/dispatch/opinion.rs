//! Failures of a model that has never worked. Only another worker can show whose fault they are.
//!
//! Slurm often packs the first pilots onto one node, so for them that worker must be on another node.

use std::time::Duration;

use betapoint_common::model::{Digest, Limits};
use betapoint_common::run::RunKey;

use super::{Dispatcher, Purpose, Time, Worker, WorkerId};

/// The longest wait for a job on another node.
const PATIENCE: Duration = Duration::from_secs(300);

/// Whether a pilot on another node is wanted.
#[derive(Debug, Default)]
pub enum Opinion {
    #[default]
    NotSought,
    Sought {
        /// Where the model has failed.
        node: String,
        since: Time,
    },
    /// It has been heard, or is not to be had.
    Settled,
}

impl Opinion {
    pub fn is_sought(&self) -> bool {
        matches!(self, Self::Sought { .. })
    }
}

impl Dispatcher {
    /// Has another worker try the run that has `failed` on worker `id`, or else believes the failure.
    pub(super) fn seek_opinion(&mut self, id: &WorkerId, failed: RunKey, limits: Limits) {
        let model = failed.model.clone();
        let avoided = self.node_to_avoid(id, &model);
        let is_able = |other: &WorkerId, worker: &Worker| {
            other != id
                && avoided.as_ref() != Some(&worker.place.node)
                && self.can_run(worker, &model, limits)
                && !worker.health.doubts_model(&model)
        };
        let other = self.workers.iter().find(|(other, worker)| is_able(other, worker));
        match other.map(|(other, worker)| (other.clone(), self.has_room(worker, &model, limits))) {
            Some((other, true)) => self.assign(&other, failed, limits, Purpose::SecondOpinion),
            Some((_, false)) => {}
            None if avoided.is_some() => {}
            None => self.believe(id, &model, Time::MAX),
        }
    }

    /// Ends the search for another node.
    pub(crate) fn settle_opinion(&mut self, model: &Digest) {
        if let Some(experience) = self.models.get_mut(model) {
            experience.opinion = Opinion::Settled;
        }
    }

    /// That of worker `id`, for as long as another is sought.
    fn node_to_avoid(&mut self, id: &WorkerId, model: &Digest) -> Option<String> {
        let place = &self.workers.get(id)?.place;
        let has_failed_elsewhere = self
            .workers
            .values()
            .any(|other| other.place.node != place.node && other.health.doubts_model(model));
        let opinion = &mut self.models.get_mut(model)?.opinion;
        match opinion {
            Opinion::Settled => return None,
            Opinion::NotSought if place.tasks.is_none() || has_failed_elsewhere => return None,
            Opinion::NotSought => {
                *opinion = Opinion::Sought { node: place.node.clone(), since: self.now }
            }
            Opinion::Sought { node, since } => {
                if has_failed_elsewhere || *node != place.node || self.now >= *since + PATIENCE {
                    *opinion = Opinion::Settled;
                    return None;
                }
            }
        }
        Some(place.node.clone())
    }
}
