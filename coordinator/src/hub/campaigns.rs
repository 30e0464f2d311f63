//! What campaigns ask of the hub.

use std::sync::mpsc;

use betapoint_common::handling::Handling;
use betapoint_common::model::Digest;
use betapoint_common::remarks::Remarks;
use betapoint_common::run::{Inputs, RunKey, StoredRun};

use super::{State, Update};
use crate::Arrival;
use crate::dispatch::{CampaignId, Event, Load, Obstacle, Shape, Workload};

pub struct Subscriber {
    model: Digest,
    handling: Handling,
    pub updates: mpsc::Sender<Update>,
    /// What it was last told.
    load: Load,
    obstacle: Option<Obstacle>,
    /// Whether it wants the solver's new outcome of a stored run.
    is_repeating: bool,
    /// The run whose failure may end it.
    first: Option<Inputs>,
}

impl State {
    pub fn open(
        &mut self,
        id: CampaignId,
        workload: Workload,
        handling: Handling,
        updates: mpsc::Sender<Update>,
    ) {
        let (model, (load, obstacle, is_repeating)) = (workload.model.clone(), Default::default());
        self.campaigns.insert(
            id,
            Subscriber {
                model: model.clone(),
                handling,
                updates,
                load,
                obstacle,
                is_repeating,
                first: None,
            },
        );
        self.handle(Event::Opened(id, workload));
        self.gather_handling(model);
    }

    /// Tells every campaign of `model`.
    pub fn announce_to(&self, model: &Digest, update: impl Fn() -> Update) {
        for campaign in self.campaigns.values().filter(|campaign| campaign.model == *model) {
            let _ = campaign.updates.send(update());
        }
    }

    pub fn close(&mut self, id: CampaignId) {
        let closed = self.campaigns.remove(&id);
        self.handle(Event::Closed(id));
        closed.into_iter().for_each(|campaign| self.gather_handling(campaign.model));
    }

    /// The last campaign's handling stays, for results that come late.
    fn gather_handling(&mut self, model: Digest) {
        let mut each = self
            .campaigns
            .values()
            .filter(|campaign| campaign.model == model)
            .map(|campaign| &campaign.handling);
        let Some(first) = each.next() else { return };
        let handling = each.fold(first.clone(), Handling::with);
        self.dispatcher.limit(&model, handling.max_parallel);
        self.dispatcher.shape(&model, Shape { tasks: handling.tasks(), memory: handling.memory });
        let json = serde_json::to_string(&handling).unwrap_or_default();
        self.handlings.insert(model, (handling, json));
    }

    /// If the run `first` fails, the campaign gets no more runs until it says to [`State::go_on`].
    pub fn begin_with(&mut self, id: CampaignId, first: Inputs) {
        if let Some(campaign) = self.campaigns.get_mut(&id) {
            campaign.first = Some(first);
        }
    }

    /// Pauses those of the `campaigns` that have begun with the `failed` run.
    pub(super) fn pause_after(&mut self, failed: &Inputs, campaigns: &[CampaignId]) {
        for id in campaigns {
            let first = self
                .campaigns
                .get_mut(id)
                .and_then(|own| own.first.take_if(|first| first == failed));
            if first.is_some() {
                self.dispatcher.pause(*id, true);
            }
        }
    }

    pub fn go_on(&mut self, id: CampaignId) {
        self.dispatcher.pause(id, false);
    }

    /// Answers from the store what it can, and has the rest run. Gives their number.
    pub fn want(&mut self, id: CampaignId, inputs: Vec<Inputs>) -> usize {
        self.commit();
        let Some(model) = self.campaigns.get(&id).map(|campaign| campaign.model.clone()) else {
            return 0;
        };
        let (mut known, mut new) = (Vec::new(), Vec::new());
        for inputs in inputs {
            let key = RunKey { model: model.clone(), inputs };
            match self.store.find(&key) {
                Ok(Some(StoredRun { run, .. })) => {
                    known.push(Arrival { inputs: key.inputs, outcome: run.outcome, attempts: 0 })
                }
                Ok(None) => new.push(key.inputs),
                Err(error) => {
                    self.update(id, Update::Stopped(error.into()));
                    return 0;
                }
            }
        }
        let count = new.len();
        self.update(id, Update::Reused(known));
        self.handle(Event::Wanted(id, new));
        count
    }

    /// The same, ahead of the campaign's other runs.
    pub fn want_first(&mut self, id: CampaignId, inputs: Vec<Inputs>) {
        let count = self.want(id, inputs);
        self.dispatcher.hasten(id, count);
    }

    /// Has a stored run made again. The store keeps what it has, and the campaign hears the new outcome.
    pub fn repeat(&mut self, id: CampaignId, inputs: Inputs) {
        self.campaigns.get_mut(&id).into_iter().for_each(|campaign| campaign.is_repeating = true);
        self.handle(Event::Wanted(id, vec![inputs]));
    }

    pub(super) fn is_repeating(&self, id: CampaignId) -> bool {
        self.campaigns.get(&id).is_some_and(|campaign| campaign.is_repeating)
    }

    pub(super) fn add_remarks(&mut self, model: &Digest, more: Remarks) {
        let added = self.store.add_remarks(model, more).map_err(crate::Stop::from);
        for campaign in self.campaigns.values().filter(|campaign| campaign.model == *model) {
            let _ = match &added {
                Ok(false) => continue,
                Ok(true) => campaign.updates.send(Update::Remarks),
                Err(stop) => campaign.updates.send(Update::Stopped(stop.clone())),
            };
        }
    }

    /// Tells each campaign where its runs are and what they wait for, if that has changed.
    pub(super) fn tell_loads(&mut self) {
        for (&id, campaign) in &mut self.campaigns {
            let (load, obstacle) = (self.dispatcher.load(id), self.dispatcher.obstacle(id));
            if std::mem::replace(&mut campaign.obstacle, obstacle.clone()) != obstacle {
                let _ = campaign.updates.send(Update::Obstacle(obstacle));
            }
            if std::mem::replace(&mut campaign.load, load) != load {
                let _ = campaign.updates.send(Update::Load(load));
            }
        }
    }
}
