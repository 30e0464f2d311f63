//! One study's analysis on the coordinator's store and workers.

use std::cell::{Cell, OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use betapoint_common::detail::GradientCheck;
use betapoint_common::result::{Progress, StudyResult};
use betapoint_common::run::{Failure, Inputs, Outcome, Outputs};
use betapoint_common::study::{Solver, Study};
use betapoint_proto::v1::File;
use betapoint_reliability::Standard;

use crate::analysis::{self, News, Runner};
use crate::dispatch::{CampaignId, Load, Workload};
use crate::failed::{FailedRuns, explanation};
use crate::files::Files;
use crate::hub::{Hub, Update};
use crate::store::{Selection, StoreError};
use crate::{Coordinator, Stop, products};

/// How often the report of a running campaign is rewritten, if it has news.
const REPORTING: Duration = Duration::from_secs(2);
/// How often the observer hears of progress, and a cancellation is noticed.
const PULSE: Duration = Duration::from_millis(100);

/// Watches a campaign.
pub trait Observer {
    /// How it stands, a few times a second.
    fn progress(&self, progress: &Progress);
    /// Something that the user should know now.
    fn warning(&self, warning: &str);
}

/// Ends a campaign from another thread. Its runs in flight are stopped.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks the campaign to end.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// A study, ready to be analysed.
#[derive(Debug)]
pub struct Campaign {
    /// The study.
    pub study: Arc<Study>,
    /// Where its result and its failed runs' folders go.
    pub folder: PathBuf,
    /// Whether stored failures are run again.
    pub retry_failed: bool,
    /// Ends it early.
    pub cancel: Cancel,
    /// Whether other studies use the store, so that another model there is no news.
    pub(crate) shared: bool,
    hub: Hub,
    files: Files,
}

impl Coordinator {
    /// A campaign for `study`, with its own files in `folder`.
    pub fn campaign(&self, study: Arc<Study>, folder: &Path) -> Campaign {
        Campaign::new(self.hub.clone(), self.files.clone(), study, folder)
    }
}

impl Campaign {
    pub(crate) fn new(hub: Hub, files: Files, study: Arc<Study>, folder: &Path) -> Self {
        Self {
            study,
            folder: folder.into(),
            retry_failed: false,
            cancel: Cancel::default(),
            shared: false,
            hub,
            files,
        }
    }

    /// Analyses the study, and writes its result, report and tables. Blocks until then.
    pub fn run(&self, observer: &dyn Observer) -> Result<StudyResult, Stop> {
        products::retire(&self.folder);
        let runs = Runs::open(self, observer)?;
        let unfinished = |stop: &Stop| {
            products::write_unfinished(&self.folder, &self.study, &runs.latest.borrow(), Some(stop))
        };
        let mut result = analysis::analyse(&self.study, &runs).inspect_err(unfinished)?;
        result.warnings.append(&mut runs.warnings.borrow_mut());
        products::write_all(&self.folder, &self.study, &result)?;
        Ok(result)
    }

    /// Compares the solver's gradients at the medians with differences. Blocks until then.
    pub fn check_gradients(&self, observer: &dyn Observer) -> Result<GradientCheck, Stop> {
        analysis::check_gradients(&self.study, &Runs::open(self, observer)?)
    }

    /// Runs the solver once, with every variable at its median. Blocks until then.
    pub fn try_solver(&self, observer: &dyn Observer) -> Result<Option<Outputs>, Stop> {
        let (runs, mut outputs) = (Runs::open(self, observer)?, None);
        let problem = &self.study.problem;
        let median =
            problem.inputs(&mut problem.table(&[Standard::zeros(problem.variables.len())]));
        runs.run(median.into_iter().flatten().collect(), &mut |news| {
            if let News::Arrived(arrival) = news {
                outputs = arrival.outcome.outputs().cloned();
            }
            runs.report(&Progress::default())
        })?;
        Ok(outputs)
    }
}

/// A campaign's line to the hub.
struct Runs<'a> {
    campaign: &'a Campaign,
    observer: &'a dyn Observer,
    id: CampaignId,
    updates: mpsc::Receiver<Update>,
    /// The first run asked for. Every method starts at the variables' medians or means, so if that
    /// run fails, the set-up is at fault and not the structure.
    first: OnceCell<Inputs>,
    last_report: Cell<Option<Instant>>,
    latest: RefCell<Progress>,
    /// When the report was last written, and what it showed.
    written: RefCell<Option<(Instant, Progress)>>,
    warnings: RefCell<Vec<String>>,
}

impl<'a> Runs<'a> {
    fn open(campaign: &'a Campaign, observer: &'a dyn Observer) -> Result<Self, Stop> {
        let (sender, updates) = mpsc::channel();
        let (first, last_report, latest, written, warnings) = Default::default();
        let runs = Self {
            campaign,
            observer,
            id: campaign.hub.serial(),
            updates,
            first,
            last_report,
            latest,
            written,
            warnings,
        };
        campaign.study.solver.as_ref().map_or(Ok(()), |solver| runs.subscribe(solver, sender))?;
        Ok(runs)
    }

