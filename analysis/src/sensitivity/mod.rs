//! The derivatives of an answer by the numbers of its study.

mod distribution;
mod members;
mod parameters;
mod shares;

use std::sync::Arc;

use betapoint_common::result::{ByName, IntervalsByName, Sensitivities};
use betapoint_common::study::{Problem, Table};
use betapoint_reliability::methods::Method;
use betapoint_reliability::sensitivity::{Derivatives, Evidence, Facet, half_width};
use betapoint_reliability::{Estimate, Standard, Standing};
pub use distribution::by_distribution;
pub use members::allow_for_members;
pub use parameters::by_parameters;
pub use shares::{SurfaceShare, shares};

use crate::auto::Surrogate;

/// What an estimate's derivatives rest on, besides its own evidence.
pub struct Grounds {
    surrogate: Option<Surrogate>,
    /// The problem's parts that its facets are of.
    parts: Vec<usize>,
    /// Its evidence in groups, if it is a sample of the surface. Their scatter gives intervals.
    groups: Vec<Evidence>,
    /// Each of those on the surface of a surrogate that lacks some of the runs.
    moved: Vec<Evidence>,
    /// The half-width that the probability itself adds to an interval, relative to the derivative.
    spread: f64,
}

/// A derivative of pf.
#[derive(Clone, Copy)]
struct Rate {
    value: f64,
    interval: Option<[f64; 2]>,
}

/// A problem with one number raised by `step`.
struct Nudged {
    problem: Arc<Problem>,
    step: f64,
    /// Whether that moves the values of a discrete variable. No other physical point is then
    /// possible, so g is compared at the same standard one.
    moves_values: bool,
}

impl Nudged {
    /// The tables of `original` and of its own problem, at the point `u` of the original.
    fn tables(&self, original: &Problem, u: &Standard) -> [Table; 2] {
        let [x, moved] = [original, if self.moves_values { &self.problem } else { original }]
            .map(|problem| problem.joint.to_physical(u).0);
        [original.table_at(&x), self.problem.table_at(&moved)]
    }

    /// The change of pf that comes from the distribution, with g held.
    fn through_variables(&self, derivatives: &Derivatives) -> Option<f64> {
        if self.moves_values { Some(0.0) } else { derivatives.of_joint(&self.problem.joint) }
    }
}

/// The fall of pf when g rises by one at `facet`. It is NaN where g itself jumps, since no rise then
/// says how far the surface moves. The step of an independent discrete variable stays where it is.
fn weight(facet: &Facet, problem: &Problem) -> f64 {
    /// Further than a facet can be from the jump that it stands for.
    const ACROSS: f64 = 0.02;
    let is_at_step = || {
        let across = facet.flux.normalize() * ACROSS;
        let [inside, outside] =
            [&facet.u - &across, &facet.u + &across].map(|u| problem.joint.to_physical(&u).0);
        let pairs = problem.joint.correlations();
        problem.variables.iter().enumerate().any(|(index, variable)| {
            variable.is_discrete()
                && inside[index] != outside[index]
                && pairs.iter().all(|pair| !pair.between.contains(&index))
        })
    };
    if facet.steepness.is_nan() && is_at_step() { 0.0 } else { facet.flux.norm() / facet.steepness }
}

/// Enters the `rates` by the keys of variable number `index`.
fn enter(
    all: &mut Sensitivities,
    problem: &Problem,
    index: usize,
    pf: f64,
    rates: Vec<(String, Rate)>,
) {
    let name = || problem.variables[index].name.clone();
    let each: ByName = rates.iter().map(|(key, rate)| (key.clone(), rate.value)).collect();
    let intervals: IntervalsByName =
        rates.into_iter().filter_map(|(key, rate)| Some((key, rate.interval?))).collect();
    if let Some((mean, std)) = each.get("mean").zip(each.get("std")) {
        let scale = problem.joint.marginal(index).moments().1 / pf;
        if (scale * (mean + std)).is_finite() {
            all.scaled.insert(name(), [mean * scale, std * scale]);
        }
    }
    all.variables.extend((!each.is_empty()).then(|| (name(), each)));
    all.intervals.variables.extend((!intervals.is_empty()).then(|| (name(), intervals)));
}

impl Grounds {
    /// How many of the facets of `estimate` are on each of its parts.
    pub fn facets_by_part(&self, estimate: &Estimate) -> Vec<usize> {
        let on = |rank| estimate.evidence.facets.iter().filter(|facet| facet.part == rank).count();
        (0..self.parts.len()).map(on).collect()
    }

    pub fn new(
        estimate: &Estimate,
        method: Method,
        surrogate: Option<Surrogate>,
        parts: &[usize],
    ) -> Self {
        let spread = match &estimate.standing {
            Standing::Verified(probability, [low, high])
            | Standing::Wide(Some(probability), [low, high], _) => {
                Some(0.5 * (high - low) / probability.pf.min(1.0 - probability.pf))
            }
            Standing::Wide(None, ..) | Standing::Approximate(_) | Standing::Unresolved(_) => None,
        };
        let spread = spread.filter(|spread| spread.is_finite() && method == Method::Auto);
        let groups = spread.map(|_| estimate.evidence.groups()).unwrap_or_default();
        let replicates = surrogate.iter().filter(|_| !groups.is_empty()).flat_map(
            |Surrogate { learnt, formulas }| {
                learnt
                    .replicates()
                    .iter()
                    .zip(&groups)
                    .map(|(replicate, group)| replicate.moved(formulas, parts, group))
            },
        );
        // The surface's area is known only as well as its facets can be counted.
        let counting = 2.0 / (estimate.evidence.facets.len() as f64).sqrt();
        let (moved, spread) = (replicates.collect(), spread.unwrap_or(0.0).hypot(counting));
        Self { surrogate, parts: parts.into(), groups, moved, spread }
    }

    /// The derivative of `pf` that changes it by `whole` over a `step`. `sampled` and `moved` are
    /// the same by each group, and `further` is any other half-width of the change.
    fn rate(
        &self,
        whole: f64,
        [sampled, moved]: [Option<Vec<f64>>; 2],
        further: f64,
        step: f64,
        pf: f64,
    ) -> Option<Rate> {
        let value = Some(whole / step + 0.0).filter(|rate| (rate / pf).is_finite())?;
        let width = sampled.zip(moved).filter(|(sampled, _)| !sampled.is_empty());
        let width = width.map(|(sampled, moved)| {
            half_width(&sampled, &moved).hypot(self.spread * whole).hypot(further) / step
        });
        Some(Rate {
            value,
            interval: width
                .filter(|width| width.is_finite())
                .map(|width| [value - width, value + width]),
        })
    }
}

/// The pf of an estimate that has evidence for its derivatives.
fn differentiable_pf(estimate: &Estimate) -> Option<f64> {
    let Evidence { facets, samples } = &estimate.evidence;
    let pf = estimate.standing.probability()?.pf;
    (pf > 0.0 && !(facets.is_empty() && samples.is_empty())).then_some(pf)
}
