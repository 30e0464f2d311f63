//! A design, held against fresh runs of the solver.

use std::sync::Arc;

use betapoint_common::result::{
    Answer, Case, Constraint, Design, DesignStatus, Iteration, Verdict,
};
use betapoint_common::study::Problem;
use betapoint_reliability::design::{self, Demand, Iterate, Space};
use betapoint_reliability::methods::Method;
use betapoint_reliability::normal;
use futures::future::join_all;

use super::space::Designs;
use super::{Ending, STAGE};
use crate::case::{self, Unmapped};

/// The share by which pf may miss its target: what the optimiser's own tolerance leaves.
const SLACK: f64 = 0.02;
/// The optimiser aims this much above a target index, so that its tolerance is on the safe side.
pub const AIM: f64 = 0.004;
/// A constraint binds if it has less than this to spare, in the optimiser's units.
const BINDING: f64 = 0.02;
/// What a constraint that is not on β may fall short by, in the same units.
const SHORT: f64 = 0.006;

pub struct Check<'a> {
    /// The answers at the design.
    pub answers: Unmapped<'a>,
    /// Its problem, and then any others that its surrogate is scaled to.
    pub around: Vec<Arc<Problem>>,
    pub objective: Option<f64>,
    /// Each constraint's index, number of sigmas or margin.
    pub achieved: Vec<Option<f64>>,
    /// For a margin, what is as much as one standard deviation is for an index.
    pub units: Vec<f64>,
}

impl<'a> Check<'a> {
    /// Of the design of `last`, whose problem is the first of `around`.
    pub async fn of(space: &Designs<'a>, last: &Iterate, around: Vec<Arc<Problem>>) -> Self {
        let (task, design) = (&space.plan.task, &last.design);
        space.context.session.set_stage(STAGE, "checking", None);
        let measures = task.constraints.iter().map(async |constraint| match constraint.demand {
            Demand::Beta(_) => None,
            Demand::Sigmas(_) => {
                design::sigmas(&space.part(constraint.parts[0], design).ok()?).await.ok()
            }
            Demand::Margin => design::value_at_means(space, design, constraint.parts[0]).await.ok(),
        });
        // These few runs join the first round of the analysis.
        let (objective, measures, answers) = futures::join!(
            design::value_at_means(space, design, task.objective),
            join_all(measures),
            case::analyse(space.context, &around[0], &around, Method::Auto),
        );
        let achieved = |(name, measure): (&String, Option<f64>)| {
            measure.or_else(|| answer(&answers.case, name)?.beta)
        };
        let achieved = space.plan.constraints.iter().zip(measures).map(achieved).collect();
        // The optimiser has divided each shortfall by its unit.
        let unit = |(rank, constraint): (usize, &design::Constraint)| {
            Some((constraint.demand.target() - last.achieved[rank]) / last.excesses[rank])
                .filter(|unit| unit.is_normal())
                .unwrap_or(1e-9)
        };
        Self {
            answers,
            around,
            objective: objective.ok(),
            achieved,
            units: task.constraints.iter().enumerate().map(unit).collect(),
        }
    }

    /// Whether constraint `index` holds. An index is judged by its estimate, or where that is not
    /// verified, by the unsafe end of its interval.
    fn holds(&self, space: &Designs, index: usize) -> bool {
        let (demand, name) =
            (space.plan.task.constraints[index].demand, &space.plan.constraints[index]);
        match demand {
            Demand::Margin | Demand::Sigmas(_) => self.achieved[index]
                .is_some_and(|value| demand.target() - value <= SHORT * self.units[index]),
            Demand::Beta(target) => answer(&self.answers.case, name).is_some_and(|answer| {
                let judged = match answer.verdict {
                    Verdict::Verified => answer.pf,
                    Verdict::Approximate | Verdict::Unresolved => {
                        answer.interval.map(|[_, high]| high)
                    }
                };
                judged.is_some_and(|pf| pf <= normal::cdf(-target) * (1.0 + SLACK))
            }),
        }
    }

    /// The constraints that the optimiser was wrong to think met, or binding, with their true values.
    pub fn disagreements(&self, space: &Designs, last: &Iterate) -> Vec<(usize, f64)> {
        let wrong = |(index, name): (usize, &String)| {
            let (achieved, binds) = (self.achieved[index]?, last.excesses[index] > -BINDING);
            let is_wrong = match space.plan.task.constraints[index].demand {
                Demand::Margin | Demand::Sigmas(_) => {
                    !self.holds(space, index)
                        || (binds && achieved - last.achieved[index] > BINDING * self.units[index])
                }
                Demand::Beta(target) => {
                    let (answer, allowed) =
                        (answer(&self.answers.case, name)?, normal::cdf(-target));
                    answer.pf? > allowed * (1.0 + SLACK)
                        || (binds && answer.interval?[1] < allowed * (1.0 - SLACK))
                }
            };
            (last.meets(index) && is_wrong).then_some((index, achieved))
        };
        space.plan.constraints.iter().enumerate().filter_map(wrong).collect()
    }
}

fn answer<'a>(case: &'a Case, name: &str) -> Option<&'a Answer> {
    case.limit_states.get(name).or(case.systems.get(name))
}

/// The result's account of an optimisation.
pub fn describe(space: &Designs, Ending { history, check, outcome }: &Ending) -> Design {
    let plan = space.plan;
    let iteration = |at: &Iterate| Iteration {
        values: space.named(&at.design),
        objective: at.objective,
        constraints: plan.constraints.iter().cloned().zip(at.achieved.iter().copied()).collect(),
    };
    let mut design = Design {
        status: if outcome.is_ok() { DesignStatus::Optimal } else { DesignStatus::Unresolved },
        values: space.named(history.last().map_or(&plan.task.start, |last| &last.design)),
        objective: check
            .as_ref()
            .and_then(|check| check.objective)
            .or(history.last().map(|last| last.objective)),
        constraints: Default::default(),
        history: history.iter().map(iteration).collect(),
        warnings: outcome.as_ref().err().iter().map(ToString::to_string).collect(),
    };
    let Some(last) = history.last() else { return design };
    for (index, (name, constraint)) in
        plan.constraints.iter().zip(&plan.task.constraints).enumerate()
    {
        let (target, satisfied) = (
            constraint.demand.target(),
            check.as_ref().is_some_and(|check| check.holds(space, index)),
        );
        let measure = match constraint.demand {
            Demand::Margin => "margin",
            Demand::Sigmas(_) => "sigmas",
            Demand::Beta(_) => "beta",
        };
        if outcome.is_ok() && !last.meets(index) && !satisfied {
            design.status = DesignStatus::Infeasible;
            design.warnings.push(format!(
                "infeasible: no design that was found within the bounds meets `{name}`; its {measure} \
                 reaches {:.4}, and {target:.4} is asked; widen the bounds, or try another `start`",
                last.achieved[index]
            ));
        } else if outcome.is_ok() && !satisfied {
            if design.status == DesignStatus::Optimal {
                design.status = DesignStatus::Unresolved;
            }
            design
                .warnings
                .push(format!("the final check does not confirm that `{name}` meets its target"));
        }
        let achieved = check.as_ref().and_then(|check| check.achieved[index]);
        design.constraints.insert(
            name.clone(),
            Constraint { measure: measure.into(), target, achieved, satisfied },
        );
    }
    design
}
