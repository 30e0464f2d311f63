//! A campaign's line to the hub.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use betapoint_analysis::{Journal, Load, Nearness, News, Runner, Stop};
use betapoint_common::model::Digest;
use betapoint_common::result::Progress;
use betapoint_common::run::{Failure, Inputs, Outcome, Run};
use betapoint_common::study::Solver;
use betapoint_proto::v1::File;
use betapoint_reliability::Interrupt;
use betapoint_reliability::methods::Method;

use super::{Campaign, Observer};
use crate::dispatch::{CampaignId, Workload};
use crate::failed::{FailedRuns, explanation};
use crate::files::cannot_write;
use crate::hub::Update;
use crate::store::{Selection, Store, StoreError};

/// How often the observer hears of progress, and a cancellation is noticed.
const PULSE: Duration = Duration::from_millis(100);

/// Beyond this width, a study takes no fewer rounds.
const WIDEST: usize = 256;

pub struct Runs<'a> {
    campaign: &'a Campaign,
    observer: &'a dyn Observer,
    id: CampaignId,
    model: Option<Digest>,
    updates: mpsc::Receiver<Update>,
    /// The first run asked for. Every method starts at the variables' medians or means, so if that
    /// run fails, the set-up is at fault and not the structure.
    first: OnceCell<Inputs>,
    last_report: Cell<Option<Instant>>,
    /// The round that the observer last heard of.
    last_round: Cell<u64>,
    has_suggested_width: Cell<bool>,
    /// What the user has been told, for the result.
    pub warnings: RefCell<Vec<String>>,
}

impl<'a> Runs<'a> {
    pub fn open(campaign: &'a Campaign, observer: &'a dyn Observer) -> Result<Self, Stop> {
        let (sender, updates) = mpsc::channel();
        let (first, last_report, last_round, has_suggested_width, warnings) = Default::default();
        let runs = Self {
            campaign,
            observer,
            id: campaign.hub.serial(),
            model: campaign.study.solver.as_ref().map(|solver| solver.model.digest()),
            updates,
            first,
            last_report,
            last_round,
            has_suggested_width,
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
            .map_err(cannot_write(&self.campaign.folder))?;
        if let Some((earlier, runs)) = history.replaced.filter(|_| !self.campaign.shared) {
            let changes = solver.model.changes_since(&earlier).join(", ");
            self.warn(format!(
                "the model has changed ({changes}), so its {runs} stored runs are \
                 invalid and are not reused"
            ));
        }
        Ok(())
    }

    /// Has `job` done on the store, for the campaign's model.
    fn in_store<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Store, &Digest) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, Stop> {
        let model =
            self.model.clone().ok_or_else(|| Stop::CannotRun("the study has no model".into()))?;
        Ok(self.campaign.hub.ask(move |state| job(&mut state.store, &model))??)
    }

    fn warn(&self, warning: String) {
        if !self.warnings.borrow().contains(&warning) {
            self.observer.warning(&warning);
            self.warnings.borrow_mut().push(warning);
        }
    }

