//! The derivatives by the parameters: through the distributions, the formulas and the solver. Those
//! by the values of a discrete variable go the same way.

use std::sync::Arc;

use betapoint_common::result::Sensitivities;
use betapoint_common::study::{Problem, Variable};
use betapoint_reliability::auto::Learnt;
use betapoint_reliability::sensitivity::{Evidence, Facet};
use betapoint_reliability::{Estimate, Standard};
use futures::future::join_all;

use super::distribution::Responses;
use super::shares::{self, SurfaceShare};
use super::{Grounds, Nudged, Rate, enter};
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
/// With fewer values of an input among the runs, the surrogate knows a secant and not its slope.
/// A discrete variable may have no more than three, and the slope is only needed at them.
const FEWEST_VALUES: usize = 5;
const FEWEST_LISTED_VALUES: usize = 3;
/// Where g jumps, nothing says how far the surface moves. So small a share of it is left out.
const MOST_AT_JUMPS: f64 = 0.02;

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
        .filter(|_| {
            !problem.parameters.is_empty() || problem.variables.iter().any(Variable::is_listed)
        })
        .and_then(|estimate| Responses::new(estimate, grounds, problem));
    let Some(responses) = responses else { return all };
    let subject = Subject { context, problem, estimate, grounds, responses };
    let by_parameter = problem.parameters.keys().map(async |name| {
        let is_asked = context.study.analysis.sensitivities.contains(name);
        let exact = subject.nudged(name, if is_asked { SOLVER_STEP } else { EXACT_STEP })?;
        let for_surrogate =
            grounds.surrogate.as_ref().and_then(|_| subject.nudged(name, SURROGATE_STEP));
        subject.rate(for_surrogate.as_ref().unwrap_or(&exact), &exact, shares, is_asked).await
    });
    for ((name, value), rate) in problem.parameters.iter().zip(join_all(by_parameter).await) {
        let Some(rate) = rate else { continue };
        all.parameters.insert(name.clone(), rate.value);
        all.elasticities.insert(name.clone(), rate.value / subject.responses.pf * value);
        all.intervals.parameters.extend(rate.interval.map(|interval| (name.clone(), interval)));
    }
    for index in 0..problem.scalars() {
        let mut rates = Vec::new();
        for (key, step, changed) in context.study.nudged_values(problem, index) {
            let nudged = Nudged { problem: changed.into(), step, moves_values: true };
            rates.extend(
                subject.rate(&nudged, &nudged, shares, false).await.map(|rate| (key, rate)),
            );
        }
        enter(&mut all, problem, index, subject.responses.pf, rates);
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
    /// The derivative on the surrogate, or else at the `shares`, with a run there if it `may_run`.
    async fn rate(
        &self,
        for_surrogate: &Nudged,
        exact: &Nudged,
        shares: &[SurfaceShare<'_>],
        may_run: bool,
    ) -> Option<Rate> {
        match self.on_surrogate(for_surrogate) {
            Some(rate) => Some(rate),
            None => self.at_shares(exact, shares, may_run).await,
        }
    }

    /// The problem with `name` raised by a `share` of it.
    fn nudged(&self, name: &str, share: f64) -> Option<Nudged> {
        let (study, value) = (self.context.study, self.problem.parameters[name]);
        let step = share * if value == 0.0 { 1.0 } else { value.abs() };
        let changed = study.problem_with(&study.nudged_parameter(self.problem, name, step)).ok()?;
        // Modes of another basis are other variables.
        let mut fields = changed.fields.iter().zip(&self.problem.fields);
        fields.all(|(a, b)| Arc::ptr_eq(&a.basis, &b.basis)).then(|| Nudged {
            problem: changed.into(),
            step,
            moves_values: false,
        })
    }

    /// The derivative on the surrogate, if that knows how the outputs change.
    fn on_surrogate(&self, nudged: &Nudged) -> Option<Rate> {
        let (Surrogate { learnt, formulas }, facets) =
            (self.grounds.surrogate.as_ref()?, &self.estimate.evidence.facets);
        let [mut before, mut after] = nudged.tables(self.problem, &facets.first()?.u);
        let (from, to) = (
            self.problem.input_values(&mut before).concat(),
            nudged.problem.input_values(&mut after).concat(),
        );
        let fewest = if nudged.moves_values { FEWEST_LISTED_VALUES } else { FEWEST_VALUES };
        let is_known = |position| {
            formulas
                .layout
                .coordinate_of(position)
                .is_some_and(|axis| learnt.values_of(axis) >= fewest)
        };
        let at_edge = facets.iter().filter(|facet| facet.steepness.is_infinite()).count() as f64
            / facets.len() as f64;
        if (0..from.len()).any(|position| {
            from[position] != to[position] && (!is_known(position) || at_edge > MOST_AT_EDGE)
        }) {
            return None;
        }
        let Responses { whole, groups: [sampled, moved], pf, .. } = &self.responses;
        let through_variables = nudged.through_variables(whole)?;
        let direct = |learnt: &Learnt, evidence: &Evidence| {
            self.direct(learnt, evidence, &nudged.problem, through_variables != 0.0)
        };
        let on_sampled = sampled.iter().zip(&self.grounds.groups).map(|(response, group)| {
            Some(nudged.through_variables(response)? + direct(learnt, group)?)
        });
        let on_moved = moved.iter().zip(&self.grounds.moved).zip(learnt.replicates());
        let on_moved = on_moved.map(|((response, group), replicate)| {
            Some(nudged.through_variables(response)? + direct(replicate, group)?)
        });
        let change = through_variables + direct(learnt, &self.estimate.evidence)?;
        self.grounds.rate(change, [on_sampled.collect(), on_moved.collect()], 0.0, nudged.step, *pf)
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
        let (mut change, mut at_jumps) = (0.0, 0.0);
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
                let weight = super::weight(facet, self.problem);
                if weight.is_nan() {
                    at_jumps += facet.flux.norm();
                } else if (to - from).is_finite() {
                    // A point that a moved bound has left out has no rise.
                    change -= weight * (to - from);
                }
            }
        }
        let surface: f64 = evidence.facets.iter().map(|facet| facet.flux.norm()).sum();
        (at_jumps <= MOST_AT_JUMPS * surface).then_some(change)
    }

    /// The derivative by the formulas at each of `shares`.
    async fn at_shares(
        &self,
        nudged: &Nudged,
        shares: &[SurfaceShare<'_>],
        may_run: bool,
    ) -> Option<Rate> {
        if shares.is_empty() && nudged.moves_values {
            return None;
        }
        let Responses { whole, groups, pf, .. } = &self.responses;
        let through_variables = nudged.through_variables(whole)?;
        let each = join_all(
            shares.iter().map(|share| share.change(self.context, self.problem, nudged, may_run)),
        )
        .await;
        let each: Vec<f64> = each.into_iter().collect::<Option<_>>()?;
        let groups = groups
            .each_ref()
            .map(|groups| groups.iter().map(|group| nudged.through_variables(group)).collect());
        self.grounds.rate(
            through_variables + each.iter().sum::<f64>(),
            groups,
            shares::half_width(shares, &each),
            nudged.step,
            *pf,
        )
    }
}
