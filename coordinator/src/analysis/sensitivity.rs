//! The derivatives of an answer by the numbers of its study.

use betapoint_common::result::{ByName, Sensitivities};
use betapoint_common::run::Outputs;
use betapoint_common::study::{Change, Problem};
use betapoint_reliability::sensitivity::{Derivatives, Facet};
use betapoint_reliability::{Estimate, Standard};
use futures::future::join_all;

use super::Context;
use super::limit_state::StudyLimitState;

/// A parameter's step, relative to it: in formulas, and through a solver that prints six digits.
const STEPS: [f64; 2] = [1e-6, 2e-3];
/// Each correlated variable's derivatives take the Nataf model apart again, so there is a limit.
const MOST_CORRELATIONS: usize = 500;

/// A share of the surface, and the point that speaks for it.
pub struct Lever<'a> {
    pub g: &'a StudyLimitState<'a>,
    pub u: Standard,
    pub outputs: Option<std::sync::Arc<Outputs>>,
    /// The fall of pf when g rises by one there.
    pub weight: f64,
}

pub async fn of<'a>(
    context: Context<'a>,
    problem: &Problem,
    parts: &'a [StudyLimitState<'a>],
    estimate: &mut Estimate,
) -> Sensitivities {
    let (study, mut all) = (context.study, Sensitivities::default());
    let Some(pf) = estimate.standing.probability().map(|p| p.pf).filter(|pf| *pf > 0.0) else {
        return all;
    };
    let (evidence, is_small) =
        (&estimate.evidence, problem.joint.correlations().len() <= MOST_CORRELATIONS);
    if evidence.facets.is_empty() && evidence.samples.is_empty() {
        return all;
    }
    if !is_small {
        estimate.warnings.push(format!(
            "with more than {MOST_CORRELATIONS} correlated pairs there are no \
             sensitivities by the variables, only their importance"
        ));
    }
    let derivatives = Derivatives::new(evidence, &problem.joint);
    let rate = |change: Option<f64>, step: f64| {
        Some(change? / step + 0.0).filter(|rate| (rate / pf).is_finite())
    };
    for (index, variable) in
        problem.variables.iter().enumerate().take(problem.scalars()).filter(|_| is_small)
    {
        let each =
            study.nudged_variable(problem, index).into_iter().filter_map(|(key, step, change)| {
                let change = match change {
                    Change::Marginal(marginal) => derivatives.of_marginal(index, &marginal),
                    Change::Problem(changed) => derivatives.of_joint(&changed.joint),
                };
                Some((key, rate(change, step)?))
            });
        let each: ByName = each.collect();
        if let Some((mean, std)) = each.get("mean").zip(each.get("std")) {
            let scale = problem.joint.marginal(index).moments().1 / pf;
            all.scaled.extend(
                (scale * (mean + std))
                    .is_finite()
                    .then(|| (variable.name.clone(), [mean * scale, std * scale])),
            );
        }
        all.variables.extend((!each.is_empty()).then(|| (variable.name.clone(), each)));
    }
    for (name, step, changed) in
        is_small.then(|| study.nudged_correlations(problem)).into_iter().flatten()
    {
        all.correlations
            .extend(rate(derivatives.of_joint(&changed.joint), step).map(|rate| (name, rate)));
    }

    let levers = levers(parts, estimate);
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
            join_all(levers.iter().map(|lever| lever.change(context, problem, &changed, asked)))
                .await;
        rate(each.into_iter().sum::<Option<f64>>().map(|direct| direct + through_variables), step)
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
pub fn levers<'a>(parts: &'a [StudyLimitState<'a>], estimate: &Estimate) -> Vec<Lever<'a>> {
    let mut levers = Vec::new();
    for (part, g) in parts.iter().enumerate() {
        let own: Vec<&Facet> =
            estimate.evidence.facets.iter().filter(|facet| facet.part == part).collect();
        let weight = |facet: &Facet| facet.flux.norm() / facet.steepness;
        if g.g().outputs.is_empty() {
            levers.extend(own.iter().map(|facet| Lever {
                g,
                u: facet.u.clone(),
                outputs: None,
                weight: weight(facet),
            }));
            continue;
        }
        let innermost =
            own.iter().map(|facet| &facet.u).min_by(|a, b| a.norm().total_cmp(&b.norm()));
        let points = estimate
            .design_points
            .iter()
            .map(|point| &point.u)
            .chain(innermost.filter(|_| estimate.design_points.is_empty()));
        let runs = points.filter_map(|u| g.nearest_run(u));
        let mut near: Vec<Lever> =
            runs.map(|(u, outputs)| Lever { g, u, outputs: Some(outputs), weight: 0.0 }).collect();
        for facet in own {
            let nearest = near.iter_mut().min_by(|a, b| {
                a.u.metric_distance(&facet.u).total_cmp(&b.u.metric_distance(&facet.u))
            });
            nearest.into_iter().for_each(|lever| lever.weight += weight(facet));
        }
        levers.extend(near.into_iter().filter(|lever| lever.weight != 0.0));
    }
    levers
}

impl Lever<'_> {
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
        Some(if rise == 0.0 || (rise.is_nan() && self.outputs.is_none()) {
            0.0
        } else {
            -self.weight * rise
        })
    }
}
