//! Gathers the points that all limit states want into rounds of distinct runs.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use betapoint_common::detail::FailedRun;
use betapoint_common::mesh::Mesh;
use betapoint_common::result::{Progress, Stage};
use betapoint_common::run::{Inputs, Outcome, Outputs};
use betapoint_common::study::Study;
use betapoint_reliability::rounds::Rounds;
use betapoint_reliability::{Interrupt, Unresolved};
use indexmap::{IndexMap, IndexSet};

use crate::memory::{self, Known, Memory};
use crate::runner::{Arrival, Nearness, News, Runner, Stop};

/// The stage of a limit state that has its answer.
pub const DONE: &str = "done";
/// Outcomes are held in memory up to this many numbers; older ones are asked of the store again.
const HELD: usize = 10_000_000;
/// What holding one costs besides, in numbers.
const OVERHEAD: usize = 200;
/// The failed runs that are kept as examples for the report, besides the first of each cause.
const MOST_FAILURES: usize = 20;
/// The inputs that are kept of each. A field can have thousands.
const MOST_INPUTS: usize = 200;

/// What every branch of an analysis shares.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub study: &'a Study,
    pub session: &'a Session<'a>,
    pub memory: &'a Memory<'a>,
}

impl Context<'_> {
    /// The record under `key`. If the store cannot be read, the analysis ends before its next run.
    pub fn recall<T: serde::de::DeserializeOwned>(self, key: &str) -> Option<T> {
        self.memory.recall(key).map_err(|stop| self.session.stop(stop)).ok()?
    }

    /// Keeps a record, unless an interruption has cut short the computing that it rests on.
    pub fn keep(self, key: &str, record: &impl serde::Serialize) {
        if !self.session.interrupt().is_raised() {
            self.memory.keep(key, record).unwrap_or_else(|stop| self.session.stop(stop));
        }
    }
}

pub struct Session<'a> {
    runner: &'a dyn Runner,
    study: &'a Study,
    rounds: Rounds,
    state: RefCell<State>,
    nearness: OnceCell<Nearness>,
    /// The branches that plan their rounds by the budget, and so share it.
    pub planners: Cell<usize>,
}

#[derive(Default)]
struct State {
    /// A digest of every run asked for so far.
    seen: HashSet<[u8; 16]>,
    /// The same of the stored runs that have been counted as reused without being asked for.
    inherited: HashSet<[u8; 16]>,
    /// The runs of the coming round, in the order asked for.
    wanted: IndexSet<Inputs>,
    /// `None` is a failed run.
    held: HashMap<Inputs, Option<Arc<Outputs>>>,
    held_size: usize,
    /// The failed runs that are no collapses, in a study that expects some.
    unexplained: HashSet<Inputs>,
    /// The latest run's. Runs that have the same share it.
    mesh: Option<Arc<Mesh>>,
    stop: Option<Stop>,
    progress: Progress,
    failed_by_cause: BTreeMap<String, u64>,
    collapses_by_cause: BTreeMap<String, u64>,
    warnings: IndexSet<String>,
}

impl<'a> Session<'a> {
    pub fn new(runner: &'a dyn Runner, study: &'a Study) -> Self {
        let (rounds, state, nearness, planners) = Default::default();
        Self { runner, study, rounds, state, nearness, planners }
    }

    /// Runs `analysis` to its end, a round at a time.
    pub fn drive<T>(&self, analysis: impl Future<Output = T>) -> Result<T, Stop> {
        let outcome = self.rounds.drive(analysis, || self.run_round())?;
        self.check().map(|()| outcome)
    }

    pub fn interrupt(&self) -> Interrupt {
        self.runner.interrupt()
    }

    /// Ends the analysis with `stop`, before it runs anything more.
    pub fn stop(&self, stop: Stop) {
        self.state.borrow_mut().stop.get_or_insert(stop);
    }

    /// Notes something that concerns the whole study.
    pub fn warn(&self, warning: String) {
        self.state.borrow_mut().warnings.insert(warning);
    }

    pub fn warnings(&self) -> Vec<String> {
        self.state.borrow().warnings.iter().cloned().collect()
    }

    /// Whether the run at `inputs` has failed without being a collapse, in a study that expects some.
    pub fn is_unexplained(&self, inputs: &Inputs) -> bool {
        self.state.borrow().unexplained.contains(inputs)
    }

