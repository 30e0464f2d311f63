//! A study's solver and formulas, as `auto` takes them.

use std::cell::RefCell;
use std::sync::Arc;

use betapoint_common::result::Sensitivities;
use betapoint_common::run::{Outcome, Outputs};
use betapoint_common::study::{OnFailure, Problem, Solver, Table};
use betapoint_reliability::auto::{AtPoints, Coordinates, Formulas, Lesson, Model, Record};
use betapoint_reliability::methods::Method;
use betapoint_reliability::{Estimate, Interrupt, Joint, Standard, Unresolved};
use futures::future::LocalBoxFuture;
use rayon::prelude::*;

use super::coordinates::Layout;
use super::view::View;
use crate::answer;
use crate::limit_state::arrays_disagree;
use crate::session::Context;

/// Stored runs that are nearer each other than this in every coordinate, as those of a gradient
/// are, teach no more than one of them.
const ALIKE: f64 = 0.02;

pub struct StudyModel<'a> {
    context: Context<'a>,
    problem: &'a Problem,
    solver: &'a Solver,
    parts: Vec<usize>,
    /// Each target's name in the progress.
    stages: Vec<String>,
    layout: Layout<'a>,
    view: RefCell<View>,
    /// The inherited ones first.
    runs: RefCell<Vec<Run>>,
    inherited: usize,
}

struct Run {
    /// For an inherited run this is not known, and the medians stand in.
    u: Standard,
    coordinates: Vec<f64>,
    outputs: Option<Arc<Outputs>>,
}

impl<'a> StudyModel<'a> {
    pub fn new(
        context: Context<'a>,
        problem: &'a Problem,
        solver: &'a Solver,
        parts: Vec<usize>,
        stages: Vec<String>,
    ) -> Self {
        let (layout, mut runs) = (Layout::of(problem), Vec::<Run>::new());
        for (inputs, outcome) in &context.memory.inherited {
            let Some(coordinates) = layout.of_inputs(&inputs.values()) else { continue };
            context.session.inherit(inputs);
            let outputs = match outcome {
                Outcome::Succeeded(outputs) => Some(Arc::new(outputs.clone())),
                Outcome::Failed(_) => None,
            };
            let is_alike = |run: &Run| {
                run.coordinates.iter().zip(&coordinates).all(|(a, b)| (a - b).abs() < ALIKE)
            };
            // The medians are run first anyway.
            if !runs.iter().any(is_alike) && coordinates.iter().any(|z| z.abs() >= ALIKE) {
                runs.push(Run {
                    u: Standard::zeros(problem.variables.len()),
                    coordinates,
                    outputs,
                });
            }
        }
        let view = View::new(problem, &parts, |output| solver.model.outputs[output].each.is_some());
        context.session.planners.update(|count| count + 1);
        Self {
            context,
            problem,
            solver,
            parts,
            stages,
            layout,
            view: view.into(),
            inherited: runs.len(),
            runs: runs.into(),
        }
    }

    /// Some of the points that it has run: the nearest to each of `places`, and one whose run failed.
    pub fn points_near(&self, places: &[&Standard]) -> Vec<Standard> {
        let runs = self.runs.borrow();
        let own = &runs[self.inherited..];
        let nearest = |place: &&Standard| {
            let succeeded = own.iter().filter(|run| run.outputs.is_some());
            succeeded
                .min_by(|a, b| a.u.metric_distance(place).total_cmp(&b.u.metric_distance(place)))
        };
        let failed = own.iter().find(|run| run.outputs.is_none());
        places.iter().filter_map(nearest).chain(failed).map(|run| run.u.clone()).collect()
    }

    async fn run_round(&self, points: &[Standard]) -> Result<(), Unresolved> {
        let mut table = self.problem.table(points);
        let outputs = self.context.session.outputs(&self.problem.inputs(&mut table)).await?;
        let agrees = |run: &Arc<Outputs>| {
            self.parts.iter().all(|&part| self.problem.part(part).arrays_agree(run))
        };
        if !outputs.iter().flatten().all(agrees) {
            return Err(arrays_disagree());
        }
        let run = |(u, outputs): (&Standard, Option<Arc<Outputs>>)| {
            let coordinates =
                self.layout.at(u.as_slice(), &mut self.problem.table(std::slice::from_ref(u)));
            Run { u: u.clone(), coordinates, outputs }
        };
        self.runs.borrow_mut().extend(points.iter().zip(outputs).map(run));
        Ok(())
    }
}

impl Drop for StudyModel<'_> {
    fn drop(&mut self) {
        self.context.session.planners.update(|count| count - 1);
    }
}

