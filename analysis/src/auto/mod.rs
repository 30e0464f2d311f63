//! `auto` on a study: every limit state and system that needs the solver shares one surrogate, in
//! every case.

mod anchors;
mod consistency;
mod coordinates;
mod formulas;
mod model;
mod view;

use std::collections::HashMap;

use std::sync::Arc;

use betapoint_common::study::Problem;
use betapoint_reliability::auto::{self, Answers, Target, Verification};
use betapoint_reliability::methods::Settings;
use betapoint_reliability::{Estimate, Standard};
pub use consistency::reconcile;
pub use coordinates::{Layout, have_same_fields};
pub use formulas::{StudyFormulas, Surrogate};
pub use model::StudyModel;

use crate::events::Event;
use crate::session::Context;

/// The places on a surface, besides its design points, whose nearest runs speak for it.
const SPOTS: usize = 6;

/// An estimate, and what it rests on.
pub struct Shared {
    pub estimate: Estimate,
    /// Points that have been run for it: near its surface, and one whose run failed.
    pub points: Vec<Standard>,
    pub surrogate: Option<Surrogate>,
    /// `None` for a case that leans on the tests of others.
    pub verification: Option<Verification>,
}

/// An event in one case, each by its position.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Asked {
    pub case: usize,
    pub event: usize,
}

/// The cases of a study, which have the same events.
#[derive(Clone, Copy)]
pub struct Cases<'a> {
    pub context: Context<'a>,
    pub problems: &'a [Arc<Problem>],
    /// They end the names in the progress.
    pub labels: &'a [String],
    /// The problems that the surrogate's coordinates are scaled to.
    pub around: &'a [Arc<Problem>],
    pub events: &'a [Event],
    pub settings: &'a Settings,
}

impl Cases<'_> {
    /// The estimates of the events that rest on runs at random inputs.
    pub async fn shared(self) -> HashMap<Asked, Shared> {
        let events = || {
            (0..self.events.len())
                .filter(|&event| self.events[event].needs_surrogate(&self.problems[0]))
        };
        let asked: Vec<Asked> = (0..self.problems.len())
            .flat_map(|case| events().map(move |event| Asked { case, event }))
            .collect();
        if asked.is_empty() {
            HashMap::new()
        } else if self.can_spare_tests() {
            self.by_anchors(&asked).await
        } else {
            self.tested(&asked).await
        }
    }

    /// The estimates of `asked`, each from a test of its own.
    async fn tested(self, asked: &[Asked]) -> HashMap<Asked, Shared> {
        let Self { context, events, .. } = self;
        let needed = events.iter().filter(|event| event.needs_surrogate(&self.problems[0]));
        let parts = sorted(needed.flat_map(|event| &event.system.parts));
        let cases = sorted(asked.iter().map(|one| &one.case));
        let problems: Vec<Arc<Problem>> =
            cases.iter().map(|&case| self.problems[case].clone()).collect();
        let rank_of = |one: &Asked| cases.partition_point(|case| *case < one.case);
        let layout = Layout::of(self.around, &context.memory.known());
        let mut model = StudyModel::new(context, &problems, &parts, layout.into());
        model.targets = asked
            .iter()
            .map(|one| {
                (rank_of(one), format!("{}{}", events[one.event].title, self.labels[one.case]))
            })
            .collect();
        let targets: Vec<Target> = asked.iter().map(|one| events[one.event].numbered()).collect();
        let Answers { estimates, learnt, verifications, .. } =
            auto::analyse(&model, &targets, self.settings).await;

        let (learnt, mut all) = (learnt.map(Arc::new), HashMap::new());
        for ((one, mut estimate), verification) in asked.iter().zip(estimates).zip(verifications) {
            let parts = &events[one.event].system.parts;
            let in_order = sorted(parts.iter());
            for facet in &mut estimate.evidence.facets {
                facet.part =
                    parts.iter().position(|&part| part == in_order[facet.part]).unwrap_or(0);
            }
            let points = model.points_near(rank_of(one), &spots(&estimate));
            let surrogate = learnt
                .clone()
                .map(|learnt| Surrogate { learnt, formulas: model.formulas_of(rank_of(one)) });
            let verification = Some(verification);
            all.insert(*one, Shared { estimate, points, surrogate, verification });
        }
        model.bequeath();
        all
    }
}

/// The design points of `estimate`, and a few other points of its surface.
pub fn spots(estimate: &Estimate) -> Vec<&Standard> {
    let facets = &estimate.evidence.facets;
    let spread = facets.iter().step_by(facets.len().div_ceil(SPOTS).max(1)).map(|facet| &facet.u);
    estimate.design_points.iter().map(|point| &point.u).chain(spread).collect()
}

/// Each of `parts` once, in rising order.
pub fn sorted<'a>(parts: impl Iterator<Item = &'a usize>) -> Vec<usize> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(parts.copied()))
}
