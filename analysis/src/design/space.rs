//! A study at any design, with runs of the solver itself.

use std::cell::RefCell;
use std::sync::Arc;

use betapoint_common::result::ByName;
use betapoint_common::study::{self, Problem};
use betapoint_reliability::design::{Neighbourhood, Space};
use betapoint_reliability::random::Seed;
use betapoint_reliability::{Physical, Standard, Unresolved};

use super::STAGE;
use crate::limit_state::StudyLimitState;
use crate::session::Context;

pub struct Designs<'a> {
    pub context: Context<'a>,
    pub plan: &'a study::Design,
    /// The latest problems, by design.
    known: RefCell<Vec<(Vec<f64>, Arc<Problem>)>>,
}

impl<'a> Designs<'a> {
    pub fn new(context: Context<'a>, plan: &'a study::Design) -> Self {
        Self { context, plan, known: RefCell::default() }
    }

    pub fn named(&self, design: &[f64]) -> ByName {
        self.plan.variables.iter().cloned().zip(design.iter().copied()).collect()
    }

    pub fn problem(&self, design: &[f64]) -> Result<Arc<Problem>, Unresolved> {
        let known = &mut *self.known.borrow_mut();
        if let Some((_, problem)) = known.iter().find(|(other, _)| other == design) {
            return Ok(problem.clone());
        }
        let problem = self.context.study.problem_with(&self.named(design));
        let problem = Arc::new(problem.map_err(|error| {
            Unresolved::Unsuitable(format!("at the design {design:?}: {error}"))
        })?);
        known.insert(0, (design.into(), problem.clone()));
        known.truncate(design.len() + 2);
        Ok(problem)
    }

    /// The problem at `centre`, and then some others within `radius` of it.
    pub fn around(&self, centre: &[f64], radius: f64) -> Vec<Arc<Problem>> {
        const COUNT: usize = 16;
        let others =
            Neighbourhood::new(&self.plan.task.bounds, centre, radius).designs(COUNT, Seed(0));
        let designs = std::iter::once(centre).chain(others.iter().map(Vec::as_slice));
        designs.filter_map(|design| self.problem(design).ok()).collect()
    }
}

impl<'a> Space for Designs<'a> {
    type Part = StudyLimitState<'a>;

    fn part(&self, part: usize, design: &[f64]) -> Result<Self::Part, Unresolved> {
        Ok(StudyLimitState::new(STAGE, &self.problem(design)?, part, self.context))
    }

    fn mean(&self, design: &[f64]) -> Result<Standard, Unresolved> {
        let joint = &self.problem(design)?.joint;
        Ok(joint
            .to_standard(&Physical(joint.moments().into_iter().map(|(mean, _)| mean).collect())))
    }
}