    /// A run that has been asked for, as surrogates remember it.
    pub fn known(&self, inputs: Inputs, outputs: Option<Arc<Outputs>>) -> Known {
        Known { is_unexplained: self.is_unexplained(&inputs), inputs, outputs }
    }

    /// Counts a stored run that teaches the analysis as reused.
    pub fn inherit(&self, inputs: &Inputs) {
        let (state, print) = (&mut *self.state.borrow_mut(), fingerprint(inputs));
        state.progress.evaluations.reused +=
            u64::from(!state.seen.contains(&print) && state.inherited.insert(print));
    }

    /// Whether the analysis may go on. What an interrupted computation gave means nothing.
    fn check(&self) -> Result<(), Stop> {
        let stop = self.state.borrow_mut().stop.take();
        stop.or(self.interrupt().is_raised().then_some(Stop::Cancelled)).map_or(Ok(()), Err)
    }

    pub fn failed_by_cause(&self) -> BTreeMap<String, u64> {
        self.state.borrow().failed_by_cause.clone()
    }

    pub fn collapses_by_cause(&self) -> BTreeMap<String, u64> {
        self.state.borrow().collapses_by_cause.clone()
    }

    pub fn progress(&self) -> Progress {
        self.state.borrow().progress.clone()
    }

    pub fn set_stage(&self, name: &str, doing: &str, pf: Option<f64>) {
        let (runs, points) =
            (self.state.borrow().seen.len(), self.state.borrow().progress.evaluations.points);
        let counts_runs = self.study.problem.solver_is_random();
        self.with_stage(name, |stage| {
            (stage.doing, stage.pf) = (doing.into(), pf.or(stage.pf));
            if let Some(pf) = pf {
                let spent = if counts_runs { runs as f64 } else { points as f64 };
                stage.convergence.counts_runs = counts_runs;
                stage.convergence.steps.pop_if(|last| last.0 == spent);
                stage.convergence.steps.push((spent, pf));
            }
        });
    }

    pub fn with_stage<T>(&self, name: &str, change: impl FnOnce(&mut Stage) -> T) -> T {
        change(self.state.borrow_mut().progress.stages.entry(name.into()).or_default())
    }

    /// The points that the budget still allows, with the solver or without.
    pub fn budget(&self, solved: bool) -> usize {
        let state = self.state.borrow();
        let points = self.study.analysis.max_points - state.progress.evaluations.points as usize;
        if solved { points.min(self.study.analysis.max_runs - state.seen.len()) } else { points }
    }

    /// Counts `points` that need no solver, as one batch.
    pub async fn spend(&self, points: usize) -> Result<(), Unresolved> {
        self.count_points(points)?;
        self.rounds.wait().await;
        Ok(())
    }

    /// The outputs of the run at each of `inputs`; `None` where it failed or there are none.
    pub async fn outputs(
        &self,
        inputs: &[Option<Inputs>],
    ) -> Result<Vec<Option<Arc<Outputs>>>, Unresolved> {
        if self.request(inputs)? || self.interrupt().is_raised() {
            self.rounds.wait().await;
        }
        let is_held = |inputs: &&Inputs| self.state.borrow().held.contains_key(*inputs);
        let older: IndexSet<Inputs> =
            inputs.iter().flatten().filter(|inputs| !is_held(inputs)).cloned().collect();
        if !older.is_empty()
            && let Err(stop) = self.fetch(older, false)
        {
            self.stop(stop);
            self.rounds.wait().await;
        }
        let held = &self.state.borrow().held;
        Ok(inputs.iter().map(|inputs| held.get(inputs.as_ref()?)?.clone()).collect())
    }

    /// Adds the new ones among `inputs` to the coming round, and says whether any is in it.
    fn request(&self, inputs: &[Option<Inputs>]) -> Result<bool, Unresolved> {
        let new: IndexMap<[u8; 16], &Inputs> = {
            let seen = &self.state.borrow().seen;
            let new = inputs.iter().flatten().map(|inputs| (fingerprint(inputs), inputs));
            new.filter(|(print, _)| !seen.contains(print)).collect()
        };
        if self.state.borrow().seen.len() + new.len() > self.study.analysis.max_runs {
            return Err(Unresolved::OutOfBudget);
        }
        self.count_points(inputs.len())?;
        let state = &mut *self.state.borrow_mut();
        state.seen.extend(new.keys());
        state.wanted.extend(new.into_values().cloned());
        Ok(inputs.iter().flatten().any(|inputs| state.wanted.contains(inputs)))
    }

