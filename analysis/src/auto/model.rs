//! A study's solver and its runs, as `auto` takes them.

use std::cell::RefCell;
use std::sync::Arc;

use betapoint_common::result::Sensitivities;
use betapoint_common::run::{Inputs, Outputs};
use betapoint_common::study::{OnFailure, Problem};
use betapoint_reliability::auto::{Formulas, Lesson, Model, Point, Record};
use betapoint_reliability::methods::Method;
use betapoint_reliability::{Estimate, Interrupt, Joint, Standard, Unresolved};
use futures::future::LocalBoxFuture;
use rayon::prelude::*;

use super::coordinates::Layout;
use super::formulas::StudyFormulas;
use super::view::View;
use crate::answer;
use crate::limit_state::arrays_disagree;
use crate::memory::Known;
use crate::session::Context;

/// Stored runs that are nearer each other than this in every coordinate, as those of a gradient
/// are, teach no more than one of them.
const ALIKE: f64 = 0.02;
/// Of the runs that it began with, only so many of the nearest say which locations govern.
const MOST_REVIEWED: usize = 80;

pub struct StudyModel<'a> {
    context: Context<'a>,
    /// Its cases.
    problems: &'a [Arc<Problem>],
    parts: &'a [usize],
    /// Each target's case, and its name in the progress.
    pub targets: Vec<(usize, String)>,
    layout: Arc<Layout>,
    view: RefCell<View>,
    /// The inherited ones first.
    runs: RefCell<Vec<Run>>,
    inherited: usize,
    /// That of its record.
    key: String,
}

pub struct Run {
    /// For an inherited run this is not known, and the first case's medians stand in.
    at: Point,
    inputs: Option<Inputs>,
    pub coordinates: Vec<f64>,
    pub outputs: Option<Arc<Outputs>>,
    is_unexplained: bool,
}

impl<'a> StudyModel<'a> {
    /// For the `parts` of `problems`. It begins with every known run that `layout` has a place for.
    pub fn new(
        context: Context<'a>,
        problems: &'a [Arc<Problem>],
        parts: &'a [usize],
        layout: Arc<Layout>,
    ) -> Self {
        let (mut runs, medians) =
            (Vec::<Run>::new(), Point { case: 0, u: Standard::zeros(problems[0].variables.len()) });
        for Known { inputs, outputs, is_unexplained } in context.memory.known().iter() {
            let Some(coordinates) = layout.of_inputs(&inputs.values()) else { continue };
            context.session.inherit(inputs);
            let is_alike = |run: &Run| {
                run.coordinates.iter().zip(&coordinates).all(|(a, b)| (a - b).abs() < ALIKE)
            };
            if !runs.iter().any(is_alike) {
                runs.push(Run {
                    at: medians.clone(),
                    inputs: None,
                    coordinates,
                    outputs: outputs.clone(),
                    is_unexplained: *is_unexplained,
                });
            }
        }
        let outputs = context.study.solver.as_ref().map_or(&[][..], |solver| &solver.model.outputs);
        let view = match parts {
            [] => View::of_outputs(outputs.len()),
            _ => View::new(&problems[0], parts, |output| outputs[output].each.is_some()),
        };
        context.session.planners.update(|count| count + 1);
        Self {
            context,
            problems,
            parts,
            targets: Vec::new(),
            layout,
            view: view.into(),
            inherited: runs.len(),
            runs: runs.into(),
            key: context.memory.key("verifier", problems),
        }
    }

    pub fn formulas_of(&self, case: usize) -> StudyFormulas {
        let collapses = match self.context.study.solver.as_ref().map(|solver| solver.on_failure) {
            Some(OnFailure::Failure) => true,
            Some(OnFailure::Unknown) | None => false,
        };
        StudyFormulas {
            problem: self.problems[case].clone(),
            layout: self.layout.clone(),
            view: self.view.borrow().clone().into(),
            collapses,
            is_brief: false,
        }
    }