    fn subscribe(&self, solver: &Solver, updates: mpsc::Sender<Update>) -> Result<(), Stop> {
        for (digest, source) in &solver.sources {
            let failed = |error| {
                Stop::CannotRun(format!(
                    "cannot copy {} into the campaign: {error}",
                    source.display()
                ))
            };
            self.campaign.files.import(digest, source).map_err(failed)?;
        }
        let (id, model, limits) = (self.id, solver.model.clone(), solver.limits);
        let retry = self.campaign.retry_failed;
        let (history, forgotten) =
            self.campaign.hub.ask(move |state| -> Result<_, StoreError> {
                let (digest, history) = (model.digest(), state.store.begin(&model)?);
                // Failures from a set-up that has never worked say nothing.
                let forget = retry || history.proof.is_none();
                let forgotten = if forget {
                    state.store.forget(&Selection::FailedOf(digest.clone()))?
                } else {
                    Vec::new()
                };
                state.open(
                    id,
                    Workload {
                        model: digest,
                        limits,
                        proof: history.proof.clone(),
                        longest: history.longest,
                    },
                    updates,
                );
                Ok((history, forgotten))
            })??;
        FailedRuns::of(&self.campaign.folder)
            .remove(&forgotten)
            .map_err(Stop::writing(&self.campaign.folder))?;
        if let Some((earlier, runs)) = history.replaced.filter(|_| !self.campaign.shared) {
            let changes = solver.model.changes_since(&earlier).join(", ");
            self.warn(format!(
                "the model has changed ({changes}), so its {runs} stored runs are \
                 invalid and are not reused"
            ));
        }
        Ok(())
    }

    fn warn(&self, warning: String) {
        if !self.warnings.borrow().contains(&warning) {
            self.observer.warning(&warning);
            self.warnings.borrow_mut().push(warning);
        }
    }

    /// Keeps a failed run's folder, and stops the campaign if it was the first.
    fn failed(
        &self,
        inputs: &Inputs,
        failure: &Failure,
        id: u64,
        files: &[File],
    ) -> Result<(), Stop> {
        let (folders, Some(solver)) =
            (FailedRuns::of(&self.campaign.folder), &self.campaign.study.solver)
        else {
            return Ok(());
        };
        if let Err(error) = folders.keep(
            id,
            &explanation(failure, &solver.model.inputs, inputs),
            files,
            solver.keep_failed,
        ) {
            self.observer.warning(&format!("cannot keep the folder of failed run {id}: {error}"));
        }
        if self.first.get() == Some(inputs) {
            return Err(Stop::FirstRunFailed {
                failure: failure.clone(),
                folder: folders.folder(id),
            });
        }
        Ok(())
    }
}

impl Runner for Runs<'_> {
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let (id, mut outstanding, mut load) = (self.id, inputs.len(), Load::default());
        if let Some(first) = inputs.first().filter(|first| self.first.set((*first).clone()).is_ok())
        {
            let first = first.clone();
            self.campaign.hub.ask(move |state| state.forget_failure(id, first))??;
        }
        self.campaign.hub.tell(move |state| state.want(id, inputs));
        while outstanding > 0 {
            let arrivals = match self.updates.recv_timeout(PULSE) {
                Ok(Update::Reused(arrivals)) => arrivals,
                Ok(Update::Ran(arrival, run, files)) => {
                    if let Outcome::Failed(failure) = &arrival.outcome {
                        self.failed(&arrival.inputs, failure, run, &files)?;
                    }
                    vec![arrival]
                }
                Ok(Update::Stopped(stop)) => return Err(stop),
                Err(RecvTimeoutError::Disconnected) => return Err(Stop::Cancelled),
                other => {
                    match other {
                        Ok(Update::Warning(warning)) => self.warn(warning),
                        Ok(Update::Load(new)) => load = new,
                        _ => {}
                    }
                    listener(News::Load(load))?;
                    continue;
                }
            };
            outstanding -= arrivals.len();
            arrivals.into_iter().try_for_each(|arrival| listener(News::Arrived(arrival)))?;
        }
        listener(News::Load(Load::default()))
    }

    fn report(&self, progress: &Progress) -> Result<(), Stop> {
        let cancelled = self.campaign.cancel.0.load(Ordering::Relaxed);
        if cancelled || self.last_report.get().is_none_or(|last| last.elapsed() >= PULSE) {
            self.last_report.set(Some(Instant::now()));
            self.latest.replace(progress.clone());
            self.observer.progress(progress);
            let written = &mut *self.written.borrow_mut();
            if written
                .as_ref()
                .is_none_or(|(when, shown)| when.elapsed() >= REPORTING && shown != progress)
            {
                products::write_unfinished(
                    &self.campaign.folder,
                    &self.campaign.study,
                    progress,
                    None,
                );
                *written = Some((Instant::now(), progress.clone()));
            }
        }
        if cancelled { Err(Stop::Cancelled) } else { Ok(()) }
    }

    fn conclude(&self, progress: &Progress) -> Result<(), Stop> {
        self.observer.progress(progress);
        Ok(())
    }
}

impl Drop for Runs<'_> {
    fn drop(&mut self) {
        let id = self.id;
        self.campaign.hub.tell(move |state| state.close(id));
    }
}
