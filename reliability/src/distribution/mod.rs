//! Marginal distributions, and their maps to and from a standard normal.

mod family;
mod fit;
mod fractile;
mod given;
mod listed;
mod named;
mod parameters;
mod tabulated;

use family::Family;
use listed::Listed;
pub use named::Distribution;
pub use parameters::{Kind, ParameterError};
pub(crate) use tabulated::Tabulated;

use crate::normal::{self, Tails};

/// Below this share of the tail that a bound cuts off, adding the two loses too many digits,
/// and the density at the bound gives the distance from it better.
const BESIDE_A_BOUND: f64 = 1e-8;

/// The distribution of one variable: `location + scale · Z`, perhaps truncated.
#[derive(Clone, Debug, PartialEq)]
pub struct Marginal {
    family: Family,
    location: f64,
    /// Negative for a mirror image, and zero for a constant.
    scale: f64,
    truncation: Option<Truncation>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Truncation {
    lower: f64,
    upper: f64,
    /// The parent's tails at the two bounds.
    at_lower: Tails,
    at_upper: Tails,
    mass: f64,
}

impl Marginal {
    /// The standard normal.
    pub fn standard() -> Self {
        Self::located(Family::Normal, 0.0, 1.0)
    }

    /// A variable with no spread.
    pub fn constant(value: f64) -> Self {
        Self::located(Family::Normal, value, 0.0)
    }

    /// Each of `outcomes` is a value and its weight. `None` unless all are finite, and some weight
    /// is positive and none negative.
    pub fn discrete(outcomes: &[(f64, f64)]) -> Option<Self> {
        outcomes.iter().all(|(value, weight)| value.is_finite() && *weight >= 0.0).then_some(())?;
        let mut sorted: Vec<_> =
            outcomes.iter().copied().filter(|(_, weight)| *weight > 0.0).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        if sorted.first()?.0 == sorted.last()?.0 {
            return Some(Self::constant(sorted[0].0));
        }
        // Each tail is summed from its own end, so that a rare value keeps its digits.
        let sums = |weights: &mut dyn Iterator<Item = &(f64, f64)>| -> Vec<f64> {
            weights
                .scan(0.0, |sum, (_, weight)| {
                    *sum += weight;
                    Some(*sum)
                })
                .collect()
        };
        let (below, above) = (sums(&mut sorted.iter()), sums(&mut sorted.iter().rev()));
        let total = below[sorted.len() - 1];
        let jump = |rank: usize| {
            let u =
                Tails { below: below[rank] / total, above: above[sorted.len() - 2 - rank] / total }
                    .standard();
            [(u, sorted[rank].0), (u, sorted[rank + 1].0)]
        };
        Self::listed((0..sorted.len() - 1).flat_map(jump))
    }

    /// The distribution of `data`: the i-th smallest of n is its quantile at (i - ½)/n (Hazen), and
    /// nothing lies outside them. `None` if there are none.
    pub fn empirical(data: &[f64]) -> Option<Self> {
        let mut sorted = data.to_vec();
        sorted.sort_by(f64::total_cmp);
        if sorted.first()? == sorted.last()? {
            return Some(Self::constant(sorted[0]));
        }
        let position = |rank: usize| normal::quantile((rank as f64 + 0.5) / data.len() as f64);
        Self::listed(sorted.into_iter().enumerate().map(|(rank, value)| (position(rank), value)))
    }

    /// The one whose [`Marginal::to_physical`] is `quantile`, to about six digits and out to eight
    /// standard deviations. `None` if that is not finite.
    pub fn of_quantiles(quantile: impl Fn(f64) -> f64) -> Option<Self> {
        const PER_UNIT: i32 = 200;
        let normals =
            (-8 * PER_UNIT..=8 * PER_UNIT).map(|rank| f64::from(rank) / f64::from(PER_UNIT));
        // Rounding can make it fall a little in the far tails.
        Self::listed(normals.scan(f64::NEG_INFINITY, |highest, u| {
            let value = quantile(u);
            *highest = if value < *highest { *highest } else { value };
            Some((u, *highest))
        }))
    }

    fn listed(nodes: impl Iterator<Item = (f64, f64)>) -> Option<Self> {
        Some(Self::located(Family::Listed(Listed::new(nodes)?.into()), 0.0, 1.0))
    }

    /// Whether it may have kinks and jumps.
    pub(crate) fn is_listed(&self) -> bool {
        matches!(self.family, Family::Listed(_))
    }

    fn located(family: Family, location: f64, scale: f64) -> Self {
        Self { family, location, scale, truncation: None }
    }

    /// Keeps the part between the bounds, or gives `None` if it has no probability.
    fn truncated(mut self, lower: f64, upper: f64) -> Option<Self> {
        if let Some(value) = self.as_constant() {
            return (lower..=upper).contains(&value).then_some(self);
        }
        let (at_lower, at_upper) = (self.parent_tails(lower), self.parent_tails(upper));
        let mass = mass_between(at_lower, at_upper);
        self.truncation = Some(Truncation { lower, upper, at_lower, at_upper, mass });
        (mass > 1e-250).then_some(self)
    }

