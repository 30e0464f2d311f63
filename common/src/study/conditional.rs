//! Variables whose distribution is a formula of earlier ones, or is itself given by a formula.

use betapoint_reliability::distribution::{Distribution, Marginal, ParameterError};
use betapoint_reliability::normal::{self, Tails};
use betapoint_reliability::{Conditional, roots};
use indexmap::IndexMap;

use crate::formula::Program;

/// A distribution function's formula has no digits left beyond this many standard deviations.
const FARTHEST: f64 = 8.0;

fn value(program: &Program, columns: &[f64]) -> f64 {
    program.evaluate(columns, 1, &mut Vec::new())[0]
}

/// A named distribution whose parameters are formulas.
#[derive(Debug)]
pub struct Parametric {
    pub distribution: Distribution,
    pub parameters: IndexMap<String, Program>,
}

impl Parametric {
    pub fn given(&self, earlier: &[f64]) -> Result<Marginal, ParameterError> {
        self.distribution
            .with(|key| self.parameters.get(key).map(|program| value(program, earlier)))
    }
}

impl Conditional for Parametric {
    fn to_physical(&self, earlier: &[f64], u: f64) -> f64 {
        self.given(earlier).map_or(f64::NAN, |marginal| marginal.to_physical(u))
    }

    fn to_standard(&self, earlier: &[f64], x: f64) -> f64 {
        self.given(earlier).map_or(f64::NAN, |marginal| marginal.to_standard(x))
    }
}

/// A distribution function, of the earlier variables and then the variable itself.
#[derive(Debug)]
pub struct Custom {
    pub cdf: Program,
    /// The ends of the range on which the formula holds.
    pub bounds: [Program; 2],
    /// Whether they use no earlier variable.
    pub is_independent: bool,
}

impl Custom {
    /// What is wrong with the formula where the earlier variables are `earlier`, if anything.
    pub fn flaw(&self, earlier: &[f64]) -> Option<String> {
        let [lower, upper] = self.bounds.each_ref().map(|bound| value(bound, earlier));
        for (bound, due) in [(lower, 0.0), (upper, 1.0)] {
            let found = self.at(earlier, bound);
            if bound.is_finite() && (found - due).abs() > 1e-6 {
                return Some(format!("the `cdf` is {found} at {bound}, where it must be {due}"));
            }
        }
        let mut quantiles: Vec<f64> =
            (-8..=8).map(|k| self.to_physical(earlier, 0.5 * f64::from(k))).collect();
        // At a step, the quantiles differ only in their last digits.
        let is_in_order = |a: &f64, b: &f64| *a <= b + 1e-9 * b.abs() + 1e-14;
        let quantiles_rise = quantiles.is_sorted_by(is_in_order);
        quantiles.sort_by(f64::total_cmp);
        let between = quantiles.windows(2).flat_map(|pair| [pair[0], 0.5 * (pair[0] + pair[1])]);
        let rises =
            quantiles_rise && between.map(|x| self.at(earlier, x)).is_sorted_by(is_in_order);
        (!rises).then(|| "the `cdf` does not rise from 0 to 1".into())
    }

    fn at(&self, earlier: &[f64], x: f64) -> f64 {
        value(&self.cdf, &[earlier, &[x]].concat())
    }
}

impl Conditional for Custom {
    fn to_physical(&self, earlier: &[f64], u: f64) -> f64 {
        let [lower, upper] = self.bounds.each_ref().map(|bound| value(bound, earlier));
        // From the whole line onto the range, so that any scale is found in a few doublings.
        let place = |t: f64| match (lower.is_finite(), upper.is_finite()) {
            (true, true) => lower + (upper - lower) / (1.0 + (-t).exp()),
            (true, false) => lower + t.exp(),
            (false, true) => upper - (-t).exp(),
            (false, false) => t.sinh(),
        };
        let p = normal::cdf(u.clamp(-FARTHEST, FARTHEST));
        let (mut columns, mut stack) = ([earlier, &[0.0]].concat(), Vec::new());
        let gap = |t: f64| {
            columns[earlier.len()] = place(t);
            self.cdf.evaluate(&columns, 1, &mut stack)[0] - p
        };
        roots::of_increasing(gap, 0.0, 0.5).map_or(f64::NAN, place)
    }

    fn to_standard(&self, earlier: &[f64], x: f64) -> f64 {
        let [lower, upper] = self.bounds.each_ref().map(|bound| value(bound, earlier));
        Tails::from_below(self.at(earlier, x.max(lower).min(upper))).standard()
    }

    fn is_independent(&self) -> bool {
        self.is_independent
    }
}
