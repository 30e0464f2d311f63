//! Looks at a campaign's runs now and then, for those who watch it.

use std::time::{Duration, Instant, SystemTime};

use betapoint_analysis::Stop;
use betapoint_common::model::Digest;
use betapoint_common::result::Progress;
use betapoint_common::status::Activity;
use betapoint_reliability::methods::Cost;

use super::Campaign;
use crate::dispatch::CampaignId;
use crate::following::Following;

const EVERY: Duration = Duration::from_millis(500);
/// A follower that has not asked for this long has gone.
const PATIENCE: Duration = Duration::from_secs(5);

pub struct Watch<'a> {
    campaign: &'a Campaign,
    id: CampaignId,
    planned: Option<Cost>,
    looked: Option<Instant>,
    /// The follower's latest request by its own clock, and when that was noticed.
    request: Option<(SystemTime, Instant)>,
    /// In the solvers' output.
    position: Option<u64>,
}

impl<'a> Watch<'a> {
    pub fn new(campaign: &'a Campaign, id: CampaignId) -> Self {
        let planned = betapoint_report::planned_cost(&campaign.study);
        Self { campaign, id, planned, looked: None, request: None, position: None }
    }

    /// What the runs of `model` are doing, unless the last look was a moment ago.
    pub fn look(&mut self, model: &Digest, progress: &Progress) -> Result<Option<Activity>, Stop> {
        if self.looked.is_some_and(|looked| looked.elapsed() < EVERY) {
            return Ok(None);
        }
        self.looked = Some(Instant::now());
        self.serve_follower(model)?;
        let (id, cost) = (self.id, &progress.evaluations);
        let begun = cost.solver_runs + cost.reused + progress.in_flight + progress.queued;
        let later = self.planned.and_then(|Cost { runs, rounds }| {
            Some(((runs as u64).checked_sub(begun)?, (rounds as u64).saturating_sub(cost.rounds)))
        });
        self.campaign.hub.ask(move |state| Some(state.dispatcher.activity(id, later)))
    }

    /// Passes on what the solvers have printed, if `logs --follow` has asked for it.
    pub fn serve_follower(&mut self, model: &Digest) -> Result<(), Stop> {
        let following = Following::of(&self.campaign.folder);
        let request = following.request().filter(|_| !self.campaign.shared);
        if request != self.request.map(|(time, _)| time) {
            self.request = request.map(|time| (time, Instant::now()));
        }
        if self.request.is_none_or(|(_, noticed)| noticed.elapsed() > PATIENCE) {
            self.position = None;
            return Ok(());
        }
        let (model, position) = (model.clone(), self.position);
        let (text, position) =
            self.campaign.hub.ask(move |state| state.printed.since(&model, position))?;
        self.position = Some(position);
        if !text.is_empty() && self.campaign.hub.is_owner() {
            // It is only for watching, and a full disk is reported by the store.
            let _ = following.append(&text);
        }
        Ok(())
    }
}