    /// The probability that lay between its bounds before it was truncated, if it has been.
    pub fn kept_share(&self) -> Option<f64> {
        self.truncation.map(|cut| cut.mass)
    }

    /// The least and the greatest value.
    pub fn support(&self) -> [f64; 2] {
        let [a, b] = self.family.support().map(|z| self.location + self.scale * z);
        self.truncation
            .map_or([a.min(b), a.max(b)], |cut| [a.min(b).max(cut.lower), a.max(b).min(cut.upper)])
    }

    /// Whether x levels off at a bound within the range of u that carries probability.
    pub(crate) fn is_bounded(&self) -> bool {
        let rate = |u: f64| self.to_physical(u + 0.1) - self.to_physical(u - 0.1);
        rate(-4.0).min(rate(4.0)) < 0.05 * rate(0.0)
    }

    /// The value, if there is no spread.
    pub fn as_constant(&self) -> Option<f64> {
        (self.scale == 0.0).then_some(self.location)
    }

    /// The value whose distribution function is Φ(u).
    pub fn to_physical(&self, u: f64) -> f64 {
        let Some(cut) = &self.truncation else {
            let u = if self.scale < 0.0 { -u } else { u };
            return self.location + self.scale * self.family.at_standard(u);
        };
        let Tails { below, above } = Tails::at(u);
        let (below, above) = (below * cut.mass, above * cut.mass);
        let (bound, at_bound, beyond) = if u < 0.0 {
            (cut.lower, cut.at_lower, below)
        } else {
            (cut.upper, cut.at_upper, -above)
        };
        if beyond.abs() < BESIDE_A_BOUND * at_bound.below.min(at_bound.above) {
            return bound + beyond / self.parent_density(bound);
        }
        let p = Tails { below: cut.at_lower.below + below, above: cut.at_upper.above + above };
        let p = if self.scale < 0.0 { p.flipped() } else { p };
        (self.location + self.scale * self.family.quantile(p)).clamp(cut.lower, cut.upper)
    }

    /// [`Marginal::to_physical`] for many values, in place.
    pub fn map_to_physical(&self, values: &mut [f64]) {
        if self.family == Family::Normal && self.truncation.is_none() {
            values.iter_mut().for_each(|u| *u = self.location + self.scale * *u);
        } else {
            values.iter_mut().for_each(|u| *u = self.to_physical(*u));
        }
    }

    /// The inverse of [`Marginal::to_physical`]; infinite outside the support.
    pub fn to_standard(&self, x: f64) -> f64 {
        self.tails(x).standard()
    }

    /// The probabilities below and above `x`.
    pub fn tails(&self, x: f64) -> Tails {
        let Some(cut) = &self.truncation else { return self.parent_tails(x) };
        let x = x.clamp(cut.lower, cut.upper);
        let here = self.parent_tails(x);
        let share = |mass: f64, distance: f64| {
            let beside = mass < BESIDE_A_BOUND * here.below.min(here.above) && distance.is_finite();
            (if beside { distance * self.parent_density(x) } else { mass }) / cut.mass
        };
        Tails {
            below: share(mass_between(cut.at_lower, here), x - cut.lower),
            above: share(mass_between(here, cut.at_upper), cut.upper - x),
        }
    }

    fn parent_tails(&self, x: f64) -> Tails {
        let tails = self.family.tails((x - self.location) / self.scale);
        if self.scale < 0.0 { tails.flipped() } else { tails }
    }

    fn parent_density(&self, x: f64) -> f64 {
        self.family.density((x - self.location) / self.scale) / self.scale.abs()
    }

    /// Mean and standard deviation, after truncation; infinite where they do not exist.
    pub fn moments(&self) -> (f64, f64) {
        let (mean, std) = self.family.moments();
        let (mean, std) = (self.location + self.scale * mean, self.scale.abs() * std);
        match self.truncation {
            Some(_) if std.is_finite() || self.support().iter().all(|end| end.is_finite()) => {
                let nodes: Vec<_> =
                    self.quadrature().map(|(u, w)| (self.to_physical(u), w)).collect();
                let mean: f64 = nodes.iter().map(|(x, w)| w * x).sum();
                (mean, nodes.iter().map(|(x, w)| w * (x - mean).powi(2)).sum::<f64>().sqrt())
            }
            _ => (mean, std),
        }
    }

    /// Nodes and weights for an expectation over its standard normal. The trapezoid rule converges
    /// exponentially here, and ±20 holds the variance of a Fréchet with shape down to 2.2. Jumps need
    /// finer steps.
    pub(crate) fn quadrature(&self) -> impl Iterator<Item = (f64, f64)> + Clone + use<> {
        let (step, count) = if self.is_listed() { (0.001, 8000) } else { (0.04, 500) };
        (-count..=count).map(move |k| f64::from(k) * step).map(move |u| (u, step * normal::pdf(u)))
    }
}

fn mass_between(from: Tails, to: Tails) -> f64 {
    if from.below < 0.5 { to.below - from.below } else { from.above - to.above }
}
