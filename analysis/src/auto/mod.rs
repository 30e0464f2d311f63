//! `auto` on a study: every limit state and system that needs the solver shares one surrogate, in
//! every case.

mod consistency;
mod coordinates;
mod formulas;
mod model;
mod view;

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use betapoint_common::study::Problem;
use betapoint_reliability::auto::{self, Answers, Learnt, Target};
use betapoint_reliability::methods::Settings;
use betapoint_reliability::{Estimate, Standard};
pub use consistency::reconcile;
pub use coordinates::{Layout, have_same_fields};
pub use formulas::StudyFormulas;
pub use model::StudyModel;

use crate::session::Context;

/// The places on a surface, besides its design points, whose nearest runs speak for it.
const SPOTS: usize = 6;

/// An estimate, and what it rests on.
pub struct Shared {
    pub estimate: Estimate,
    /// Points that have been run for it: near its surface, and one whose run failed.
    pub points: Vec<Standard>,
    pub surrogate: Option<Surrogate>,
}

/// The surrogate, in one case.
#[derive(Clone)]
pub struct Surrogate {
    pub learnt: Rc<Learnt>,
    pub formulas: StudyFormulas,
}

/// A limit state or a system.
struct Asked<'a> {
    name: &'a String,
    parts: Vec<usize>,
    /// By the parts' numbers in the problem.
    cut_sets: Target,
}

/// For each of `problems`, the estimates of those of its limit states and systems that rest on runs
/// at random inputs, by their names. `labels` end the names in the progress, and the surrogate's
/// coordinates are scaled to the problems `around`.
pub async fn shared(
    context: Context<'_>,
    problems: &[Arc<Problem>],
    labels: &[String],
    around: &[Arc<Problem>],
    settings: &Settings,
) -> Vec<HashMap<String, Shared>> {
    let asked = asked(&problems[0]);
    let mut cases: Vec<HashMap<String, Shared>> = problems.iter().map(|_| HashMap::new()).collect();
    if asked.is_empty() {
        return cases;
    }
    let parts = sorted(asked.iter().flat_map(|one| &one.parts));
    let layout = Layout::of(around, &context.memory.known());
    let mut model = StudyModel::new(context, problems, &parts, layout.into());
    let each = || (0..problems.len()).flat_map(|case| asked.iter().map(move |one| (case, one)));
    model.targets =
        each().map(|(case, one)| (case, format!("{}{}", one.name, labels[case]))).collect();
    let targets: Vec<Target> = each().map(|(_, one)| one.cut_sets.clone()).collect();
    let Answers { estimates, learnt, .. } = auto::analyse(&model, &targets, settings).await;

    let learnt = learnt.map(Rc::new);
    for ((case, Asked { name, parts, cut_sets }), mut estimate) in each().zip(estimates) {
        let in_order = sorted(cut_sets.iter().flatten());
        for facet in &mut estimate.evidence.facets {
            facet.part = parts.iter().position(|&part| part == in_order[facet.part]).unwrap_or(0);
        }
        let points = model.points_near(case, &spots(&estimate));
        let surrogate =
            learnt.clone().map(|learnt| Surrogate { learnt, formulas: model.formulas_of(case) });
        cases[case].insert((*name).clone(), Shared { estimate, points, surrogate });
    }
    model.bequeath();
    cases
}

/// The design points of `estimate`, and a few other points of its surface.
pub fn spots(estimate: &Estimate) -> Vec<&Standard> {
    let facets = &estimate.evidence.facets;
    let spread = facets.iter().step_by(facets.len().div_ceil(SPOTS).max(1)).map(|facet| &facet.u);
    estimate.design_points.iter().map(|point| &point.u).chain(spread).collect()
}

fn asked(problem: &Problem) -> Vec<Asked<'_>> {
    let limit_states = problem.limit_states.keys().enumerate();
    let limit_states = limit_states.map(|(part, name)| Asked {
        name,
        parts: vec![part],
        cut_sets: vec![vec![part]],
    });
    let systems = problem.systems.iter().map(|(name, system)| {
        let numbered = |set: &Vec<usize>| set.iter().map(|&rank| system.parts[rank]).collect();
        Asked {
            name,
            parts: system.parts.clone(),
            cut_sets: system.cut_sets.iter().map(numbered).collect(),
        }
    });
    let uses_solver =
        |&part: &usize| problem.solver_is_random() && !problem.part(part).outputs.is_empty();
    limit_states.chain(systems).filter(|one| one.parts.iter().any(uses_solver)).collect()
}

/// Each of `parts` once, in rising order.
pub fn sorted<'a>(parts: impl Iterator<Item = &'a usize>) -> Vec<usize> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(parts.copied()))
}
