//! The moments, quantiles and Sobol indices of cheap functions of the variables.
//!
//! The estimators are Saltelli's (2010) for the first index and Jansen's (1999) for the total one.
//! For a correlated variable the indices are Kucherenko's (2012): the first is what knowing it
//! explains, through its correlations too, and the total is what stays unexplained when all the
//! others are known.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::batch::{self, Batch};
use crate::points::Points;
use crate::random::Seed;
use crate::{Interrupt, Joint, Standard};

/// The probabilities of the quantiles.
pub const LEVELS: [f64; 7] = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99];
/// With more factors than this, the indices take too long, and are each too small to tell.
pub const MOST_FACTORS: usize = 500;
/// The points that one thread works out together. It is fixed, so no result depends on the threads.
const BLOCK: usize = 256;
/// The most pairs of samples, which give the indices to about 0.003, and the fewest, for 0.03.
const MOST_PAIRS: usize = 1 << 15;
const FEWEST_PAIRS: usize = 1 << 11;
/// The evaluations that are spent on more than the fewest.
const EVALUATIONS: usize = 500_000;

/// A histogram's bins, and the probability that it leaves out at each end, so that a heavy tail does
/// not squeeze the rest into one bin.
const BINS: usize = 40;
const TAIL: f64 = 0.002;

/// Several functions at `count` standard points. Both are stored column after column, and NaN is no value.
pub type Functions<'a> = &'a (dyn Fn(&[f64], usize) -> Vec<f64> + Sync);

/// How one function scatters, where it has a value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scatter {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub std: f64,
    /// At each of [`LEVELS`].
    pub quantiles: Vec<f64>,
    /// For each factor. There are none beyond [`MOST_FACTORS`].
    pub indices: Vec<Indices>,
    /// The probability that it has no value.
    pub undefined: f64,
    /// Its distribution, unless it hardly varies.
    pub histogram: Option<Histogram>,
}

/// A distribution in bins of one width, without its farthest tails.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Histogram {
    /// Where the first bin starts.
    pub from: f64,
    /// Where the last one ends.
    pub to: f64,
    /// The probability of each.
    pub shares: Vec<f64>,
}

impl Histogram {
    fn of(values: &[f64]) -> Option<Self> {
        let [from, to] = [TAIL, 1.0 - TAIL].map(|level| batch::quantile(values, level));
        let width = Some((to - from) / BINS as f64).filter(|width| width.is_normal())?;
        let mut counts = [0u32; BINS];
        for value in values.iter().filter(|value| (from..=to).contains(value)) {
            counts[(((value - from) / width) as usize).min(BINS - 1)] += 1;
        }
        let shares = counts.map(|count| f64::from(count) / values.len() as f64).into();
        Some(Self { from, to, shares })
    }
}

/// The shares of a function's variance that one factor accounts for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Indices {
    /// On its own.
    pub first: f64,
    /// With all its interactions.
    pub total: f64,
}

