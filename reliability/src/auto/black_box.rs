//! Limit states that show only their values, as a model: each is an output of its own.

use std::cell::RefCell;

use futures::future::LocalBoxFuture;

use super::challenge;
use super::model::{AtPoints, Formulas, Model, Point};
use crate::erased::Erased;
use crate::limit_state::together;
use crate::multinormal::Plane;
use crate::surrogate::{Axis, Coordinates, Lesson};
use crate::{Estimate, Interrupt, Joint, LimitState, Response, Standard, Unresolved};

/// With no budget of their own, they get that of a solver.
const MOST_POINTS: usize = 5000;

pub struct BlackBox<'a> {
    parts: &'a [Erased<'a>],
    joint: &'a Joint,
    coordinates: Coordinates,
    /// Each point, and each part's response there.
    runs: RefCell<Vec<(Standard, Vec<Response>)>>,
}

/// The formulas of a black box only hand its outputs on.
struct Identity<'a> {
    joint: &'a Joint,
    coordinates: &'a Coordinates,
    outputs: usize,
    collapses: bool,
}

struct IdentityAt {
    normals: Vec<f64>,
    count: usize,
}

impl<'a> BlackBox<'a> {
    pub fn new(parts: &'a [Erased<'a>], joint: &'a Joint) -> Self {
        let axis = |variable: usize| Axis::of(&|z| joint.marginal(variable).to_physical(z));
        let coordinates =
            Coordinates::new((0..joint.dimension()).map(axis).collect(), challenge::groups(joint));
        Self { parts, joint, coordinates, runs: RefCell::default() }
    }

    /// Whether points where every part fails with no value can be the model's failed runs.
    fn collapses(&self) -> bool {
        !self.runs.borrow().iter().any(|(_, responses)| responses.contains(&Response::Unknown))
    }
}

impl Model for BlackBox<'_> {
    fn joint(&self, _case: usize) -> &Joint {
        self.joint
    }

    fn formulas(&self, _case: usize) -> Box<dyn Formulas + '_> {
        let Self { joint, coordinates, parts, .. } = self;
        Box::new(Identity { joint, coordinates, outputs: parts.len(), collapses: self.collapses() })
    }

    fn run<'a>(&'a self, points: &'a [Point]) -> LocalBoxFuture<'a, Result<(), Unresolved>> {
        Box::pin(async move {
            let points: &Vec<Standard> = &points.iter().map(|point| point.u.clone()).collect();
            let each = together(self.parts.iter().map(|part| part.evaluate(points))).await?;
            let run = |(row, u): (usize, &Standard)| {
                (u.clone(), each.iter().map(|part| part[row]).collect())
            };
            self.runs.borrow_mut().extend(points.iter().enumerate().map(run));
            Ok(())
        })
    }

    fn lessons(&self) -> Vec<Lesson> {
        let (runs, collapses) = (self.runs.borrow(), self.collapses());
        // A side with no value stands at the end of the values on that side.
        let extremes = |part: usize| {
            let values = runs.iter().filter_map(|(_, responses)| responses[part].value());
            let [least, greatest] =
                [values.clone().fold(0.0, f64::min), values.fold(0.0, f64::max)];
            [least, if greatest > 0.0 { greatest } else { 1.0 - least }]
        };
        let extremes: Vec<[f64; 2]> = (0..self.parts.len()).map(extremes).collect();
        let lesson = |(u, responses): &(Standard, Vec<Response>)| {
            let output = |(response, [least, greatest]): (&Response, &[f64; 2])| match response {
                Response::Value(g) => Some(*g),
                Response::Side(true) => Some(*least),
                Response::Side(false) => Some(*greatest),
                Response::Unknown => None,
            };
            let has_collapsed =
                collapses && responses.iter().all(|response| *response == Response::Side(true));
            let outputs: Option<Vec<f64>> = responses.iter().zip(&extremes).map(output).collect();
            let mut normals = u.as_slice().to_vec();
            self.joint.correlate(&mut normals, 1);
            Lesson::new(normals, outputs.filter(|_| !has_collapsed))
        };
        runs.iter().map(lesson).collect()
    }

    fn budget(&self) -> usize {
        let left = MOST_POINTS.saturating_sub(self.runs.borrow().len());
        self.parts.iter().map(|part| part.budget() / self.parts.len()).fold(left, usize::min)
    }

    fn progress(&self, _target: usize, doing: &str, so_far: Option<&Estimate>) {
        if let Some(point) = so_far
            .and_then(|estimate| estimate.design_points.first())
            .filter(|point| point.beta != 0.0)
        {
            self.parts[0].glimpse(&Plane { alpha: &point.u / point.beta, beta: point.beta });
        }
        self.parts[0].progress(
            doing,
            so_far.and_then(|estimate| estimate.standing.probability()).map(|p| p.pf),
        );
    }

    fn interrupt(&self) -> Interrupt {
        self.parts[0].interrupt()
    }
}

impl Formulas for Identity<'_> {
    fn coordinates(&self) -> &Coordinates {
        self.coordinates
    }

    fn outputs(&self) -> usize {
        self.outputs
    }

    fn outputs_of(&self, part: usize) -> Vec<usize> {
        vec![part]
    }

    fn collapses(&self) -> bool {
        self.collapses
    }

    fn at<'a>(&'a self, columns: &[f64], count: usize) -> Box<dyn AtPoints + 'a> {
        let mut normals = columns.to_vec();
        self.joint.correlate(&mut normals, count);
        Box::new(IdentityAt { normals, count })
    }
}

impl AtPoints for IdentityAt {
    fn coordinates(&mut self) -> Vec<f64> {
        self.normals.clone()
    }

    fn margins(&mut self, parts: &[usize], outputs: &[f64]) -> Vec<f64> {
        parts.iter().flat_map(|part| &outputs[part * self.count..][..self.count]).copied().collect()
    }
}
