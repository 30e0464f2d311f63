//! Blocks of sample points. A block depends only on the seed and its number, so any thread can
//! make it.

use crate::normal;
use crate::random::Seed;

/// How sample points are spread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Points {
    /// Independently.
    #[default]
    Random,
    /// Each block is a Latin hypercube.
    LatinHypercube,
    /// As one scrambled Sobol sequence.
    Sobol,
}

impl Points {
    /// Standard normal points `first..first + count`, variable after variable.
    pub(crate) fn block(
        self,
        seed: Seed,
        first: usize,
        count: usize,
        dimension: usize,
    ) -> Vec<f64> {
        let mut stream = seed.nth(first as u64).stream();
        let mut columns = vec![0.0; count * dimension];
        for (axis, column) in columns.chunks_mut(count).enumerate() {
            match self {
                Self::Random => column.fill_with(|| stream.normal()),
                Self::Sobol => {
                    (first..)
                        .zip(column)
                        .for_each(|(index, u)| *u = normal::quantile(seed.sobol(index, axis)));
                }
                Self::LatinHypercube => {
                    for stratum in 0..count {
                        let p = (stratum as f64 + stream.uniform().max(1e-16)) / count as f64;
                        column[stratum] = normal::quantile(p.min(1.0 - 1e-16));
                        column.swap(stratum, (stream.uniform() * (stratum + 1) as f64) as usize);
                    }
                }
            }
        }
        columns
    }
}