/// Describes each of `functions`; `None` for one with no value. A factor is a variable, or the modes of a field.
pub fn describe(
    functions: Functions,
    joint: &Joint,
    factors: &[Range<usize>],
    seed: Seed,
    interrupt: &Interrupt,
) -> Vec<Option<Scatter>> {
    let (dimension, factors) =
        (joint.dimension(), if factors.len() > MOST_FACTORS { &[] } else { factors });
    let pairs = (EVALUATIONS / (factors.len() + 2).max(dimension / 10))
        .next_power_of_two()
        .clamp(FEWEST_PAIRS, MOST_PAIRS);
    let at = |points: &Batch| {
        let values = functions(points.as_slice(), BLOCK);
        DMatrix::from_vec(BLOCK, values.len() / BLOCK, values)
    };
    // Two independent samples, and then two mixtures of them for each factor.
    let block = |first: usize| -> Vec<DMatrix<f64>> {
        let both = Batch::from_vec(
            BLOCK,
            2 * dimension,
            Points::Sobol.block(seed, first, BLOCK, 2 * dimension),
        );
        let [a, b] = [0, dimension].map(|first| both.columns(first, dimension).into_owned());
        let mut values = vec![at(&a), at(&b)];
        for factor in factors {
            let [with, alone] =
                [joint.own_direction(factor.start), joint.lone_direction(factor.start)];
            let along =
                |direction: &Standard| at(&(&a + (&b - &a) * direction * direction.transpose()));
            if factor.len() == 1 && with != alone {
                values.extend([along(&with), along(&alone)]);
            } else {
                let mut mixed = a.clone();
                mixed.columns_range_mut(factor.clone()).copy_from(&b.columns_range(factor.clone()));
                values.extend(std::iter::repeat_n(at(&mixed), 2));
            }
        }
        values
    };
    let firsts = (0..pairs)
        .into_par_iter()
        .step_by(BLOCK)
        .filter(|first| *first == 0 || !interrupt.is_raised());
    let blocks: Vec<Vec<DMatrix<f64>>> = firsts.map(block).collect();
    let samples = |function: usize| -> Vec<Vec<f64>> {
        let column = |rank: usize| {
            blocks
                .iter()
                .flat_map(|block| block[rank].column(function).data.into_slice())
                .copied()
                .collect()
        };
        (0..blocks[0].len()).map(column).collect()
    };
    (0..blocks[0][0].ncols()).map(|function| Scatter::of(&samples(function))).collect()
}

impl Scatter {
    fn of(samples: &[Vec<f64>]) -> Option<Self> {
        let (a, b) = (&samples[0], &samples[1]);
        let all: Vec<f64> = a.iter().chain(b).copied().filter(|value| value.is_finite()).collect();
        let mean = mean_of(all.iter().copied())?;
        let variance = mean_of(all.iter().map(|value| (value - mean).powi(2)))?;
        let share = |terms: &dyn Fn(usize) -> f64| {
            let share = mean_of((0..a.len()).map(terms)).unwrap_or(0.0) / variance;
            if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.0 }
        };
        let indices = |[with, alone]: &[Vec<f64>; 2]| Indices {
            first: share(&|row| (b[row] - mean) * (with[row] - a[row])),
            total: share(&|row| 0.5 * (alone[row] - a[row]).powi(2)),
        };
        Some(Self {
            mean,
            std: variance.sqrt(),
            quantiles: LEVELS.iter().map(|&level| batch::quantile(&all, level)).collect(),
            indices: samples[2..].as_chunks().0.iter().map(indices).collect(),
            undefined: 1.0 - all.len() as f64 / (2 * a.len()) as f64,
            histogram: Histogram::of(&all),
        })
    }
}

/// The mean of those `values` that are finite.
fn mean_of(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values
        .filter(|value| value.is_finite())
        .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Some(sum / count).filter(|mean| mean.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Correlation;
    use crate::distribution::Marginal;

    #[test]
    fn a_sum_of_correlated_normals_has_kucherenkos_indices() {
        let correlation = Correlation { between: [1, 2], value: 0.5 };
        let joint = Joint::new(vec![Marginal::standard(); 3], &[correlation]).unwrap();
        let sum = |columns: &[f64], count: usize| {
            let mut x = columns.to_vec();
            joint.map_to_physical(&mut x, count);
            (0..count).map(|row| 5.0 + x[row] + x[count + row] + 2.0 * x[2 * count + row]).collect()
        };
        let scatter = describe(&sum, &joint, &[0..1, 1..2, 2..3], Seed(1), &Interrupt::default())
            .remove(0)
            .unwrap();
        // The variance is 1 + 1 + 4 + 2 = 8.
        assert!(
            (scatter.mean - 5.0).abs() < 0.01 && (scatter.std / 8f64.sqrt() - 1.0).abs() < 0.005
        );
        assert!((scatter.quantiles[5] - (5.0 + 1.645 * 8f64.sqrt())).abs() < 0.05);
        for (found, (first, total)) in
            scatter.indices.iter().zip([(1.0, 1.0), (4.0, 0.75), (6.25, 3.0)])
        {
            assert!((found.first - first / 8.0).abs() < 0.005, "{found:?}");
            assert!((found.total - total / 8.0).abs() < 0.005, "{found:?}");
        }
    }
}
