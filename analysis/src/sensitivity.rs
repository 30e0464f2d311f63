//! The derivatives of an answer by the numbers of its study.

use std::mem::take;

use betapoint_common::result::{Answer, ByName, Sensitivities};
use betapoint_common::run::Outputs;
use betapoint_common::study::{Change, Problem, Study};
use betapoint_reliability::sensitivity::{Derivatives, Evidence, Facet};
use betapoint_reliability::{Estimate, LimitState, Standard};
use futures::future::join_all;

use crate::limit_state::StudyLimitState;
use crate::session::Context;

/// A parameter's step, relative to it: in formulas, and through a solver that prints six digits.
const STEPS: [f64; 2] = [1e-6, 2e-3];
/// Each correlated variable's derivatives take the Nataf model apart again, so there is a limit.
const MOST_CORRELATIONS: usize = 500;

/// A share of the surface, and the point that speaks for it.
pub struct SurfaceShare<'a> {
    pub g: &'a StudyLimitState<'a>,
    pub u: Standard,
    pub outputs: Option<std::sync::Arc<Outputs>>,
    /// The fall of pf when g rises by one there.
    pub weight: f64,
}

/// The pf of an estimate that has evidence for its derivatives.
fn differentiable_pf(estimate: &Estimate) -> Option<f64> {
    let Evidence { facets, samples } = &estimate.evidence;
    let pf = estimate.standing.probability()?.pf;
    (pf > 0.0 && !(facets.is_empty() && samples.is_empty())).then_some(pf)
}

/// A change of `pf` over the `step` that made it.
fn rate(change: Option<f64>, step: f64, pf: f64) -> Option<f64> {
    Some(change? / step + 0.0).filter(|rate| (rate / pf).is_finite())
}

/// Adds to each answer the derivatives of its estimate by the variables and their correlations.
/// A changed distribution is dear to build, so each serves all the answers.
pub fn by_distribution(study: &Study, problem: &Problem, answers: Vec<(&Estimate, &mut Answer)>) {
    let mut answers: Vec<_> = answers
        .into_iter()
        .filter_map(|(estimate, answer)| Some((differentiable_pf(estimate)?, estimate, answer)))
        .collect();
    if problem.joint.correlations().len() > MOST_CORRELATIONS {
        for (_, _, answer) in &mut answers {
            answer.warnings.push(format!(
                "with more than {MOST_CORRELATIONS} correlated pairs there are no \
                 sensitivities by the variables, only their importance"
            ));
        }
        return;
    } else if answers.is_empty() {
        return;
    }
    let mut answers: Vec<_> = answers
        .into_iter()
        .map(|(pf, estimate, answer)| {
            (pf, Derivatives::new(&estimate.evidence, &problem.joint), &mut answer.sensitivities)
        })
        .collect();
    // The fields' entries are there already, and belong after the variables'.
    let of_fields: Vec<_> = answers
        .iter_mut()
        .map(|(_, _, all)| (take(&mut all.variables), take(&mut all.scaled)))
        .collect();
    for (index, variable) in problem.variables.iter().enumerate().take(problem.scalars()) {
        let nudges = study.nudged_variable(problem, index);
        for (pf, derivatives, all) in &mut answers {
            let by_key = |(key, step, change): &(String, f64, Change)| {
                let change = match change {
                    Change::Marginal(marginal) => derivatives.of_marginal(index, marginal),
                    Change::Problem(changed) => derivatives.of_joint(&changed.joint),
                };
                Some((key.clone(), rate(change, *step, *pf)?))
            };
            let each: ByName = nudges.iter().filter_map(by_key).collect();
            if let Some((mean, std)) = each.get("mean").zip(each.get("std")) {
                let scale = problem.joint.marginal(index).moments().1 / *pf;
                if (scale * (mean + std)).is_finite() {
                    all.scaled.insert(variable.name.clone(), [mean * scale, std * scale]);
                }
            }
            all.variables.extend((!each.is_empty()).then(|| (variable.name.clone(), each)));
        }
    }
    for ((_, _, all), (variables, scaled)) in answers.iter_mut().zip(of_fields) {
        all.variables.extend(variables);
        all.scaled.extend(scaled);
    }
    for (name, step, changed) in study.nudged_correlations(problem) {
        for (pf, derivatives, all) in &mut answers {
            let rate = rate(derivatives.of_joint(&changed.joint), step, *pf);
            all.correlations.extend(rate.map(|rate| (name.clone(), rate)));
        }
    }
}

/// The derivatives of `estimate` by the parameters, through the `shares` of its surface.
pub async fn by_parameters(
    context: Context<'_>,
    problem: &Problem,
    shares: &[SurfaceShare<'_>],
    estimate: &mut Estimate,
) -> Sensitivities {
    let (study, mut all) = (context.study, Sensitivities::default());
    let Some(pf) = differentiable_pf(estimate) else { return all };
    let derivatives = Derivatives::new(&estimate.evidence, &problem.joint);
    let by_parameter = problem.parameters.iter().map(async |(name, &value)| {
        let asked = study.analysis.sensitivities.contains(name);
        let step = STEPS[usize::from(asked)] * if value == 0.0 { 1.0 } else { value.abs() };
        let changed = study.problem_with(&study.nudged_parameter(problem, name, step)).ok()?;
        // Modes of another basis are other variables.
        changed
            .fields
            .iter()
            .zip(&problem.fields)
            .all(|(a, b)| std::sync::Arc::ptr_eq(&a.basis, &b.basis))
            .then_some(())?;
        let through_variables = derivatives.of_joint(&changed.joint)?;
        let each =
            join_all(shares.iter().map(|share| share.change(context, problem, &changed, asked)))
                .await;
        rate(
            each.into_iter().sum::<Option<f64>>().map(|direct| direct + through_variables),
            step,
            pf,
        )
    });
    for ((name, value), rate) in problem.parameters.iter().zip(join_all(by_parameter).await) {
        all.parameters.extend(rate.map(|rate| (name.clone(), rate)));
        all.elasticities.extend(rate.map(|rate| (name.clone(), rate / pf * value)));
    }
    if let Some(name) =
        study.analysis.sensitivities.iter().find(|name| !all.parameters.contains_key(*name))
    {
        estimate.warnings.push(format!(
            "there is no sensitivity by `{name}`: it needs a method with a surface, \
             and a run that succeeds"
        ));
    }
    all
}

/// A formula speaks for each facet itself. With a solver, the run nearest each design point does.
pub fn shares<'a>(parts: &'a [StudyLimitState<'a>], estimate: &Estimate) -> Vec<SurfaceShare<'a>> {
    let mut shares = Vec::new();
    for (part, g) in parts.iter().enumerate() {
        let facets: Vec<&Facet> =
            estimate.evidence.facets.iter().filter(|facet| facet.part == part).collect();
        let weight = |facet: &Facet| facet.flux.norm() / facet.steepness;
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
        let runs = points.filter_map(|u| g.nearest_run(u));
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
    async fn change(
        &self,
        context: Context<'_>,
        problem: &Problem,
        changed: &Problem,
        may_run: bool,
    ) -> Option<f64> {
        let x = problem.joint.to_physical(&self.u).0;
        let (mut before, mut after) = (problem.table_at(&x), changed.table_at(&x));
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
        // At a jump of g, no rise of it says how far the surface moves.
        (!self.weight.is_nan()).then_some(
            if rise == 0.0 || (rise.is_nan() && self.g.direct().is_some()) {
                0.0
            } else {
                -self.weight * rise
            },
        )
    }
}
