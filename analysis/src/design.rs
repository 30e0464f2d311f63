//! An optimisation, and the check of its result.

use std::cell::RefCell;
use std::sync::Arc;

use betapoint_common::result::{
    Answer, ByName, Case, Constraint, Design, DesignStatus, Iteration, Verdict,
};
use betapoint_common::study::{self, Problem};
use betapoint_reliability::design::{Demand, Iterate, Optimiser, Space};
use betapoint_reliability::methods::Method;
use betapoint_reliability::{Physical, Standard, Unresolved, normal};

use crate::case;
use crate::limit_state::StudyLimitState;
use crate::session::{Context, DONE};

/// The name of the optimisation in the progress.
const STAGE: &str = "design";
/// How often a check that disagrees may send the optimiser back to work.
const MOST_CHECKS: usize = 3;
/// The share by which pf may miss its target: what the optimiser's own tolerance leaves.
const SLACK: f64 = 0.02;

struct Designs<'a> {
    context: Context<'a>,
    names: &'a [String],
    /// The latest problems, by design.
    known: RefCell<Vec<(Vec<f64>, Arc<Problem>)>>,
}

impl Designs<'_> {
    fn named(&self, design: &[f64]) -> ByName {
        self.names.iter().cloned().zip(design.iter().copied()).collect()
    }

    fn problem(&self, design: &[f64]) -> Result<Arc<Problem>, Unresolved> {
        let known = &mut *self.known.borrow_mut();
        if let Some((_, problem)) = known.iter().find(|(own, _)| own == design) {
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

/// The answers at the final design, and that design.
pub async fn optimise(context: Context<'_>, plan: &study::Design) -> (Case, Design) {
    let (settings, task) = (&context.study.analysis.settings, &plan.task);
    let space = Designs { context, names: &plan.variables, known: RefCell::default() };
    let mut optimiser = Optimiser::new(task, settings, context.study.problem.variables.len());
    let (mut case, mut ending) = (Case::default(), Ok(()));
    for check in 1..=MOST_CHECKS {
        context.session.set_stage(STAGE, "optimising", None);
        ending = optimiser.settle(&space).await;
        context.session.set_stage(STAGE, DONE, None);
        let Some((last, Ok(problem))) =
            optimiser.history.last().map(|last| (last.clone(), space.problem(&last.design)))
        else {
            break;
        };
        case = case::analyse(context, &problem, "", Method::Auto).await;

        // An index is wrong if the check excludes its target, on the unsafe side or while it binds.
        let wrong = |(index, name): (usize, &String)| {
            let (Demand::Beta(target), Some(answer)) =
                (task.constraints[index].demand, answer(&case, name))
            else {
                return None;
            };
            let ([low, high], pf) = (answer.interval?, normal::cdf(-target));
            let binds = last.excesses[index] > -0.02;
            (last.meets(index)
                && (low > pf * (1.0 + SLACK) || (binds && high < pf * (1.0 - SLACK))))
                .then_some((index, answer.beta?))
        };
        let wrong: Vec<(usize, f64)> =
            plan.constraints.iter().enumerate().filter_map(wrong).collect();
        if ending.is_err()
            || wrong.is_empty()
            || check == MOST_CHECKS
            || settings.method == Method::Form
        {
            break;
        }
        wrong.into_iter().for_each(|(index, beta)| optimiser.calibrate(index, beta));
    }
    let design = describe(&space, plan, &optimiser.history, &case, ending);
    (case, design)
}

fn answer<'a>(case: &'a Case, name: &str) -> Option<&'a Answer> {
    case.limit_states.get(name).or(case.systems.get(name))
}

fn describe(
    space: &Designs,
    plan: &study::Design,
    history: &[Iterate],
    case: &Case,
    ending: Result<(), Unresolved>,
) -> Design {
    let iteration = |at: &Iterate| Iteration {
        values: space.named(&at.design),
        objective: at.objective,
        constraints: plan.constraints.iter().cloned().zip(at.achieved.iter().copied()).collect(),
    };
    let mut design = Design {
        status: if ending.is_ok() { DesignStatus::Optimal } else { DesignStatus::Unresolved },
        values: space.named(history.last().map_or(&plan.task.start, |last| &last.design)),
        objective: history.last().map(|last| last.objective),
        constraints: Default::default(),
        history: history.iter().map(iteration).collect(),
        warnings: ending.as_ref().err().iter().map(ToString::to_string).collect(),
    };
    let Some(last) = history.last() else { return design };
    for (index, (name, constraint)) in
        plan.constraints.iter().zip(&plan.task.constraints).enumerate()
    {
        let (target, own) =
            (constraint.demand.target(), (Some(last.achieved[index]), last.meets(index)));
        let (measure, (achieved, satisfied)) = match constraint.demand {
            Demand::Margin => ("margin", own),
            Demand::Sigmas(_) => ("sigmas", own),
            Demand::Beta(_) => {
                let (answer, pf) = (answer(case, name), normal::cdf(-target) * (1.0 + SLACK));
                let holds = |answer: &Answer| {
                    answer.interval.is_some_and(|ends| {
                        ends[usize::from(answer.verdict != Verdict::Verified)] <= pf
                    })
                };
                ("beta", (answer.and_then(|answer| answer.beta), answer.is_some_and(holds)))
            }
        };
        if ending.is_ok() && !own.1 {
            design.status = DesignStatus::Infeasible;
            design.warnings.push(format!(
                "infeasible: no design that was found within the bounds meets `{name}`; its {measure} \
                 reaches {:.4}, and {target:.4} is asked; widen the bounds, or try another `start`",
                last.achieved[index]
            ));
        } else if ending.is_ok() && !satisfied {
            design.status = if design.status == DesignStatus::Optimal {
                DesignStatus::Unresolved
            } else {
                design.status
            };
            design
                .warnings
                .push(format!("the final check does not confirm that `{name}` meets its target"));
        }
        design.constraints.insert(
            name.clone(),
            Constraint { measure: measure.into(), target, achieved, satisfied },
        );
    }
    design
}
