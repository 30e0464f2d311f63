//! A service life on few runs.
//!
//! Where the solver does not see the time, every year rests on the same surrogate of the same outputs.
//! Only some years, the anchors, are then tested on fresh runs. Each other year is integrated on the
//! surrogate, and takes the correction and the interval of the anchors that are near it in β.

use std::collections::HashMap;
use std::f64::consts::SQRT_2;
use std::sync::Arc;

use betapoint_common::study::Problem;
use betapoint_reliability::methods::Settings;
use betapoint_reliability::random::Seed;
use betapoint_reliability::{Estimate, Probability, Standing, Unresolved};

use super::{Asked, Cases, Shared, Surrogate};

/// With no more cases than this, each is tested.
const FEW_CASES: usize = 4;
/// An anchor speaks for the cases whose β is within this of its own. Anchors are chosen on an earlier
/// surrogate, and so a little closer together.
const REACH: f64 = 1.0;
const PLANNED_REACH: f64 = 0.8;
/// A case with a higher β than this, a pf of 1e-9, matters to no target, and is not worth runs.
const REMOTE: f64 = 6.0;

/// The share of `tolerance` for the tests. The rest is for sampling the surrogate.
const SHARE_OF_TOLERANCE: f64 = 0.95;

/// A tested case, beside what the surrogate alone makes of it.
struct Anchor<'a> {
    beta: f64,
    /// Its pf over the surrogate's.
    correction: f64,
    /// The ends of its interval over its pf.
    ends: [f64; 2],
    /// Why it is not verified, if it is not.
    shortfall: Option<&'a Unresolved>,
    warnings: &'a [String],
    label: &'a str,
}

impl Cases<'_> {
    pub(super) fn can_spare_tests(self) -> bool {
        let inputs = |problem: &Arc<Problem>| {
            let probe = Seed(0).stream().point(problem.variables.len());
            problem.inputs(&mut problem.table(&[probe]))
        };
        self.context.study.sweeps_time()
            && self.problems.len() > FEW_CASES
            && self.problems.iter().all(|problem| inputs(problem) == inputs(&self.problems[0]))
    }

    pub(super) async fn by_anchors(self, asked: &[Asked]) -> HashMap<Asked, Shared> {
        let settings = Settings {
            tolerance: SHARE_OF_TOLERANCE * self.settings.tolerance,
            ..self.settings.clone()
        };
        Cases { settings: &settings, ..self }.in_stages(asked).await
    }

    /// The last case shows where the others lie, and so which of them to test.
    async fn in_stages(self, asked: &[Asked]) -> HashMap<Asked, Shared> {
        let (last, earlier): (Vec<Asked>, Vec<Asked>) =
            asked.iter().partition(|one| one.case + 1 == self.problems.len());
        let mut all = self.tested(&last).await;
        let mut surrogate = all[&last[0]].surrogate.clone();
        if let Some(first) =
            surrogate.as_ref().filter(|surrogate| !surrogate.learnt.knows_failures())
        {
            let anchors: Vec<Asked> =
                last.iter().flat_map(|one| self.anchors(one.event, first)).collect();
            if let Some(one) = anchors.first() {
                all.extend(self.tested(&anchors).await);
                surrogate = all[one].surrogate.clone().or(surrogate);
            }
        }
        let rest: Vec<Asked> = earlier.into_iter().filter(|one| !all.contains_key(one)).collect();
        match surrogate.filter(|surrogate| !surrogate.learnt.knows_failures()) {
            Some(surrogate) => {
                let inferred: Vec<_> = last
                    .iter()
                    .flat_map(|one| self.inferred(one.event, &surrogate, &all))
                    .collect();
                all.extend(inferred);
            }
            // Where runs fail is known only by testing there.
            None if !rest.is_empty() => all.extend(self.tested(&rest).await),
            None => {}
        }
        all
    }

    /// The cases of `event` that need a test besides the last.
    fn anchors(self, event: usize, surrogate: &Surrogate) -> Vec<Asked> {
        let beta = |problem: &Arc<Problem>| {
            let is_wanted = !self.context.session.interrupt().is_raised();
            let pf = is_wanted.then(|| {
                surrogate
                    .in_case(problem)
                    .cheap(&self.events[event].system)
                    .rough_probability(self.settings.seed)
            });
            Probability::of(pf.unwrap_or(0.0).min(0.5)).beta
        };
        let betas: Vec<f64> = self.problems.iter().map(beta).collect();
        let mut by_beta: Vec<usize> =
            (0..betas.len()).filter(|&case| betas[case] <= REMOTE).collect();
        by_beta.sort_by(|&a, &b| betas[a].total_cmp(&betas[b]));
        let is_near = |a: usize, b: usize| (betas[a] - betas[b]).abs() <= PLANNED_REACH;
        let mut anchors = vec![betas.len() - 1];
        for &case in &by_beta {
            if !anchors.iter().any(|&anchor| is_near(anchor, case)) {
                anchors.extend(by_beta.iter().rev().find(|&&other| is_near(other, case)));
            }
        }
        anchors[1..].iter().map(|&case| Asked { case, event }).collect()
    }

    /// The estimates of `event` in the cases that have not been `tested`.
    fn inferred(
        self,
        event: usize,
        surrogate: &Surrogate,
        tested: &HashMap<Asked, Shared>,
    ) -> Vec<(Asked, Shared)> {
        let predicted = |(case, problem): (usize, &Arc<Problem>)| {
            let (surrogate, stage) = (
                surrogate.in_case(problem),
                format!("{}{}", self.events[event].title, self.labels[case]),
            );
            let estimate = surrogate.cheap(&self.events[event].system).estimate(
                &problem.joint,
                self.settings,
                self.context.session.interrupt(),
            );
            self.context.session.set_stage(&stage, "sampling the surrogate", None);
            (
                Asked { case, event },
                Shared {
                    estimate,
                    points: Vec::new(),
                    surrogate: Some(surrogate),
                    verification: None,
                },
            )
        };
        let (own, mut others): (Vec<_>, Vec<_>) = self
            .problems
            .iter()
            .enumerate()
            .map(predicted)
            .partition(|(one, _)| tested.contains_key(one));
        let anchor = |(one, predicted): &(Asked, Shared)| {
            Anchor::new(&tested[one].estimate, &predicted.estimate, &self.labels[one.case])
        };
        let anchors: Vec<Anchor> = own.iter().filter_map(anchor).collect();
        others.iter_mut().for_each(|(_, shared)| lean_on(&anchors, &mut shared.estimate));
        others
    }
}

