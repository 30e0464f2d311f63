//! The derivatives by the parameters: through the distributions, the formulas and the solver.

use std::sync::Arc;

use betapoint_common::result::Sensitivities;
use betapoint_common::study::Problem;
use betapoint_reliability::auto::Learnt;
use betapoint_reliability::sensitivity::{Evidence, Facet};
use betapoint_reliability::{Estimate, Standard};
use futures::future::join_all;

use super::distribution::Responses;
use super::shares::{self, SurfaceShare};
use super::{Grounds, Rate};
use crate::auto::Surrogate;
use crate::session::Context;

/// A parameter's step, relative to it: in formulas, on a surrogate, and through a solver that
/// prints six digits.
const EXACT_STEP: f64 = 1e-6;
const SURROGATE_STEP: f64 = 1e-5;
const SOLVER_STEP: f64 = 2e-3;
/// With more of the surface than this at the edge of the failed runs, a parameter that the solver
/// sees has no derivative on the surrogate.
const MOST_AT_EDGE: f64 = 0.02;

/// An estimate, and all that its derivatives are taken from.
struct Subject<'a> {
    context: Context<'a>,
    problem: &'a Arc<Problem>,
    estimate: &'a Estimate,
    grounds: &'a Grounds,
    responses: Responses<'a>,
}

/// The derivatives of `estimate` by the parameters. Where no surrogate can tell, they are taken at
/// the `shares` of its surface.
pub async fn by_parameters<'a>(
    context: Context<'a>,
    problem: &Arc<Problem>,
    shares: &[SurfaceShare<'_>],
    grounds: &Grounds,
    estimate: &mut Estimate,
) -> Sensitivities {
    let mut all = Sensitivities::default();
    let responses = Some(&*estimate)
        .filter(|_| !problem.parameters.is_empty())
        .and_then(|estimate| Responses::new(estimate, grounds, problem));
    let Some(responses) = responses else { return all };
    let subject = Subject { context, problem, estimate, grounds, responses };
    let by_parameter =
        problem.parameters.keys().map(async |name| match subject.on_surrogate(name) {
            Some(rate) => Some(rate),
            None => subject.at_shares(name, shares).await,
        });
    for ((name, value), rate) in problem.parameters.iter().zip(join_all(by_parameter).await) {
        let Some(rate) = rate else { continue };
        all.parameters.insert(name.clone(), rate.value);
        all.elasticities.insert(name.clone(), rate.value / subject.responses.pf * value);
        all.intervals.parameters.extend(rate.interval.map(|interval| (name.clone(), interval)));
    }
    if let Some(name) =
        context.study.analysis.sensitivities.iter().find(|name| !all.parameters.contains_key(*name))
    {
        estimate.warnings.push(format!(
            "there is no sensitivity by `{name}`: it needs a method with a surface, \
             and a run that succeeds"
        ));
    }
    all
}