    pub fn runs(&self) -> std::cell::Ref<'_, Vec<Run>> {
        self.runs.borrow()
    }

    /// Leaves the runs that it has made to later surrogates.
    pub fn bequeath(self) {
        let known =
            |run: &Run| Some(self.context.session.known(run.inputs.clone()?, run.outputs.clone()));
        self.context.memory.add(self.runs.borrow().iter().filter_map(known));
    }

    /// Some of the points that it has run in `case`: the nearest to each of `places`, and a failed run of each kind.
    pub fn points_near(&self, case: usize, places: &[&Standard]) -> Vec<Standard> {
        let runs = self.runs.borrow();
        let own = || runs[self.inherited..].iter().filter(|run| run.at.case == case);
        let nearest = |place: &&Standard| {
            let distance = |run: &Run| run.at.u.metric_distance(place);
            own()
                .filter(|run| run.outputs.is_some())
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let failed = [false, true]
            .map(|kind| own().find(|run| run.outputs.is_none() && run.is_unexplained == kind));
        places
            .iter()
            .filter_map(nearest)
            .chain(failed.into_iter().flatten())
            .map(|run| run.at.u.clone())
            .collect()
    }

    async fn run_round(&self, points: &[Point]) -> Result<(), Unresolved> {
        let planned = |point: &Point| {
            let problem = &self.problems[point.case];
            let mut table = problem.table(std::slice::from_ref(&point.u));
            let coordinates = self.layout.at(problem, point.u.as_slice(), &mut table);
            Run {
                at: point.clone(),
                inputs: problem.inputs(&mut table).pop().flatten(),
                coordinates,
                outputs: None,
                is_unexplained: false,
            }
        };
        let runs: Vec<Run> = points.iter().map(planned).collect();
        let inputs: Vec<Option<Inputs>> = runs.iter().map(|run| run.inputs.clone()).collect();
        let outputs = self.context.session.outputs(&inputs).await?;
        let agrees = |run: &Arc<Outputs>| {
            self.parts.iter().all(|&part| self.problems[0].part(part).arrays_agree(run))
        };
        if !outputs.iter().flatten().all(agrees) {
            return Err(arrays_disagree());
        }
        let finished = |(run, outputs): (Run, _)| {
            let is_unexplained = run
                .inputs
                .as_ref()
                .is_some_and(|inputs| self.context.session.is_unexplained(inputs));
            Run { outputs, is_unexplained, ..run }
        };
        self.runs.borrow_mut().extend(runs.into_iter().zip(outputs).map(finished));
        Ok(())
    }
}

impl Drop for StudyModel<'_> {
    fn drop(&mut self) {
        self.context.session.planners.update(|count| count - 1);
    }
}

impl Model for StudyModel<'_> {
    fn cases(&self) -> usize {
        self.problems.len()
    }

    fn case_of(&self, target: usize) -> usize {
        self.targets[target].0
    }

    fn joint(&self, case: usize) -> &Joint {
        &self.problems[case].joint
    }

    fn formulas(&self, case: usize) -> Box<dyn Formulas + '_> {
        Box::new(self.formulas_of(case))
    }

    fn run<'a>(&'a self, points: &'a [Point]) -> LocalBoxFuture<'a, Result<(), Unresolved>> {
        Box::pin(self.run_round(points))
    }

    fn lessons(&self) -> Vec<Lesson> {
        let (problems, layout, view) = (self.problems, &self.layout, &*self.view.borrow());
        let lesson = |Run { at, coordinates, outputs, is_unexplained, .. }: &Run| {
            let mut lesson = Lesson::new(
                coordinates.clone(),
                outputs.as_ref().map(|run| view.numbers(&problems[at.case], &at.u, run)),
            );
            lesson.is_unexplained = *is_unexplained;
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

    fn width(&self) -> usize {
        self.context.study.width().unwrap_or(0).div_ceil(self.context.session.planners.get())
    }

    fn review(&self) {
        let runs = self.runs.borrow();
        let (inherited, own) = runs.split_at(self.inherited);
        let distance = |run: &Run| run.coordinates.iter().map(|z| z * z).sum::<f64>();
        let mut nearest = Vec::from_iter(inherited);
        nearest.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let succeeded = nearest.into_iter().take(MOST_REVIEWED).chain(own).filter_map(|run| {
            Some((&*self.problems[run.at.case], &run.at.u, run.outputs.as_deref()?))
        });
        self.view.borrow_mut().review(&self.problems[0], &succeeded.collect::<Vec<_>>());
    }

    fn has_gradients(&self) -> bool {
        let (view, solver) = (self.view.borrow(), self.context.study.solver.as_ref());
        solver.is_some_and(|solver| solver.model.gradients) && view.count() == view.scalars().len()
    }

    /// None, if the budget has since been lowered to less than its runs.
    fn recall(&self) -> Option<Record> {
        let (budget, record): (usize, Record) = self.context.recall(&self.key)?;
        (self.context.study.analysis.max_runs >= budget || self.budget() >= record.runs())
            .then_some(record)
    }

    fn keep(&self, record: &Record) {
        self.context.keep(&self.key, &(self.context.study.analysis.max_runs, record));
    }

    fn progress(&self, target: usize, doing: &str, so_far: Option<&Estimate>) {
        let (session, (case, name)) = (self.context.session, &self.targets[target]);
        let problem = &self.problems[*case];
        session.set_stage(
            name,
            doing,
            so_far.and_then(|estimate| estimate.standing.probability()).map(|p| p.pf),
        );
        let Some(estimate) = so_far else { return };
        let shown = answer::answer(problem, Method::Auto, estimate, Sensitivities::default());
        let flux = estimate
            .evidence
            .facets
            .iter()
            .map(|facet| facet.flux.clone())
            .reduce(|sum, flux| sum + flux);
        session.with_stage(name, |stage| {
            (stage.interval, stage.design_points) = (shown.interval, shown.design_points);
            stage.sensitivities =
                flux.map(|flux| answer::leading_changes(problem, &-flux)).unwrap_or_default();
        });
    }

    fn interrupt(&self) -> Interrupt {
        self.context.session.interrupt()
    }
}