impl<'a> Anchor<'a> {
    fn new(tested: &'a Estimate, predicted: &Estimate, label: &'a str) -> Option<Self> {
        let (probability, interval, shortfall) = match &tested.standing {
            Standing::Verified(probability, interval) => (*probability, interval, None),
            Standing::Wide(probability, interval, reason) => {
                ((*probability)?, interval, Some(reason))
            }
            Standing::Approximate(_) | Standing::Unresolved(_) => return None,
        };
        let predicted = predicted
            .standing
            .probability()
            .filter(|predicted| predicted.pf > 0.0 && probability.pf > 0.0)?;
        Some(Self {
            beta: predicted.beta.max(0.0),
            correction: probability.pf / predicted.pf,
            ends: interval.map(|end| end / probability.pf),
            shortfall,
            warnings: &tested.warnings,
            label,
        })
    }
}

/// Gives an `estimate` on the surrogate the standing that the `anchors` warrant.
fn lean_on(anchors: &[Anchor], estimate: &mut Estimate) {
    estimate.steps = vec!["sampled the surrogate that all the cases share".into()];
    let Some(own) = estimate.standing.probability() else { return };
    let distance = |anchor: &Anchor| (anchor.beta - own.beta.max(0.0)).abs();
    let nearest = anchors.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Some(nearest) = nearest.filter(|anchor| distance(anchor) <= REACH) else {
        estimate.standing = Standing::Approximate(own);
        estimate.warnings.push(if own.beta > REMOTE {
            "a pf below 1e-9 is taken from the surrogate, and not tested".into()
        } else {
            "no tested case is near this one, so its pf rests on the surrogate alone; leave `kind` out to test each case".to_owned()
        });
        return;
    };
    // Weights that fade with the distance keep the curve smooth.
    let weight =
        |anchor: &Anchor| (2.0 * REACH - distance(anchor)).max(0.0) / (distance(anchor) + 1e-3);
    let correction = anchors.iter().map(|anchor| weight(anchor) * anchor.correction).sum::<f64>()
        / anchors.iter().map(weight).sum::<f64>();
    let probability = Probability::of(own.pf * correction);
    // The surrogate has been sampled here, and at the anchor.
    let sampling = match estimate.standing {
        Standing::Verified(_, [low, high]) | Standing::Wide(_, [low, high], _) => {
            SQRT_2 * 0.5 * (high - low) / own.pf
        }
        Standing::Approximate(_) | Standing::Unresolved(_) => 0.0,
    };
    let [below, above] = nearest.ends.map(|end| end.ln().hypot(sampling).exp());
    let interval = [probability.pf / below, (probability.pf * above).min(1.0)];
    estimate.standing = match (nearest.shortfall, &estimate.standing) {
        (Some(reason), _) | (None, Standing::Wide(_, _, reason)) => {
            Standing::Wide(Some(probability), interval, reason.clone())
        }
        (None, Standing::Verified(..) | Standing::Approximate(_) | Standing::Unresolved(_)) => {
            Standing::Verified(probability, interval)
        }
    };
    estimate.evidence.facets.iter_mut().for_each(|facet| facet.flux *= correction);
    estimate.steps.push(format!("took its interval from the test on fresh runs{}", nearest.label));
    estimate.warnings.extend_from_slice(nearest.warnings);
}