impl Subject<'_> {
    /// The problem with `name` raised by a `share` of it, and that step.
    fn nudged(&self, name: &str, share: f64) -> Option<(Arc<Problem>, f64)> {
        let (study, value) = (self.context.study, self.problem.parameters[name]);
        let step = share * if value == 0.0 { 1.0 } else { value.abs() };
        let changed = study.problem_with(&study.nudged_parameter(self.problem, name, step)).ok()?;
        // Modes of another basis are other variables.
        let mut fields = changed.fields.iter().zip(&self.problem.fields);
        fields.all(|(a, b)| Arc::ptr_eq(&a.basis, &b.basis)).then(|| (changed.into(), step))
    }

    /// The derivative on the surrogate, if that knows how the outputs change with `name`.
    fn on_surrogate(&self, name: &str) -> Option<Rate> {
        let (Surrogate { learnt, formulas }, facets) =
            (self.grounds.surrogate.as_ref()?, &self.estimate.evidence.facets);
        let (changed, step) = self.nudged(name, SURROGATE_STEP)?;
        let x = self.problem.joint.to_physical(&facets.first()?.u);
        let [from, to] = [self.problem, &changed]
            .map(|problem| problem.input_values(&mut problem.table_at(&x.0)).concat());
        let is_known = |position| {
            formulas.layout.coordinate_of(position).is_some_and(|axis| learnt.resolves(axis))
        };
        let at_edge = facets.iter().filter(|facet| facet.steepness.is_infinite()).count() as f64
            / facets.len() as f64;
        if (0..from.len()).any(|position| {
            from[position] != to[position] && (!is_known(position) || at_edge > MOST_AT_EDGE)
        }) {
            return None;
        }
        let Responses { whole, groups: [sampled, moved], pf, .. } = &self.responses;
        let through_variables = whole.of_joint(&changed.joint)?;
        let direct = |learnt: &Learnt, evidence: &Evidence| {
            self.direct(learnt, evidence, &changed, through_variables != 0.0)
        };
        let on_sampled = sampled.iter().zip(&self.grounds.groups).map(|(response, group)| {
            Some(response.of_joint(&changed.joint)? + direct(learnt, group)?)
        });
        let on_moved = moved.iter().zip(&self.grounds.moved).zip(learnt.replicates());
        let on_moved = on_moved.map(|((response, group), replicate)| {
            Some(response.of_joint(&changed.joint)? + direct(replicate, group)?)
        });
        let change = through_variables + direct(learnt, &self.estimate.evidence)?;
        self.grounds.rate(change, [on_sampled.collect(), on_moved.collect()], 0.0, step, *pf)
    }

    /// The change of pf from that of g at the same physical points, on the surface of `evidence`.
    fn direct(
        &self,
        learnt: &Learnt,
        evidence: &Evidence,
        changed: &Arc<Problem>,
        moves_variables: bool,
    ) -> Option<f64> {
        let formulas = &self.grounds.surrogate.as_ref()?.formulas;
        let [before, after] =
            [self.problem, changed].map(|problem| formulas.briefly_for(problem.clone()));
        let mut change = 0.0;
        for (rank, &part) in self.grounds.parts.iter().enumerate() {
            let facets: Vec<&Facet> =
                evidence.facets.iter().filter(|facet| facet.part == rank).collect();
            let points: Vec<Standard> = facets.iter().map(|facet| facet.u.clone()).collect();
            let held = |u: &Standard| {
                if moves_variables {
                    changed.joint.to_standard(&self.problem.joint.to_physical(u))
                } else {
                    u.clone()
                }
            };
            let to = learnt.margins(&after, part, &points.iter().map(held).collect::<Vec<_>>());
            for ((facet, from), to) in
                facets.iter().zip(learnt.margins(&before, part, &points)).zip(to)
            {
                // At a jump of g, no rise of it says how far the surface moves.
                let weight =
                    Some(facet.flux.norm() / facet.steepness).filter(|weight| !weight.is_nan())?;
                // A point that a moved bound has left out has no rise.
                change -= if (to - from).is_finite() { weight * (to - from) } else { 0.0 };
            }
        }
        Some(change)
    }

    /// The derivative by the formulas at each of `shares`, with a run there if it was asked for.
    async fn at_shares(&self, name: &str, shares: &[SurfaceShare<'_>]) -> Option<Rate> {
        let is_asked = self.context.study.analysis.sensitivities.iter().any(|asked| asked == name);
        let (changed, step) = self.nudged(name, if is_asked { SOLVER_STEP } else { EXACT_STEP })?;
        let Responses { whole, groups, pf, .. } = &self.responses;
        let through_variables = whole.of_joint(&changed.joint)?;
        let each = join_all(
            shares.iter().map(|share| share.change(self.context, self.problem, &changed, is_asked)),
        )
        .await;
        let each: Vec<f64> = each.into_iter().collect::<Option<_>>()?;
        let groups = groups
            .each_ref()
            .map(|groups| groups.iter().map(|group| group.of_joint(&changed.joint)).collect());
        self.grounds.rate(
            through_variables + each.iter().sum::<f64>(),
            groups,
            shares::half_width(shares, &each),
            step,
            *pf,
        )
    }
}
