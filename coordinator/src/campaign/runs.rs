//! A campaign's line to the hub.

use std::cell::{Cell, RefCell};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use betapoint_analysis::{Arrival, Journal, Load, News, Runner, Stop};
use betapoint_common::model::Digest;
use betapoint_common::result::{Progress, Stage};
use betapoint_common::run::{Failure, Inputs, Outcome};
use betapoint_common::study::Solver;
use betapoint_proto::v1::File;
use betapoint_reliability::Interrupt;
use betapoint_reliability::methods::Method;

use super::set_up::{SetUp, Step};
use super::warnings::Warnings;
use super::watch::Watch;
use super::{Campaign, Observer, stored};
use crate::dispatch::{CampaignId, Durations, Obstacle, Workload};
use crate::failed::{FailedRuns, explanation};
use crate::files::cannot_write;
use crate::hub::Update;
use crate::store::{Store, StoreError};

/// How often the observer hears of progress, and a cancellation is noticed.
const PULSE: Duration = Duration::from_millis(100);

/// The name in the progress of what the runs wait for. No limit state can have it.
const HELD_BACK: &str = "runs are waiting";

/// Beyond this width, a study takes no fewer rounds.
const WIDEST: usize = 256;

pub struct Runs<'a> {
    pub campaign: &'a Campaign,
    pub warnings: &'a Warnings<'a>,
    observer: &'a dyn Observer,
    id: CampaignId,
    model: Option<Digest>,
    updates: mpsc::Receiver<Update>,
    set_up: RefCell<SetUp>,
    /// How often the solver has been started for runs that the analysis did not ask for.
    pub extra_starts: Cell<u64>,
    obstacle: RefCell<Option<Obstacle>>,
    last_report: Cell<Option<Instant>>,
    /// The round that the observer last heard of.
    last_round: Cell<u64>,
    has_suggested_width: Cell<bool>,
    has_told_of_refusal: Cell<bool>,
    watch: RefCell<Watch<'a>>,
}

impl<'a> Runs<'a> {
    pub fn open(campaign: &'a Campaign, warnings: &'a Warnings<'a>) -> Result<Self, Stop> {
        let ((sender, updates), id) = (mpsc::channel(), campaign.hub.serial());
        let (
            set_up,
            extra_starts,
            obstacle,
            last_report,
            last_round,
            has_suggested_width,
            has_told_of_refusal,
        ) = Default::default();
        let runs = Self {
            campaign,
            warnings,
            observer: warnings.observer,
            id,
            watch: Watch::new(campaign, id).into(),
            model: campaign.study.solver.as_ref().map(|solver| solver.model.digest()),
            updates,
            set_up,
            extra_starts,
            obstacle,
            last_report,
            last_round,
            has_suggested_width,
            has_told_of_refusal,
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
        let (id, own, retry) = (self.id, solver.clone(), self.campaign.retry_failed);
        let (history, forgotten) =
            self.campaign.hub.ask(move |state| -> Result<_, StoreError> {
                let history = state.store.begin(&own.model)?;
                // Failures from a set-up that has never worked say nothing.
                let forgotten = stored::forget_stale_failures(
                    &mut state.store,
                    &own,
                    retry || history.proof.is_none(),
                )?;
                let workload = Workload {
                    model: own.model.digest(),
                    limits: own.limits,
                    proof: history.proof.clone(),
                    longest: None,
                };
                let durations = state.store.durations(&workload.model, Durations::KEPT)?;
                state.dispatcher.recall(&workload.model, &durations);
                state.open(id, workload, own.handling, updates);
                Ok((history, forgotten))
            })??;
        FailedRuns::of(&self.campaign.folder)
            .remove(&forgotten)
            .map_err(cannot_write(&self.campaign.folder))?;
        if let Some((earlier, runs)) = history.replaced.filter(|_| !self.campaign.shared) {
            let changes = solver.model.changes_since(&earlier).join(", ");
            self.warnings.add(format!(
                "the model has changed ({changes}), so the earlier one's {runs} stored runs are \
                 kept, but not reused"
            ));
        }
        Ok(())
    }

    /// Has `job` done on the store, for the campaign's model.
    pub fn in_store<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Store, &Digest) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, Stop> {
        let model =
            self.model.clone().ok_or_else(|| Stop::CannotRun("the study has no model".into()))?;
        Ok(self.campaign.hub.ask(move |state| job(&mut state.store, &model))??)
    }

    /// Makes the stored run at `inputs` again, and gives its new outcome. Once this has been used, the
    /// line serves nothing else.
    pub fn repeat(&self, inputs: Inputs) -> Result<Outcome, Stop> {
        let id = self.id;
        self.campaign.hub.tell(move |state| state.repeat(id, inputs));
        loop {
            match self.update()? {
                Some(Update::Ran(arrival, ..)) => {
                    self.extra_starts.update(|starts| starts + u64::from(arrival.attempts));
                    return Ok(arrival.outcome);
                }
                // A worker has been set aside, and the next would be too.
                Some(Update::Warning(problem)) => return Err(Stop::CannotRun(problem)),
                Some(_) | None => self.report(&Progress::default())?,
            }
        }
    }

