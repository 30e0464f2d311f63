//! A study at any design, on a surrogate of the solver.

use std::sync::Arc;

use betapoint_reliability::auto::{Learnt, Target};
use betapoint_reliability::design::{self, Constraint, Demand, Iterate, Optimiser, Space, Task};
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{LimitState, Probability, Response, Standard, Unresolved};
use futures::FutureExt;

use super::check::AIM;
use super::space::Designs;
use crate::auto::StudyFormulas;

/// A quantity's number for the optimiser is its part's, plus this for each location of its arrays.
const LOCATION: usize = 1 << 20;
/// The number of the quantity that is 0 or less where runs fail.
const SUCCESS: usize = LOCATION - 1;
/// The optimiser's steps cost no run.
const MOST_STEPS: usize = 200;
/// How often its first-order indices are replaced by integrated ones, unless they differ by less than this.
const MOST_CORRECTIONS: usize = 3;
const CORRECTED: f64 = 0.004;
/// Beyond these, an index is not worth integrating.
const INDICES: std::ops::Range<f64> = -2.0..7.0;
/// A limit state with less than this to spare is learnt.
const NEARLY_BINDING: f64 = 1.0;

pub struct Predicted<'a> {
    pub designs: &'a Designs<'a>,
    pub learnt: Learnt,
    pub formulas: StudyFormulas,
}

pub struct Part<'a> {
    learnt: &'a Learnt,
    formulas: StudyFormulas,
    part: usize,
}

/// The best design within some bounds.
pub struct Optimum {
    pub iterate: Iterate,
    /// Where in standard space the surrogate must be right for it.
    pub foci: Vec<Standard>,
}