    fn count_points(&self, more: usize) -> Result<(), Unresolved> {
        let points = &mut self.state.borrow_mut().progress.evaluations.points;
        if *points + more as u64 > self.study.analysis.max_points as u64 {
            return Err(Unresolved::OutOfBudget);
        }
        *points += more as u64;
        Ok(())
    }

    fn run_round(&self) -> Result<(), Stop> {
        self.check()?;
        let wanted = {
            let state = &mut *self.state.borrow_mut();
            state.progress.evaluations.rounds +=
                u64::from(self.study.solver.is_none() || !state.wanted.is_empty());
            if state.held_size > HELD && !state.wanted.is_empty() {
                (state.held, state.held_size) = Default::default();
            }
            self.runner.report(&state.progress)?;
            std::mem::take(&mut state.wanted)
        };
        if wanted.is_empty() { Ok(()) } else { self.fetch(wanted, true) }
    }

    /// Has the runs for `wanted` made or found, and holds their outcomes.
    fn fetch(&self, wanted: IndexSet<Inputs>, first_time: bool) -> Result<(), Stop> {
        let wanted = Vec::from_iter(wanted);
        let planned = match self.runner.journal() {
            Some(journal) => {
                let nearness = self
                    .nearness
                    .get_or_init(|| Nearness::new(self.study.problem.input_spreads().1));
                journal.plan(wanted.clone(), nearness)?
            }
            None => wanted.clone(),
        };
        // Each run, with the points that it stands for.
        let mut runs: IndexMap<Inputs, Vec<Inputs>> = IndexMap::new();
        planned
            .into_iter()
            .zip(wanted)
            .for_each(|(planned, wanted)| runs.entry(planned).or_default().push(wanted));
        self.runner.run(runs.keys().cloned().collect(), &mut |news| {
            let state = &mut *self.state.borrow_mut();
            match news {
                News::Arrived(arrival) => {
                    let points = runs.swap_remove(&arrival.inputs).unwrap_or_default();
                    state.count(&arrival, first_time, self.study);
                    if memory::is_unexplained(self.study, &arrival.outcome) {
                        state.unexplained.extend(points.iter().cloned());
                    }
                    state.hold(arrival.outcome, points);
                }
                News::Load(load) => {
                    (state.progress.in_flight, state.progress.queued) =
                        (load.in_flight, load.queued)
                }
            }
            self.runner.report(&state.progress)
        })
    }
}

impl State {
    fn count(
        &mut self,
        Arrival { inputs, outcome, attempts }: &Arrival,
        first_time: bool,
        study: &Study,
    ) {
        let Progress { evaluations: count, failures, .. } = &mut self.progress;
        count.solver_runs += u64::from(*attempts);
        if !first_time {
            return;
        }
        count.reused += u64::from(*attempts == 0 && !self.inherited.contains(&fingerprint(inputs)));
        if let (Outcome::Failed(failure), Some(solver)) = (outcome, &study.solver) {
            count.failed += 1;
            let cause = failure.cause().name();
            let is_new_cause = !self.failed_by_cause.contains_key(cause);
            *self.failed_by_cause.entry(cause.into()).or_default() += 1;
            if solver.is_collapse(failure) {
                *self.collapses_by_cause.entry(cause.into()).or_default() += 1;
            }
            if failures.len() < MOST_FAILURES || is_new_cause {
                let inputs = solver
                    .model
                    .inputs
                    .iter()
                    .cloned()
                    .zip(inputs.values())
                    .take(MOST_INPUTS)
                    .collect();
                failures.push(FailedRun { inputs, failure: failure.clone() });
            }
        }
    }

    fn hold(&mut self, outcome: Outcome, points: Vec<Inputs>) {
        let outputs = match outcome {
            Outcome::Succeeded(mut outputs) => {
                let same = self.mesh.take().filter(|latest| outputs.mesh.as_ref() == Some(latest));
                self.mesh = same.or(outputs.mesh.take());
                outputs.mesh = self.mesh.clone();
                Some(Arc::new(outputs))
            }
            Outcome::Failed(_) => None,
        };
        self.held_size += outputs.as_deref().map_or(0, Outputs::size);
        for inputs in points {
            self.held_size += OVERHEAD + inputs.values().len();
            self.held.insert(inputs, outputs.clone());
        }
    }
}

fn fingerprint(inputs: &Inputs) -> [u8; 16] {
    let mut print = [0; 16];
    print.copy_from_slice(&blake3::hash(&inputs.to_bytes()).as_bytes()[..16]);
    print
}