    /// The hub's next update, unless none comes within a pulse.
    fn update(&self) -> Result<Option<Update>, Stop> {
        match self.updates.recv_timeout(PULSE) {
            Ok(Update::Stopped(stop)) => return Err(stop),
            Err(RecvTimeoutError::Disconnected) => return Err(Stop::Cancelled),
            Ok(Update::Obstacle(obstacle)) => self.hold_back(obstacle),
            Ok(Update::Notice(notice)) => self.observer.notice(&notice),
            Ok(Update::Remarks) => self.warnings.of_stored_runs(self)?,
            Ok(
                update @ (Update::Reused(_)
                | Update::Ran(..)
                | Update::Load(_)
                | Update::Warning(_)),
            ) => return Ok(Some(update)),
            Err(RecvTimeoutError::Timeout) => {}
        }
        Ok(None)
    }

    fn hold_back(&self, obstacle: Option<Obstacle>) {
        if let Some(Obstacle::Refusal(words)) = &obstacle
            && !self.has_told_of_refusal.replace(true)
        {
            self.observer.hint(&format!(
                "waiting, since the solver has refused a run (`wait_if`): {words}. Such runs are tried \
                 again until they work, and `max_parallel` spares the refusals"
            ));
        }
        self.obstacle.replace(obstacle);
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

    fn keep_folder(
        &self,
        solver: &Solver,
        inputs: &Inputs,
        failure: &Failure,
        id: u64,
        files: &[File],
    ) {
        let explanation = explanation(failure, &solver.model.inputs, inputs);
        if let Err(error) =
            FailedRuns::of(&self.campaign.folder).keep(id, &explanation, files, solver.keep_failed)
        {
            self.observer.warning(&format!("cannot keep the folder of failed run {id}: {error}"));
        }
    }

    /// Takes note of `arrivals`, and gives those that the analysis has asked for.
    fn sort(&self, mut arrivals: Vec<Arrival>, id: Option<u64>) -> Vec<Arrival> {
        arrivals.retain(|arrival| {
            let is_probe = self.set_up.borrow_mut().note(arrival, id);
            self.extra_starts
                .update(|starts| starts + if is_probe { arrival.attempts.into() } else { 0 });
            !is_probe
        });
        arrivals
    }
}

impl Runner for Runs<'_> {
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let Some(solver) = &self.campaign.study.solver else { return Ok(()) };
        let (id, mut outstanding, mut load) = (self.id, inputs.len(), Load::default());
        if let Some(first) = self.set_up.borrow_mut().begin(&inputs) {
            let (solver, start) = (solver.clone(), first.clone());
            self.in_store(move |store, _| stored::forget_failed_start(store, &solver, start))?;
            self.campaign.hub.tell(move |state| state.begin_with(id, first));
        }
        let (runs, mut is_first_arrival) = (inputs.len(), true);
        self.campaign.hub.tell(move |state| _ = state.want(id, inputs));
        loop {
            let step = self.set_up.borrow_mut().step(self.campaign, solver, outstanding)?;
            if self.set_up.borrow_mut().has_just_failed() {
                self.campaign.hub.tell(move |state| state.go_on(id));
            }
            match step {
                Step::Probe(probes) => {
                    self.campaign.hub.tell(move |state| state.want_first(id, probes))
                }
                Step::GoOn if outstanding == 0 => return listener(News::Load(Load::default())),
                Step::GoOn | Step::AwaitProbes => {}
            }
            let arrivals = match self.update()? {
                Some(Update::Reused(arrivals)) => self.sort(arrivals, None),
                Some(Update::Ran(arrival, run, files)) => {
                    // By now the workers have joined.
                    if std::mem::take(&mut is_first_arrival) {
                        self.suggest_width(runs)?;
                    }
                    if let Some(hint) = self.set_up.borrow().doubt(&self.campaign.study, &arrival) {
                        self.observer.hint(&hint);
                    }
                    if let Outcome::Failed(failure) = &arrival.outcome {
                        self.keep_folder(solver, &arrival.inputs, failure, run, &files);
                    }
                    self.sort(vec![arrival], Some(run))
                }
                Some(Update::Warning(warning)) => {
                    self.warnings.add(warning);
                    Vec::new()
                }
                Some(Update::Load(new)) => {
                    load = new;
                    Vec::new()
                }
                Some(
                    Update::Stopped(_) | Update::Obstacle(_) | Update::Remarks | Update::Notice(_),
                )
                | None => Vec::new(),
            };
            if arrivals.is_empty() {
                listener(News::Load(load))?;
            }
            outstanding -= arrivals.len();
            arrivals.into_iter().try_for_each(|arrival| listener(News::Arrived(arrival)))?;
        }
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
            let held_back = self.obstacle.borrow().as_ref().map(|obstacle| match obstacle {
                Obstacle::Limit(most) => format!("`max_parallel` is {most}"),
                Obstacle::Refusal(words) => {
                    format!("the solver refuses more runs for now (`wait_if`): {words}")
                }
            });
            if let Some(model) = &self.model
                && let Some(activity) = self.watch.borrow_mut().look(model, progress)?
            {
                self.observer.activity(&activity);
            }
            let mut progress = progress.clone();
            if let Some(doing) = held_back {
                progress.stages.shift_insert(
                    0,
                    HELD_BACK.into(),
                    Stage { doing, ..Stage::default() },
                );
            }
            self.observer.progress(&progress);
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

impl Drop for Runs<'_> {
    fn drop(&mut self) {
        let _ = self.model.as_ref().map(|model| self.watch.get_mut().serve_follower(model));
        let id = self.id;
        self.campaign.hub.tell(move |state| state.close(id));
    }
}