impl Predicted<'_> {
    /// The optimum within `bounds`, from `start`. `offsets` are added to the constraints' values.
    pub fn optimum(
        &self,
        start: &[f64],
        bounds: Vec<[f64; 2]>,
        offsets: &[f64],
    ) -> Result<Optimum, Unresolved> {
        let (study, whole) = (self.designs.context.study, &self.designs.plan.task);
        let constraints =
            whole.constraints.iter().map(|constraint| self.in_modes(constraint, start)).collect();
        let task = Task {
            start: start.into(),
            bounds,
            constraints,
            double_loop: false,
            max_iterations: MOST_STEPS,
            ..whole.clone()
        };
        let settings = Settings { method: Method::Form, ..study.analysis.settings.clone() };
        let mut optimiser = Optimiser::new(&task, &settings, study.problem.variables.len());
        for correction in 0.. {
            let outcome = optimiser.settle(&self).now_or_never().unwrap_or(Ok(()));
            let Some(last) = optimiser.history.last().cloned() else {
                return Err(outcome.err().unwrap_or(Unresolved::Flat));
            };
            let corrected = |index: usize| {
                let aim = if matches!(whole.constraints[index].demand, Demand::Beta(_)) {
                    AIM
                } else {
                    0.0
                };
                let is_near = aim == 0.0 || INDICES.contains(&last.achieved[index]);
                let value =
                    is_near.then(|| self.achieved(index, &last.design))?? + offsets[index] - aim;
                let matters = last.excesses[index] > -NEARLY_BINDING
                    || value < whole.constraints[index].demand.target();
                let least = if aim == 0.0 {
                    0.1 * offsets[index].abs() + 1e-12 * value.abs()
                } else {
                    CORRECTED
                };
                (matters && (value - last.achieved[index]).abs() > least).then_some((index, value))
            };
            let is_last = correction == MOST_CORRECTIONS
                || outcome.is_err()
                || self.designs.context.session.interrupt().is_raised();
            let corrections: Vec<(usize, f64)> =
                (0..offsets.len()).filter(|_| !is_last).filter_map(corrected).collect();
            if corrections.is_empty() {
                return Ok(Optimum { foci: self.foci(&optimiser, &last), iterate: last });
            }
            corrections.into_iter().for_each(|(index, value)| optimiser.calibrate(index, value));
        }
        Err(Unresolved::Flat)
    }

    /// The index, sigmas or margin of constraint `index` at `design`.
    pub fn achieved(&self, index: usize, design: &[f64]) -> Option<f64> {
        let Constraint { demand, parts, cut_sets } = &self.designs.plan.task.constraints[index];
        match demand {
            Demand::Margin => design::value_at_means(&self, design, parts[0]).now_or_never()?.ok(),
            Demand::Sigmas(_) => {
                design::sigmas(&(&self).part(parts[0], design).ok()?).now_or_never()?.ok()
            }
            Demand::Beta(_) => {
                let problem = self.designs.problem(design).ok()?;
                let (dimension, formulas) =
                    (problem.variables.len(), StudyFormulas { problem, ..self.formulas.clone() });
                let target: Target = cut_sets
                    .iter()
                    .map(|set| set.iter().map(|&rank| parts[rank]).collect())
                    .collect();
                let seed = self.designs.context.study.analysis.settings.seed.branch("design");
                let pf = self.learnt.probability(Box::new(formulas), dimension, &target, seed)?;
                Some(Probability::of(pf).beta).filter(|beta| beta.is_finite())
            }
        }
    }

    /// `constraint`, with a limit state over arrays as a series system of the locations that govern.
    /// At an optimum several of those bind at once, and their least has a kink just there.
    /// Failed runs are one more mode, if they are near the design `start`.
    fn in_modes(&self, constraint: &Constraint, start: &[f64]) -> Constraint {
        let mut split = constraint.clone();
        let singles = constraint
            .cut_sets
            .iter()
            .filter(|set| set.len() == 1 && matches!(constraint.demand, Demand::Beta(_)));
        for (rank, part) in singles.map(|set| (set[0], constraint.parts[set[0]])) {
            let (locations, is_shared) = (
                self.formulas.view.locations_of(part),
                constraint.cut_sets.concat().iter().filter(|other| **other == rank).count() > 1,
            );
            if locations > 1 && !is_shared {
                split.parts[rank] = part + LOCATION;
                split
                    .cut_sets
                    .extend((1..locations).map(|location| vec![split.parts.len() + location - 1]));
                split.parts.extend((1..locations).map(|location| part + LOCATION * (location + 1)));
            }
        }
        let uses_solver = constraint
            .parts
            .iter()
            .any(|&part| !self.formulas.problem.part(part).outputs.is_empty());
        if uses_solver
            && self.learnt.knows_failures()
            && matches!(constraint.demand, Demand::Beta(_))
            && self.may_fail(start)
        {
            split.cut_sets.push(vec![split.parts.len()]);
            split.parts.push(SUCCESS);
        }
        split
    }

    /// Whether the edge of the failed runs is near enough to `design` for a search to find it.
    fn may_fail(&self, design: &[f64]) -> bool {
        let (Ok(edge), settings) = (
            (&self).part(SUCCESS, design),
            Settings { method: Method::Form, ..Settings::default() },
        ) else {
            return false;
        };
        let estimate =
            methods::analyse(&edge, &edge.formulas.problem.joint, &settings).now_or_never();
        estimate.is_some_and(|estimate| {
            estimate.design_points.first().is_some_and(|point| point.beta < INDICES.end)
        })
    }

    /// The design points of the limit states that nearly bind, and the medians for all else.
    fn foci(&self, optimiser: &Optimiser, last: &Iterate) -> Vec<Standard> {
        let (task, problem) = (&self.designs.plan.task, &self.formulas.problem);
        let uses_solver = |part: &usize| !problem.part(*part).outputs.is_empty();
        let (mut binding, mut others, mut needs_medians) =
            (Vec::new(), Vec::new(), uses_solver(&task.objective));
        for (index, constraint) in
            task.constraints.iter().enumerate().filter(|(_, one)| one.parts.iter().any(uses_solver))
        {
            let points = optimiser.design_points(index);
            let least = points.iter().map(|(_, beta)| *beta).fold(f64::INFINITY, f64::min);
            let leading = points
                .into_iter()
                .filter(|(_, beta)| *beta < least + NEARLY_BINDING)
                .map(|(u, _)| u);
            match constraint.demand {
                Demand::Beta(_) if last.excesses[index] > -NEARLY_BINDING => {
                    binding.extend(leading)
                }
                Demand::Beta(_) => others.extend(leading),
                Demand::Sigmas(_) | Demand::Margin => needs_medians = true,
            }
        }
        let mut foci = if binding.is_empty() { others } else { binding };
        if needs_medians || foci.is_empty() {
            foci.push(Standard::zeros(problem.variables.len()));
        }
        foci
    }
}

impl<'a> Space for &'a Predicted<'_> {
    type Part = Part<'a>;

    fn part(&self, number: usize, design: &[f64]) -> Result<Self::Part, Unresolved> {
        let mut formulas = self.formulas.briefly_for(self.designs.problem(design)?);
        if let Some(location) = (number / LOCATION).checked_sub(1) {
            formulas.view = Arc::new(formulas.view.only(location));
        }
        Ok(Part { learnt: &self.learnt, formulas, part: number % LOCATION })
    }

    fn mean(&self, design: &[f64]) -> Result<Standard, Unresolved> {
        self.designs.mean(design)
    }
}

impl LimitState for Part<'_> {
    fn dimension(&self) -> usize {
        self.formulas.problem.variables.len()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        let values = match self.part {
            SUCCESS => self.learnt.successes(&self.formulas, points),
            part => self.learnt.margins(&self.formulas, part, points),
        };
        Ok(values.into_iter().map(Response::of).collect())
    }
}
