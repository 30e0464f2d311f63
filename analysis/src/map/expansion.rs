//! A map from the outputs decomposed once, at the design point of the whole.
//!
//! Where no random variable reaches the solver, that is exact and takes no run.

use std::sync::Arc;

use betapoint_common::run::Outputs;
use betapoint_common::study::{Problem, Quantity};
use betapoint_reliability::decomposition::Parabolas;
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{LimitState, Probability, Response, Standard, Standing, Unresolved};
use futures::FutureExt;

use super::renumbered;
use crate::session::Context;

/// With more variables than this, curvatures at every location take too long.
const MOST_FOR_SORM: usize = 20;

/// The runs at a centre, and on either side of it along each axis that reaches the solver.
pub struct Expansion {
    centre: Standard,
    pub run: Arc<Outputs>,
    axes: Vec<(usize, [Option<Arc<Outputs>>; 2])>,
}

impl Expansion {
    pub async fn at(
        context: Context<'_>,
        problem: &Problem,
        quantity: &Quantity,
        centre: Standard,
    ) -> Result<Self, Unresolved> {
        // Through a correlation or a condition, an axis can move the solver's inputs from afar.
        let at = |axis: usize, offset: f64| {
            let mut point = centre.clone();
            point[axis] += offset;
            problem.inputs(&mut problem.table(&[point])).pop().flatten()
        };
        let (mut inputs, mut moving) =
            (problem.inputs(&mut problem.table(std::slice::from_ref(&centre))), Vec::new());
        for axis in (0..centre.len()).filter(|_| problem.solver_is_random()) {
            let sides = [at(axis, -Parabolas::OFFSET), at(axis, Parabolas::OFFSET)];
            if sides.iter().any(|side| *side != inputs[0]) {
                moving.push(axis);
                inputs.extend(sides);
                (inputs.len() <= context.study.analysis.max_runs)
                    .then_some(())
                    .ok_or(Unresolved::OutOfBudget)?;
            }
        }
        let runs = context.session.outputs(&inputs).await?;
        let failed = || Unresolved::Unsuitable("runs at or around the design point failed".into());
        let run = runs[0].clone().ok_or_else(failed)?;
        let ids = |run| quantity.arrays(run).into_iter().map(|array| &array.ids);
        if !quantity.arrays_agree(&run)
            || runs.iter().flatten().any(|other| !ids(other).eq(ids(&run)))
        {
            return Err(renumbered());
        }
        let axes: Vec<_> =
            moving.into_iter().zip(runs[1..].as_chunks().0.iter().cloned()).collect();
        if axes.iter().any(|(_, sides)| sides.iter().all(Option::is_none)) {
            return Err(failed());
        }
        Ok(Self { centre, run, axes })
    }

    /// Whether no random variable reaches the solver.
    pub fn is_exact(&self) -> bool {
        self.axes.is_empty()
    }

    /// The probability of failure at `location`.
    pub fn probability(
        &self,
        problem: &Problem,
        quantity: &Quantity,
        location: usize,
        settings: &Settings,
    ) -> Option<Probability> {
        self.local(problem, quantity, location).probability(settings)
    }

    fn local<'a>(
        &'a self,
        problem: &'a Problem,
        quantity: &'a Quantity,
        location: usize,
    ) -> Local<'a> {
        let mut outputs = Parabolas::new(&self.centre, self.run.values_at(location));
        for (axis, sides) in &self.axes {
            let [before, after] =
                sides.each_ref().map(|run| Some(run.as_ref()?.values_at(location)));
            outputs.add(*axis, before.as_deref(), after.as_deref());
        }
        Local { problem, quantity, outputs }
    }
}

/// The limit state at one location, with the solver replaced by parabolas.
struct Local<'a> {
    problem: &'a Problem,
    quantity: &'a Quantity,
    outputs: Parabolas<'a>,
}

impl Local<'_> {
    fn probability(&self, settings: &Settings) -> Option<Probability> {
        let method = if self.dimension() <= MOST_FOR_SORM { Method::Sorm } else { Method::Form };
        let settings = Settings { method, seed: settings.seed, ..Settings::default() };
        let estimate = methods::analyse(self, &self.problem.joint, &settings).now_or_never();
        let first_order = estimate
            .as_ref()
            .and_then(|estimate| Some(Probability::of_beta(estimate.design_points.first()?.beta)));
        let origin = self.responses(&[Standard::zeros(self.dimension())])[0];
        match estimate.map(|estimate| estimate.standing) {
            Some(Standing::Approximate(probability)) => Some(probability),
            Some(Standing::Unresolved(reason))
                if matches!(reason, Unresolved::TooFar(_))
                    || matches!(origin, Response::Side(_)) =>
            {
                origin.fails().map(|fails| Probability::of(f64::from(fails)))
            }
            _ => first_order,
        }
    }

    fn responses(&self, points: &[Standard]) -> Vec<Response> {
        let mut table = self.problem.table(points);
        for (row, u) in points.iter().enumerate() {
            self.problem.set_outputs(&mut table, row, &self.outputs.at(u));
        }
        self.problem.evaluate(self.quantity, &mut table).iter().copied().map(Response::of).collect()
    }
}

impl LimitState for Local<'_> {
    fn dimension(&self) -> usize {
        self.problem.variables.len()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        Ok(self.responses(points))
    }
}
