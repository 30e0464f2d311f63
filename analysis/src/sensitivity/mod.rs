//! The derivatives of an answer by the numbers of its study.

mod distribution;
mod parameters;
mod shares;

use betapoint_reliability::methods::Method;
use betapoint_reliability::sensitivity::{Evidence, half_width};
use betapoint_reliability::{Estimate, Standing};
pub use distribution::by_distribution;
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

impl Grounds {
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
