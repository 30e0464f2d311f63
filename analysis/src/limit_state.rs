//! A study's limit state as the methods see it: standard points in, values of g out.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use betapoint_common::number;
use betapoint_common::run::Outputs;
use betapoint_common::study::{OnFailure, Problem, Quantity, Table};
use betapoint_reliability::auto::Verification;
use betapoint_reliability::multinormal::Plane;
use betapoint_reliability::{
    Direct, Interrupt, LimitState, Response, Standard, Stencil, Unresolved, normal,
};

use crate::answer;
use crate::session::Context;

/// The coordinates of runs that are remembered.
const REMEMBERED: usize = 200_000;

/// Enough for a search on the solver's gradients, however many the variables.
const FEWEST_REMEMBERED: usize = 50;

pub struct StudyLimitState<'a> {
    /// Its name in the progress; `None` for work that is not shown there.
    stage: Option<String>,
    /// The position of the one location of its arrays that counts, if not all do.
    location: Option<usize>,
    pub formula: Formula,
    context: Context<'a>,
    /// Whether a point had no value because its run collapsed or failed otherwise, or because the
    /// formula is undefined.
    met_collapse: Cell<bool>,
    met_failure: Cell<bool>,
    met_undefined: Cell<bool>,
    /// Points that have been run, with their outputs, for the sensitivities.
    runs: RefCell<Vec<(Standard, Arc<Outputs>)>>,
    /// The evidence from a surrogate of its own, if a method has made one.
    pub verification: Cell<Option<Verification>>,
}

/// One of a problem's parts.
#[derive(Clone)]
pub struct Formula {
    pub problem: Arc<Problem>,
    part: usize,
    /// The run that all points share, if no variable reaches the solver and it has been asked for.
    shared_run: Option<Arc<Outputs>>,
}

impl Formula {
    fn new(problem: &Arc<Problem>, part: usize) -> Self {
        Self { problem: problem.clone(), part, shared_run: None }
    }
}

impl Direct for Formula {
    fn values(&self, columns: &[f64], count: usize) -> Vec<f64> {
        let mut table = self.problem.quick_table(columns, count);
        if let Some(run) = &self.shared_run {
            (0..count).for_each(|row| self.problem.set_run(&mut table, row, run));
        }
        self.problem.evaluate(self.problem.part(self.part), &mut table).into()
    }
}

/// Why a limit state whose arrays have different locations has no value.
pub fn arrays_disagree() -> Unresolved {
    Unresolved::Unsuitable("its array outputs are not at the same locations; print them for one set of nodes or elements".into())
}

type Runs = Vec<Option<Arc<Outputs>>>;

impl<'a> StudyLimitState<'a> {
    pub fn new(name: &str, problem: &Arc<Problem>, part: usize, context: Context<'a>) -> Self {
        let (met_collapse, met_failure, met_undefined, runs, verification) = Default::default();
        Self {
            stage: Some(name.into()),
            location: None,
            formula: Formula::new(problem, part),
            context,
            met_collapse,
            met_failure,
            met_undefined,
            runs,
            verification,
        }
    }

    /// The same limit state at one location of its arrays.
    pub fn at_location(&self, location: usize) -> Self {
        let (met_collapse, met_failure, met_undefined, runs, verification) = Default::default();
        Self {
            stage: None,
            location: Some(location),
            formula: Formula::new(&self.formula.problem, self.formula.part),
            context: self.context,
            met_collapse,
            met_failure,
            met_undefined,
            runs,
            verification,
        }
    }

    /// Makes it a plain formula, if one run serves every point and it uses no array of that run.
    pub async fn share_run(&mut self) {
        let problem = &self.formula.problem;
        if !(problem.solver_is_random() || self.g().outputs.is_empty() || self.g().is_mapped) {
            let inputs = problem.inputs(&mut problem.table(&[Standard::zeros(self.dimension())]));
            self.formula.shared_run =
                self.context.session.outputs(&inputs).await.ok().and_then(|mut runs| runs.pop()?);
        }
    }

    /// That run.
    pub fn shared_run(&self) -> Option<&Arc<Outputs>> {
        self.formula.shared_run.as_ref()
    }

    /// Its number in the problem.
    pub fn part(&self) -> usize {
        self.formula.part
    }

    pub fn g(&self) -> &Quantity {
        self.formula.problem.part(self.formula.part)
    }

    /// The run nearest to `u`, among those that it remembers.
    pub fn nearest_run(&self, u: &Standard) -> Option<(Standard, Arc<Outputs>)> {
        self.runs
            .borrow()
            .iter()
            .min_by(|a, b| a.0.metric_distance(u).total_cmp(&b.0.metric_distance(u)))
            .cloned()
    }

    /// What the user should know about the points that gave no value.
    pub fn warnings(&self) -> Vec<String> {
        let has_symptoms = self
            .context
            .study
            .solver
            .as_ref()
            .is_some_and(|solver| !solver.handling.collapse_if.is_empty());
        let collapsed = if has_symptoms {
            "some solver runs failed as `collapse_if` says, and count as failures of the structure"
        } else {
            "some solver runs failed, and count as failures of the structure whatever their cause \
             (`on_failure`); `betapoint logs` shows whether all were collapses, and `collapse_if` \
             can tell them apart"
        };
        let failed = if has_symptoms {
            "some solver runs failed for a cause that is not in `collapse_if`, so nothing is known at \
             those points; see the campaign's failed/ folder, and --retry-failed"
        } else {
            "some solver runs failed, so nothing is known at those points; see the campaign's \
             failed/ folder, and --retry-failed"
        };
        let undefined = "the formula is undefined at some points (such as the root or logarithm \
            of a negative number)";
        let met = [
            (&self.met_collapse, collapsed),
            (&self.met_failure, failed),
            (&self.met_undefined, undefined),
        ];
        met.into_iter().filter(|(met, _)| met.get()).map(|(_, warning)| warning.into()).collect()
    }

