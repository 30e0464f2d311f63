//! The report and the status of a campaign that has not finished.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use betapoint_common::result::{Progress, StudyResult};
use betapoint_common::status::{Activity, CampaignStatus, State, Status};

use super::{Campaign, Observer};
use crate::{Stop, products};

/// How often the report is rewritten, if it has news, and the status.
const REPORTING: Duration = Duration::from_secs(2);
const STATUS: Duration = Duration::from_secs(1);

/// Keeps both up to date, and passes all that it hears on to another observer.
pub struct LiveReport<'a> {
    campaign: &'a Campaign,
    next: &'a dyn Observer,
    status: RefCell<CampaignStatus>,
    status_written: Cell<Option<Instant>>,
    /// When the report was last written, and what it showed.
    written: RefCell<Option<(Instant, Progress)>>,
}

impl<'a> LiveReport<'a> {
    pub fn new(campaign: &'a Campaign, next: &'a dyn Observer) -> Self {
        let (study, id) = (
            &campaign.study,
            campaign.folder.file_name().unwrap_or_default().display().to_string(),
        );
        let title = study.title.clone().unwrap_or(study.source.name.clone());
        let status = RefCell::new(CampaignStatus { id, title, ..CampaignStatus::default() });
        let report = Self {
            campaign,
            next,
            status,
            status_written: Cell::default(),
            written: RefCell::default(),
        };
        report.write_status();
        report
    }

    /// Puts the final answers in place of the provisional ones.
    pub fn conclude(&self, result: &StudyResult) {
        let mut progress = self.status.borrow().progress.clone();
        for (name, answer) in result.answers() {
            let stage = progress.stages.entry(name.clone()).or_default();
            stage.doing = answer.verdict.name().into();
            (stage.pf, stage.interval) = (answer.pf, answer.interval);
            stage.design_points.clone_from(&answer.design_points);
        }
        self.next.progress(&progress);
        self.status.borrow_mut().progress = progress;
    }

    /// Writes how the campaign has ended: with its result, or at a `stop`.
    pub fn end(&self, stop: Option<&Stop>) {
        let state = match stop {
            None => State::Finished,
            Some(Stop::Cancelled) => State::Cancelled,
            Some(Stop::CannotRun(_) | Stop::FirstRunFailed { .. }) => State::Failed,
        };
        self.status.borrow_mut().end(state, stop.map(Stop::to_string));
        self.write_status();
        if stop.is_some() {
            self.write_report(stop);
        }
    }

    fn write_report(&self, stop: Option<&Stop>) {
        let Campaign { folder, study, hub, .. } = self.campaign;
        if hub.is_owner() {
            products::write_unfinished(folder, study, &self.status.borrow().progress, stop);
        }
    }

    /// A standing coordinator is asked for it instead.
    fn write_status(&self) {
        let Campaign { folder, hub, shared, .. } = self.campaign;
        self.status_written.set(Some(Instant::now()));
        if !shared && hub.is_owner() {
            let campaign = self.status.borrow().clone();
            let workers = hub
                .ask(|state| state.dispatcher.workers())
                .ok()
                .filter(|_| campaign.state == State::Running);
            products::write_status(
                folder,
                &Status { campaigns: vec![campaign], workers: workers.unwrap_or_default() },
            );
        }
    }
}

impl Observer for LiveReport<'_> {
    fn progress(&self, progress: &Progress) {
        self.status.borrow_mut().progress = progress.clone();
        self.next.progress(progress);
        if self.status_written.get().is_none_or(|when| when.elapsed() >= STATUS) {
            self.write_status();
        }
        let written = &mut *self.written.borrow_mut();
        let is_stale =
            |(when, shown): &(Instant, Progress)| when.elapsed() >= REPORTING && shown != progress;
        if written.as_ref().is_none_or(is_stale) {
            self.write_report(None);
            *written = Some((Instant::now(), progress.clone()));
        }
    }

    fn warning(&self, warning: &str) {
        self.status.borrow_mut().warnings.push(warning.into());
        self.next.warning(warning);
    }

    fn hint(&self, hint: &str) {
        self.next.hint(hint);
    }

    fn activity(&self, activity: &Activity) {
        self.status.borrow_mut().activity = activity.clone();
        self.next.activity(activity);
    }

    fn notice(&self, notice: &str) {
        self.next.notice(notice);
    }
}
