//! Keeps a model's runs within its licences.
//!
//! `max_parallel` says how many there are. Without it, or while others use some, the solver refuses a
//! run. No more then start than were under way. After a pause one more is tried, and if that is not
//! refused the limit is lifted.

use std::time::Duration;

use betapoint_common::model::Digest;
use betapoint_common::run::RunKey;
use tracing::debug;

use super::{CampaignId, Dispatcher, Time, WorkerId};

/// The pause doubles with each refusal of a try, up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

#[derive(Debug, Default)]
pub struct Ration {
    most: Option<u32>,
    hold: Option<Hold>,
    /// The runs that workers have, as of the last scheduling.
    running: u32,
}

#[derive(Debug)]
struct Hold {
    allowed: u32,
    pause: Duration,
    until: Time,
    /// Whether `allowed` is one more than is known to work.
    is_trying: bool,
    /// The solver's words.
    reason: String,
}

impl Ration {
    fn allowed(&self) -> u32 {
        self.most
            .into_iter()
            .chain(self.hold.as_ref().map(|hold| hold.allowed))
            .min()
            .unwrap_or(u32::MAX)
    }
}

/// What a campaign's runs wait for, besides a worker.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// `max_parallel`, which is this.
    Limit(u32),
    /// The solver has refused a run with these words.
    Refusal(String),
}

impl Dispatcher {
    /// Lets at most so many runs of `model` be under way at one time, over all workers and campaigns.
    pub fn limit(&mut self, model: &Digest, most: Option<u32>) {
        if most.is_some() || self.rations.contains_key(model) {
            self.rations.entry(model.clone()).or_default().most = most;
        }
    }

    /// Takes back a run that the solver has refused to make now, for `reason`.
    pub fn refused(&mut self, id: &WorkerId, key: &RunKey, reason: &str, now: Time) {
        self.now = now;
        self.end_lease(id, key);
        self.requeue(id, key, reason);
        let allowed = self.running(&key.model);
        let hold = &mut self.rations.entry(key.model.clone()).or_default().hold;
        let pause = match hold {
            Some(hold) if hold.is_trying => (2 * hold.pause).min(LONGEST_PAUSE),
            Some(hold) => hold.pause,
            None => FIRST_PAUSE,
        };
        debug!(
            "held model {:.8} to {allowed} runs at a time for {pause:?}: the solver refused one",
            key.model.as_str()
        );
        *hold = Some(Hold {
            allowed,
            pause,
            until: now + pause,
            is_trying: false,
            reason: reason.into(),
        });
    }

    /// What holds a campaign's waiting runs back.
    pub fn obstacle(&self, campaign: CampaignId) -> Option<Obstacle> {
        let queue = self.campaigns.get(&campaign).filter(|queue| queue.load.queued > 0)?;
        let ration =
            self.rations.get(&queue.model).filter(|ration| ration.running >= ration.allowed())?;
        match &ration.hold {
            Some(hold) if hold.allowed == ration.allowed() => {
                Some(Obstacle::Refusal(hold.reason.clone()))
            }
            Some(_) | None => ration.most.map(Obstacle::Limit),
        }
    }

    /// Counts each rationed model's runs, and eases the holds whose pause is over.
    pub(super) fn review_rations(&mut self) {
        let mut rations = std::mem::take(&mut self.rations);
        for (model, ration) in &mut rations {
            ration.running = self.running(model);
            match &mut ration.hold {
                Some(hold) if hold.until <= self.now && hold.is_trying => ration.hold = None,
                Some(hold) if hold.until <= self.now => {
                    (hold.allowed, hold.until, hold.is_trying) =
                        (hold.allowed + 1, self.now + hold.pause, true);
                }
                Some(_) | None => {}
            }
        }
        rations.retain(|_, ration| ration.allowed() < u32::MAX);
        self.rations = rations;
    }

    pub(super) fn may_start(&self, model: &Digest) -> bool {
        self.rations.get(model).is_none_or(|ration| ration.running < ration.allowed())
    }

    pub(super) fn count_start(&mut self, model: &Digest) {
        self.rations.get_mut(model).into_iter().for_each(|ration| ration.running += 1);
    }

    /// The most runs of `model` that can ever be under way.
    pub(super) fn most_parallel(&self, model: &Digest) -> u64 {
        self.rations.get(model).and_then(|ration| ration.most).map_or(u64::MAX, u64::from)
    }

    fn running(&self, model: &Digest) -> u32 {
        self.workers
            .values()
            .flat_map(|worker| worker.leases.keys())
            .filter(|key| key.model == *model)
            .count() as u32
    }
}