    fn on_failure(&self) -> OnFailure {
        self.context.study.solver.as_ref().map(|solver| solver.on_failure).unwrap_or_default()
    }

    /// The responses at `points`, and their runs if g needs the solver.
    async fn respond(&self, points: &[Standard]) -> Result<(Vec<Response>, Runs), Unresolved> {
        let mut table = self.formula.problem.table(points);
        let inputs = if self.g().outputs.is_empty() {
            Vec::new()
        } else {
            self.formula.problem.inputs(&mut table)
        };
        let mut runs = if self.g().outputs.is_empty() {
            self.context.session.spend(points.len()).await?;
            Vec::new()
        } else {
            self.context.session.outputs(&inputs).await?
        };
        for (row, run) in
            runs.iter_mut().enumerate().filter_map(|(row, run)| Some((row, run.as_mut()?)))
        {
            if let Some(location) = self.location {
                *run = Arc::new(Outputs { values: run.values_at(location), ..Outputs::default() });
            } else if !self.g().arrays_agree(run) {
                return Err(arrays_disagree());
            }
            self.formula.problem.set_run(&mut table, row, run);
        }
        let mut remembered = self.runs.borrow_mut();
        // A run that all points share takes no room.
        let size = runs
            .iter()
            .flatten()
            .take(1)
            .filter(|_| self.formula.problem.solver_is_random())
            .map(|run| run.size() / 50)
            .sum::<usize>();
        let room = (REMEMBERED / (self.dimension() + size).max(1))
            .max(FEWEST_REMEMBERED)
            .saturating_sub(remembered.len());
        remembered.extend(
            points
                .iter()
                .zip(&runs)
                .filter_map(|(u, run)| Some((u.clone(), run.clone()?)))
                .take(room),
        );
        let response = |(row, &g): (usize, &f64)| {
            if !matches!(runs.get(row), Some(None)) {
                self.met_undefined.set(self.met_undefined.get() || g.is_nan());
                return Response::of(g);
            }
            let is_unexplained = inputs[row]
                .as_ref()
                .is_some_and(|inputs| self.context.session.is_unexplained(inputs));
            let (met, response) = match self.on_failure() {
                OnFailure::Failure if !is_unexplained => (&self.met_collapse, Response::Side(true)),
                OnFailure::Failure | OnFailure::Unknown => (&self.met_failure, Response::Unknown),
            };
            met.set(true);
            response
        };
        let responses = self
            .formula
            .problem
            .evaluate(self.g(), &mut table)
            .iter()
            .enumerate()
            .map(response)
            .collect();
        Ok((responses, runs))
    }

    /// How far g moves at `u` when each output changes by one in its last printed digit.
    fn resolution(&self, u: &Standard, outputs: &Arc<Outputs>, runs: &Runs) -> f64 {
        let at = |table: &mut Table, values: &[f64]| {
            self.formula.problem.set_outputs(table, 0, values);
            self.formula.problem.evaluate(self.g(), table)[0]
        };
        let mut table = self.formula.problem.table(std::slice::from_ref(u));
        self.formula.problem.set_run(&mut table, 0, outputs);
        let centre = at(&mut table, &outputs.values);
        let change = |&output: &usize| {
            let mut values = outputs.values.clone();
            values[output] +=
                number::last_digit(runs.iter().flatten().map(|run| run.values[output]));
            (at(&mut table, &values) - centre).abs()
        };
        self.g().outputs.iter().map(change).filter(|change| change.is_finite()).sum()
    }
}

impl LimitState for StudyLimitState<'_> {
    fn dimension(&self) -> usize {
        self.formula.problem.variables.len()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        Ok(self.respond(points).await?.0)
    }

    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        let (responses, runs) = self.respond(points).await?;
        let mut stencil = Stencil { responses, ..Stencil::default() };
        if let Some(Some(outputs)) = runs.first() {
            if self.offers_slopes() {
                stencil.slopes = self.formula.problem.slopes(self.g(), &points[0], outputs);
            }
            if self.formula.problem.solver_is_random() {
                stencil.resolution = self.resolution(&points[0], outputs, &runs);
            }
        }
        Ok(stencil)
    }

    fn offers_slopes(&self) -> bool {
        !self.g().outputs.is_empty()
            && self.context.study.solver.as_ref().is_some_and(|solver| solver.model.gradients)
    }

    fn budget(&self) -> usize {
        self.context.session.budget(
            !self.g().outputs.is_empty()
                && (self.formula.problem.solver_is_random()
                    || self.shared_run().is_none() && !self.g().is_mapped),
        )
    }

    fn direct(&self) -> Option<&dyn Direct> {
        (self.g().outputs.is_empty() || self.shared_run().is_some()).then_some(&self.formula)
    }

    async fn spend(&self, points: usize) -> Result<(), Unresolved> {
        self.context.session.spend(points).await
    }

    fn glimpse(&self, plane: &Plane) {
        if let Some(name) = &self.stage {
            let changes = answer::leading_changes(
                &self.formula.problem,
                &(&plane.alpha * normal::pdf(plane.beta)),
            );
            self.context.session.with_stage(name, |stage| stage.sensitivities = changes);
        }
    }

    fn interrupt(&self) -> Interrupt {
        self.context.session.interrupt()
    }

    fn substantiate(&self, verification: Verification) {
        self.verification.set(Some(verification));
    }

    fn progress(&self, stage: &str, pf: Option<f64>) {
        if let Some(name) = &self.stage {
            self.context.session.set_stage(name, stage, pf);
        }
    }
}
