//! Tells a solver that is set up wrongly from a structure that collapses.
//!
//! Every method starts at the variables' medians or means. If that run fails, the set-up is at fault,
//! unless the study expects such a collapse. Then some run must succeed: if none does by itself, a few
//! are made far to either side of the medians.

use std::collections::HashSet;

use betapoint_analysis::{Arrival, Stop};
use betapoint_common::run::{Failure, Inputs, Outcome};
use betapoint_common::study::{Plan, Solver, Study};
use betapoint_reliability::Standard;

use super::Campaign;
use crate::FailedRuns;

/// The failures with no success, after which the far runs are made.
const PATIENCE: usize = 3;

#[derive(Default)]
pub struct SetUp {
    first: Option<Inputs>,
    /// The first round's runs, until one has succeeded.
    asked: HashSet<Inputs>,
    /// How the first run has failed, and its number in the store.
    first_failure: Option<(Failure, u64)>,
    has_just_failed: bool,
    failures: usize,
    has_succeeded: bool,
    /// The far runs that have not arrived, once they have been asked for.
    probes: Option<HashSet<Inputs>>,
}

pub enum Step {
    GoOn,
    Probe(Vec<Inputs>),
    AwaitProbes,
}

impl SetUp {
    /// Takes note of a `round`, and gives its first run if that is the campaign's.
    pub fn begin(&mut self, round: &[Inputs]) -> Option<Inputs> {
        let first = round.first().filter(|_| self.first.is_none())?;
        (self.first, self.asked) = (Some(first.clone()), round.iter().cloned().collect());
        self.first.clone()
    }

    /// Takes note of a run, which has the number `id` if it is new. Says whether it is a far one.
    pub fn note(&mut self, arrival: &Arrival, id: Option<u64>) -> bool {
        match &arrival.outcome {
            Outcome::Succeeded(_) => (self.has_succeeded, self.asked) = (true, HashSet::new()),
            Outcome::Failed(failure) => {
                self.failures += 1;
                if let Some(id) = id.filter(|_| self.first.as_ref() == Some(&arrival.inputs)) {
                    (self.first_failure, self.has_just_failed) =
                        (Some((failure.clone(), id)), true);
                }
            }
        }
        self.probes.as_mut().is_some_and(|probes| probes.remove(&arrival.inputs))
    }

    /// What to say at once if `arrival` is the first run, and leaves a limit state undefined or failed.
    pub fn doubt(&self, study: &Study, arrival: &Arrival) -> Option<String> {
        let is_first = self.first.as_ref() == Some(&arrival.inputs) && study.seismic().is_none();
        let (run, problem) = (arrival.outcome.outputs().filter(|_| is_first)?, &study.problem);
        let medians =
            problem.inputs(&mut problem.table(&[Standard::zeros(problem.variables.len())]));
        let values = problem.at_medians_of(&run.clone().into());
        let (name, g) = values.into_iter().find(|(_, g)| g.is_nan() || *g <= 0.0)?;
        let (fault, cause) = if g.is_nan() {
            ("is undefined", "the signs of what its functions take")
        } else {
            ("fails", "its units and its sign")
        };
        (medians == [self.first.clone()] && !matches!(study.plan, Plan::Design(_))).then(|| format!(
            "`{name}` {fault} with every variable at its median. If that is not meant, press Ctrl-C and \
             check {cause}; the runs so far are kept"
        ))
    }

    /// Whether the first run has failed since this was last asked.
    pub fn has_just_failed(&mut self) -> bool {
        std::mem::take(&mut self.has_just_failed)
    }

    /// What is to be done, with so many of the round's runs `outstanding`.
    pub fn step(
        &mut self,
        campaign: &Campaign,
        solver: &Solver,
        outstanding: usize,
    ) -> Result<Step, Stop> {
        let Some((failure, id)) = &self.first_failure else { return Ok(Step::GoOn) };
        let stop = |reason: String| Stop::FirstRunFailed {
            failure: Failure { reason, log: failure.log.clone() },
            folder: FailedRuns::of(&campaign.folder).folder(*id),
        };
        match &self.probes {
            _ if !solver.is_collapse(failure) => Err(stop(failure.reason.clone())),
            Some(probes) if !probes.is_empty() => Ok(Step::AwaitProbes),
            _ if self.has_succeeded => Ok(Step::GoOn),
            Some(_) => Err(stop(format!(
                "{}. That may be a collapse, but none of {} runs has succeeded, however far from the medians; \
                 so the set-up is probably wrong, or else pf is about 1",
                failure.reason, self.failures
            ))),
            None if self.failures < PATIENCE && outstanding > 0 => Ok(Step::GoOn),
            None => {
                let mut far = far_runs(&campaign.study);
                far.retain(|inputs| self.asked.insert(inputs.clone()));
                self.probes = Some(far.iter().cloned().collect());
                Ok(Step::Probe(far))
            }
        }
    }
}

/// Pairs of opposite points, of which one is far on the safe side. A sweep has some at either end.
fn far_runs(study: &Study) -> Vec<Inputs> {
    let [first, last] = match &study.plan {
        Plan::Sweep(name, values) => [values.first(), values.last()]
            .map(|value| study.problem_with(&[(name.clone(), *value?)].into()).ok()),
        Plan::Single | Plan::Design(_) => [None, None],
    };
    let [first, last] = [&first, &last].map(|problem| problem.as_ref().unwrap_or(&study.problem));
    // The size of each coordinate, and after how many the sign changes.
    let pairs = [(last, 2.0, usize::MAX), (first, 3.0, 1), (last, 4.0, 2)].map(
        |(problem, size, stride)| {
            let u = Standard::from_fn(problem.variables.len(), |axis, _| {
                if (axis / stride).is_multiple_of(2) { size } else { -size }
            });
            problem.inputs(&mut problem.table(&[-&u, u]))
        },
    );
    pairs.into_iter().flatten().flatten().collect()
}
