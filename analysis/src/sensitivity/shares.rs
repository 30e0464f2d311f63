//! The surface in shares, each with one point at which the formulas and the solver speak for it.

use betapoint_common::run::Outputs;
use betapoint_common::study::Problem;
use betapoint_reliability::methods::Method;
use betapoint_reliability::sensitivity::Facet;
use betapoint_reliability::{Estimate, LimitState, Standard};

use super::Nudged;
use crate::auto;
use crate::limit_state::StudyLimitState;
use crate::session::Context;

/// A share of the surface, and the point that speaks for it.
pub struct SurfaceShare<'a> {
    pub g: &'a StudyLimitState<'a>,
    pub u: Standard,
    pub outputs: Option<std::sync::Arc<Outputs>>,
    /// The fall of pf when g rises by one there.
    pub weight: f64,
}

/// A formula speaks for each facet itself. With a solver, the run nearest each design point does,
/// and for `auto` a few more on the surface.
pub fn shares<'a>(
    parts: &'a [StudyLimitState<'a>],
    estimate: &Estimate,
    method: Method,
) -> Vec<SurfaceShare<'a>> {
    let mut shares = Vec::new();
    for (part, g) in parts.iter().enumerate() {
        let facets: Vec<&Facet> =
            estimate.evidence.facets.iter().filter(|facet| facet.part == part).collect();
        let weight = |facet: &Facet| super::weight(facet, &g.formula.problem);
        if g.direct().is_some() {
            shares.extend(facets.iter().map(|facet| SurfaceShare {
                g,
                u: facet.u.clone(),
                outputs: g.shared_run().cloned(),
                weight: weight(facet),
            }));
            continue;
        }
        let innermost =
            facets.iter().map(|facet| &facet.u).min_by(|a, b| a.norm().total_cmp(&b.norm()));
        let points = estimate
            .design_points
            .iter()
            .map(|point| &point.u)
            .chain(innermost.filter(|_| estimate.design_points.is_empty()));
        let points = if method == Method::Auto { auto::spots(estimate) } else { points.collect() };
        let runs = points.into_iter().filter_map(|u| g.nearest_run(u));
        let mut near: Vec<SurfaceShare> = runs
            .map(|(u, outputs)| SurfaceShare { g, u, outputs: Some(outputs), weight: 0.0 })
            .collect();
        for facet in facets {
            let nearest = near.iter_mut().min_by(|a, b| {
                a.u.metric_distance(&facet.u).total_cmp(&b.u.metric_distance(&facet.u))
            });
            nearest.into_iter().for_each(|share| share.weight += weight(facet));
        }
        shares.extend(near.into_iter().filter(|share| share.weight != 0.0));
    }
    shares
}

impl SurfaceShare<'_> {
    /// The change of pf from the change of g at the same physical point. If the solver's inputs
    /// change too, that takes its gradients, or else a run; without leave for one it is `None`.
    pub(super) async fn change(
        &self,
        context: Context<'_>,
        problem: &Problem,
        nudged: &Nudged,
        may_run: bool,
    ) -> Option<f64> {
        let (changed, [mut before, mut after]) = (&nudged.problem, nudged.tables(problem, &self.u));
        let mut through_solver = 0.0;
        if let Some(outputs) = &self.outputs {
            let (from, to) = (
                problem.input_values(&mut before).concat(),
                changed.input_values(&mut after).concat(),
            );
            let (inputs, mut moved) = (changed.inputs(&mut after), outputs.clone());
            if inputs != problem.inputs(&mut before) {
                let slopes = problem
                    .by_inputs(self.g.g(), &self.u, outputs)
                    .into_iter()
                    .zip(to.iter().zip(&from));
                match slopes
                    .filter(|(_, (to, from))| to != from)
                    .map(|(slope, (to, from))| Some(slope? * (to - from)))
                    .sum()
                {
                    Some(rise) => through_solver = rise,
                    None => {
                        moved = context
                            .session
                            .outputs(may_run.then_some(&inputs)?)
                            .await
                            .ok()?
                            .pop()??
                    }
                }
            }
            problem.set_run(&mut before, 0, outputs);
            changed.set_run(&mut after, 0, &moved);
        }
        let part = self.g.part();
        let rise = through_solver + changed.evaluate(changed.part(part), &mut after)[0]
            - problem.evaluate(problem.part(part), &mut before)[0];
        // A facet where the formula is undefined lies beyond what the runs have seen.

        (!self.weight.is_nan()).then_some(
            if rise == 0.0 || (rise.is_nan() && self.g.direct().is_some()) {
                0.0
            } else {
                -self.weight * rise
            },
        )
    }
}

/// The half-width of the 95% interval of the sum of the `changes` at `shares`, as a sample of the surface.
pub fn half_width(shares: &[SurfaceShare], changes: &[f64]) -> f64 {
    /// Student's quantile for the handful of runs that speak for a surface.
    const QUANTILE: f64 = 2.6;
    let total: f64 = shares.iter().map(|share| share.weight).sum();
    let mean = changes.iter().sum::<f64>() / total;
    let squares: f64 = shares
        .iter()
        .zip(changes)
        .map(|(share, change)| (change - mean * share.weight).powi(2))
        .sum();
    if squares > 0.0 {
        QUANTILE * (squares * shares.len() as f64 / (shares.len().max(2) - 1) as f64).sqrt()
    } else {
        0.0
    }
}