    /// Suggests a `width` once, if a round of so many `runs` leaves most of the workers' slots idle.
    fn suggest_width(&self, runs: usize) -> Result<(), Stop> {
        /// With fewer slots, wider rounds would save no time.
        const FEWEST_SLOTS: usize = 24;
        let study = &self.campaign.study;
        let is_auto =
            study.analysis.settings.method == Method::Auto && study.problem.solver_is_random();
        let Some(solver) =
            study.solver.as_ref().filter(|_| is_auto && !self.has_suggested_width.get())
        else {
            return Ok(());
        };
        let workers = self.campaign.hub.ask(|state| state.dispatcher.workers())?;
        let free = workers.iter().filter(|worker| worker.connected && worker.usable);
        let slots: usize =
            free.map(|worker| (worker.cpus / solver.limits.cpus.max(1)) as usize).sum();
        if slots >= FEWEST_SLOTS && 2 * runs.max(study.width().unwrap_or(0)) < slots {
            self.has_suggested_width.set(true);
            self.observer.hint(&format!(
                "this round keeps only {runs} of {slots} slots busy; `--width {}` makes fewer, \
                 wider rounds, and goes on from the runs so far",
                slots.min(WIDEST)
            ));
        }
        Ok(())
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
        let (runs, mut is_first_arrival) = (inputs.len(), true);
        self.campaign.hub.tell(move |state| state.want(id, inputs));
        while outstanding > 0 {
            let arrivals = match self.updates.recv_timeout(PULSE) {
                Ok(Update::Reused(arrivals)) => arrivals,
                Ok(Update::Ran(arrival, run, files)) => {
                    // By now the workers have joined.
                    if std::mem::take(&mut is_first_arrival) {
                        self.suggest_width(runs)?;
                    }
                    if let Outcome::Failed(failure) = &arrival.outcome {
                        self.failed(&arrival.inputs, failure, run, &files)?;
                    }
                    vec![arrival]
                }
                Ok(Update::Stopped(stop)) => return Err(stop),
                Err(RecvTimeoutError::Disconnected) => return Err(Stop::Cancelled),
                Ok(Update::Warning(warning)) => {
                    self.warn(warning);
                    Vec::new()
                }
                Ok(Update::Load(new)) => {
                    load = new;
                    Vec::new()
                }
                Err(RecvTimeoutError::Timeout) => Vec::new(),
            };
            if arrivals.is_empty() {
                listener(News::Load(load))?;
            }
            outstanding -= arrivals.len();
            arrivals.into_iter().try_for_each(|arrival| listener(News::Arrived(arrival)))?;
        }
        listener(News::Load(Load::default()))
    }

    fn report(&self, progress: &Progress) -> Result<(), Stop> {
        let cancelled = self.campaign.cancel.0.is_raised();
        let is_new_round =
            self.last_round.replace(progress.evaluations.rounds) != progress.evaluations.rounds;
        if is_new_round && self.model.is_some() {
            tracing::debug!("{}", betapoint_report::progress(progress).trim_end());
        }
        if cancelled || self.last_report.get().is_none_or(|last| last.elapsed() >= PULSE) {
            self.last_report.set(Some(Instant::now()));
            self.observer.progress(progress);
        }
        if cancelled { Err(Stop::Cancelled) } else { Ok(()) }
    }

    fn conclude(&self, progress: &Progress) -> Result<(), Stop> {
        self.observer.progress(progress);
        Ok(())
    }

    fn journal(&self) -> Option<&dyn Journal> {
        self.model.as_ref().map(|_| self as _)
    }

    fn interrupt(&self) -> Interrupt {
        self.campaign.cancel.0.clone()
    }
}

impl Journal for Runs<'_> {
    fn plan(&self, points: Vec<Inputs>, nearness: &Nearness) -> Result<Vec<Inputs>, Stop> {
        let nearness = nearness.clone();
        self.in_store(move |store, model| store.plan(model, points, &nearness))
    }

    fn note(&self, key: &str) -> Result<Option<String>, Stop> {
        let key = key.to_owned();
        self.in_store(move |store, model| store.note(model, &key))
    }

    fn keep(&self, key: &str, text: String) -> Result<(), Stop> {
        let key = key.to_owned();
        self.in_store(move |store, model| store.keep_note(model, &key, &text))
    }

    fn last_run(&self) -> Result<u64, Stop> {
        self.in_store(|store, _| store.last_run())
    }

    fn runs(&self, last: u64, most: usize) -> Result<Vec<(Inputs, Outcome)>, Stop> {
        self.in_store(move |store, model| store.runs_of(model, last, most))
    }

    fn imported(&self, most: usize) -> Result<Vec<Run>, Stop> {
        self.in_store(move |store, model| store.imported(model, most))
    }
}

impl Drop for Runs<'_> {
    fn drop(&mut self) {
        let id = self.id;
        self.campaign.hub.tell(move |state| state.close(id));
    }
}
