//! The bivariate decomposition: the univariate one, and a term for each pair of axes (Wei 2006, 2.7).

use super::curve::{TRUSTED, lagrange};
use super::{Decomposition, node_offsets};
use crate::{LimitState, Standard, Unresolved};

/// A univariate decomposition with the pairwise terms added.
#[derive(Clone, Debug)]
pub struct Bivariate {
    univariate: Decomposition,
    offsets: Vec<f64>,
    /// For each pair, what the univariate sum misses on the grid of their nodes, row after row.
    pairs: Vec<([usize; 2], Vec<f64>)>,
    lost: usize,
}

impl Bivariate {
    /// The terms from one round of (`points` - 1)² · N(N - 1)/2 runs.
    pub async fn extend(
        g: &impl LimitState,
        univariate: Decomposition,
        points: usize,
    ) -> Result<Self, Unresolved> {
        let (mut offsets, dimension) = (node_offsets(points), univariate.curves.len());
        offsets.retain(|&offset| offset != 0.0);
        let grid = offsets.len().pow(2);
        if grid * dimension * dimension.saturating_sub(1) / 2 > g.budget().saturating_mul(2) {
            return Err(Unresolved::OutOfBudget);
        }
        let mut whole = Self { univariate, offsets, pairs: Vec::new(), lost: 0 };
        let axes: Vec<[usize; 2]> =
            (0..dimension).flat_map(|i| (0..i).map(move |j| [i, j])).collect();
        let node = |[i, j]: [usize; 2], cell: usize| {
            let mut v = whole.univariate.centre.clone();
            v[i] += whole.offsets[cell / whole.offsets.len()];
            v[j] += whole.offsets[cell % whole.offsets.len()];
            whole.univariate.frame.unrotate(&v)
        };
        let nodes: Vec<Standard> =
            axes.iter().flat_map(|&pair| (0..grid).map(move |cell| node(pair, cell))).collect();
        let responses = g.evaluate(&nodes).await?;
        whole.lost = responses.iter().filter(|response| response.value().is_none()).count();
        let missed = |at: usize| {
            responses[at].value().map_or(0.0, |g| g - whole.univariate.value(&nodes[at]))
        };
        let term = |(rank, pair)| (pair, (rank * grid..(rank + 1) * grid).map(missed).collect());
        whole.pairs = axes.into_iter().enumerate().map(term).collect();
        Ok(whole)
    }

    /// The number of nodes that gave no value. The pairwise term is zero there.
    pub fn lost_nodes(&self) -> usize {
        self.lost
    }

    /// The surrogate's value at `u`. The pairwise terms are held constant far from the centre.
    pub fn value(&self, u: &Standard) -> f64 {
        let (count, reach) = (self.offsets.len(), TRUSTED);
        let offsets = self.univariate.frame.rotate(u) - &self.univariate.centre;
        let mut nodes: Vec<(f64, f64)> =
            self.offsets.iter().chain(&[0.0]).map(|&x| (x, 0.0)).collect();
        let mut basis = Vec::with_capacity(count * u.len());
        for (x, own) in offsets.iter().flat_map(|x| (0..count).map(move |own| (x, own))) {
            nodes[own].1 = 1.0;
            basis.push(lagrange(&nodes, x.clamp(-reach, reach)));
            nodes[own].1 = 0.0;
        }
        let term = |([i, j], grid): &([usize; 2], Vec<f64>)| -> f64 {
            let row =
                |row: &[f64]| row.iter().zip(&basis[j * count..]).map(|(y, b)| y * b).sum::<f64>();
            grid.chunks(count).zip(&basis[i * count..]).map(|(values, b)| b * row(values)).sum()
        };
        self.univariate.value(u) + self.pairs.iter().map(term).sum::<f64>()
    }
}
