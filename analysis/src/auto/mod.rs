//! `auto` on a study: every limit state and system that needs the solver shares one surrogate.

mod consistency;
mod coordinates;
mod model;
mod view;

use std::collections::HashMap;

use betapoint_common::study::Problem;
use betapoint_reliability::auto::{self, Target};
use betapoint_reliability::methods::Settings;
use betapoint_reliability::{Estimate, Standard};
pub use consistency::reconcile;
use model::StudyModel;

use crate::session::Context;

/// An estimate, and points that have been run for it.
pub struct Shared {
    pub estimate: Estimate,
    /// The nearest to each design point, and one whose run failed.
    pub points: Vec<Standard>,
}

/// The estimates of those of the problem's limit states and systems that rest on runs at random
/// inputs, by their names. `label` ends each name in the progress.
pub async fn shared(
    context: Context<'_>,
    problem: &Problem,
    label: &str,
    settings: &Settings,
) -> HashMap<String, Shared> {
    let limit_states = problem
        .limit_states
        .keys()
        .enumerate()
        .map(|(part, name)| (name, vec![part], vec![vec![0]]));
    let systems = problem
        .systems
        .iter()
        .map(|(name, system)| (name, system.parts.clone(), system.cut_sets.clone()));
    let uses_solver =
        |&part: &usize| problem.solver_is_random() && !problem.part(part).outputs.is_empty();
    let asked: Vec<_> =
        limit_states.chain(systems).filter(|(_, parts, _)| parts.iter().any(uses_solver)).collect();
    let Some(solver) = context.study.solver.as_ref().filter(|_| !asked.is_empty()) else {
        return HashMap::new();
    };

    let target = |(_, parts, cut_sets): &(_, Vec<usize>, Target)| -> Target {
        cut_sets.iter().map(|set| set.iter().map(|&rank| parts[rank]).collect()).collect()
    };
    let targets: Vec<Target> = asked.iter().map(target).collect();
    let stages = asked.iter().map(|(name, ..)| format!("{name}{label}")).collect();
    let model = StudyModel::new(context, problem, solver, sorted(targets.concat()), stages);
    let estimates = auto::analyse(&model, &targets, settings).await;
    let finish = |(((name, parts, _), target), mut estimate): (
        ((&String, Vec<usize>, _), Target),
        Estimate,
    )| {
        let in_order = sorted(target);
        for facet in &mut estimate.evidence.facets {
            facet.part = parts.iter().position(|&part| part == in_order[facet.part]).unwrap_or(0);
        }
        let points = model
            .points_near(&estimate.design_points.iter().map(|point| &point.u).collect::<Vec<_>>());
        (name.clone(), Shared { estimate, points })
    };
    asked.into_iter().zip(targets.clone()).zip(estimates).map(finish).collect()
}

/// The parts in `cut_sets`, each once and in rising order.
fn sorted(cut_sets: Target) -> Vec<usize> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(cut_sets.concat()))
}