impl Model for StudyModel<'_> {
    fn joint(&self) -> &Joint {
        &self.problem.joint
    }

    fn formulas(&self) -> Box<dyn Formulas + '_> {
        let collapses = match self.solver.on_failure {
            OnFailure::Failure => true,
            OnFailure::Unknown => false,
        };
        Box::new(StudyFormulas {
            problem: self.problem,
            layout: &self.layout,
            view: self.view.borrow().clone(),
            collapses,
        })
    }

    fn run<'a>(&'a self, points: &'a [Standard]) -> LocalBoxFuture<'a, Result<(), Unresolved>> {
        Box::pin(self.run_round(points))
    }

    fn lessons(&self) -> Vec<Lesson> {
        let (problem, layout, view) = (self.problem, &self.layout, &*self.view.borrow());
        let lesson = |Run { u, coordinates, outputs }: &Run| {
            let mut lesson = Lesson::new(
                coordinates.clone(),
                outputs.as_ref().map(|run| view.numbers(problem, u, run)),
            );
            if let Some(run) = outputs.as_ref().filter(|run| !run.gradients.is_empty()) {
                lesson.slopes = view
                    .scalars()
                    .iter()
                    .map(|&output| layout.slopes(coordinates, &run.gradients[output]))
                    .collect();
            }
            lesson
        };
        self.runs.borrow().par_iter().map(lesson).collect()
    }

    fn budget(&self) -> usize {
        self.context.session.budget(true).div_ceil(self.context.session.planners.get())
    }

    fn review(&self) {
        let runs = self.runs.borrow();
        let succeeded: Vec<_> =
            runs.iter().filter_map(|run| Some((&run.u, run.outputs.as_deref()?))).collect();
        self.view.borrow_mut().review(self.problem, &succeeded);
    }

    fn has_gradients(&self) -> bool {
        let view = self.view.borrow();
        self.solver.model.gradients && view.count() == view.scalars().len()
    }

    fn recall(&self) -> Option<Record> {
        self.context
            .memory
            .recall(self.problem)
            .map_err(|stop| self.context.session.stop(stop))
            .ok()?
    }

    fn keep(&self, record: &Record) {
        self.context
            .memory
            .keep(self.problem, record)
            .unwrap_or_else(|stop| self.context.session.stop(stop));
    }

    fn progress(&self, target: usize, doing: &str, so_far: Option<&Estimate>) {
        let (session, name) = (self.context.session, &self.stages[target]);
        session.set_stage(
            name,
            doing,
            so_far.and_then(|estimate| estimate.standing.probability()).map(|p| p.pf),
        );
        let Some(estimate) = so_far else { return };
        let shown = answer::answer(self.problem, Method::Auto, estimate, Sensitivities::default());
        let flux = estimate
            .evidence
            .facets
            .iter()
            .map(|facet| facet.flux.clone())
            .reduce(|sum, flux| sum + flux);
        session.with_stage(name, |stage| {
            (stage.interval, stage.design_points) = (shown.interval, shown.design_points);
            stage.sensitivities =
                flux.map(|flux| answer::leading_changes(self.problem, &-flux)).unwrap_or_default();
        });
    }

    fn interrupt(&self) -> Interrupt {
        self.context.session.interrupt()
    }
}

struct StudyFormulas<'a> {
    problem: &'a Problem,
    layout: &'a Layout<'a>,
    view: View,
    collapses: bool,
}

struct StudyPoints<'a> {
    formulas: &'a StudyFormulas<'a>,
    table: Table,
    coordinates: Vec<f64>,
}

impl Formulas for StudyFormulas<'_> {
    fn coordinates(&self) -> &Coordinates {
        &self.layout.coordinates
    }

    fn outputs(&self) -> usize {
        self.view.count()
    }

    fn outputs_of(&self, part: usize) -> Vec<usize> {
        self.view.numbers_of(self.problem, part)
    }

    fn collapses(&self) -> bool {
        self.collapses
    }

    fn at<'a>(&'a self, columns: &[f64], count: usize) -> Box<dyn AtPoints + 'a> {
        let mut table = self.problem.quick_table(columns, count);
        Box::new(StudyPoints {
            formulas: self,
            coordinates: self.layout.at(columns, &mut table),
            table,
        })
    }
}

impl AtPoints for StudyPoints<'_> {
    fn coordinates(&mut self) -> Vec<f64> {
        self.coordinates.clone()
    }

    fn margins(&mut self, parts: &[usize], outputs: &[f64]) -> Vec<f64> {
        self.formulas.view.margins(self.formulas.problem, &mut self.table, parts, outputs)
    }
}
