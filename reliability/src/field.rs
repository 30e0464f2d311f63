//! A Gaussian random field at given points, as a linear map of independent standard normals.
//!
//! The correlation matrix is never held whole. A Cholesky factor is built over points that are
//! as far apart as may be, until it holds the variance that is wanted, and the Karhunen-Loève
//! modes are then the singular vectors of that factor.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Columns that are worked out together.
const BLOCK: usize = 96;
/// A point with less variance left than this is determined by the earlier ones.
const DETERMINED: f64 = 1e-9;
/// The widest factor whose singular vectors are found in seconds.
pub const MOST_MODES: usize = 1200;

/// The correlation at a distance r, in correlation lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// exp(-r).
    Exponential,
    /// exp(-r²).
    SquaredExponential,
}

/// How much of a field is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    /// The fewest modes that hold this share of the variance.
    Variance(f64),
    /// So many modes, up to [`MOST_MODES`].
    Modes(usize),
}

/// The matrix B for which B ξ has the field's correlation, where ξ is standard normal.
#[derive(Clone, Debug)]
pub struct Basis {
    /// The point of each row.
    order: Vec<usize>,
    /// Groups of columns, each without the rows of zeros at its top.
    blocks: Vec<DMatrix<f64>>,
    /// Whether the columns are Karhunen-Loève modes, and so orthogonal.
    orthogonal: bool,
}

impl Basis {
    /// For `points`, at least one, whose coordinates are in correlation lengths.
    pub fn new(points: &[[f64; 3]], kernel: Kernel, reduction: Reduction) -> Self {
        let order = spread_out(points);
        let points: Vec<[f64; 3]> = order.iter().map(|&point| points[point]).collect();
        let (count, mut next) = (points.len(), 0);
        let entry = |i: usize, j: usize| match kernel {
            Kernel::Exponential => (-squared_distance(points[i], points[j]).sqrt()).exp(),
            Kernel::SquaredExponential => (-squared_distance(points[i], points[j])).exp(),
        };
        let share = if let Reduction::Variance(share) = reduction {
            share.min(1.0 - 10.0 * DETERMINED)
        } else {
            0.0
        };
        let mut basis = Self { order, blocks: Vec::new(), orthogonal: false };
        let mut grow = |basis: &mut Self, is_enough: &dyn Fn(&Self) -> bool| {
            while next < count && !is_enough(basis) {
                basis.extend(next, &entry);
                next += BLOCK;
            }
        };
        grow(&mut basis, &|own| own.modes() >= MOST_MODES || own.share() > 1.0 - DETERMINED);
        if basis.share() > 0.5 * share {
            let mut factor = DMatrix::zeros(count, basis.modes());
            for (first, block) in basis.columns() {
                factor.view_mut((count - block.nrows(), first), block.shape()).copy_from(block);
            }
            if basis.share() < 1.0 - 1e-4 && share < 0.999 {
                factor = sharpened(&factor, &entry).unwrap_or(factor);
            }
            if let Some(modes) = modes(&factor, reduction, share) {
                return Self { blocks: vec![modes], orthogonal: true, ..basis };
            }
        }
        // So rough a field has no few modes, and the factor itself serves.
        grow(&mut basis, &|own| own.share() >= share);
        basis
    }

    /// Adds the factor's columns for the block of points from `start` on.
    fn extend(&mut self, start: usize, entry: &impl Fn(usize, usize) -> f64) {
        let (rows, count) = (self.order.len() - start, BLOCK.min(self.order.len() - start));
        let mut block =
            DMatrix::from_fn(rows, count, |row, column| entry(start + row, start + column));
        for earlier in &self.blocks {
            let below = earlier.rows(earlier.nrows() - rows, rows);
            block.gemm(-1.0, &below, &below.rows(0, count).transpose(), 1.0);
        }
        // Within the block, the point with the most variance left goes first.
        let (mut left, mut columns): (Vec<usize>, Vec<DVector<f64>>) =
            ((0..count).collect(), Vec::new());
        loop {
            left.sort_by(|&a, &b| block[(a, a)].total_cmp(&block[(b, b)]));
            let Some(pivot) = left.pop().filter(|&own| block[(own, own)] > DETERMINED) else {
                break;
            };
            let column = block.column(pivot) / block[(pivot, pivot)].sqrt();
            left.iter()
                .for_each(|&other| block.column_mut(other).axpy(-column[other], &column, 1.0));
            columns.push(column);
        }
        self.blocks.extend((!columns.is_empty()).then(|| DMatrix::from_columns(&columns)));
    }

    /// Each block, with the number of its first column.
    fn columns(&self) -> impl Iterator<Item = (usize, &DMatrix<f64>)> {
        self.blocks
            .iter()
            .scan(0, |first, block| Some((std::mem::replace(first, *first + block.ncols()), block)))
    }

    /// The number of standard normals.
    pub fn modes(&self) -> usize {
        self.blocks.iter().map(DMatrix::ncols).sum()
    }

    /// The share of the variance that is kept, over all points.
    pub fn share(&self) -> f64 {
        self.blocks.iter().map(DMatrix::norm_squared).sum::<f64>() / self.order.len() as f64
    }

    /// The share that is kept at each point.
    pub fn variances(&self) -> Vec<f64> {
        self.gather(|_, block| {
            block
                .column_iter()
                .fold(DVector::zeros(block.nrows()), |sum, own| sum + own.component_mul(&own))
        })
    }

    /// The field at each point: B ξ.
    pub fn field(&self, xi: &[f64]) -> Vec<f64> {
        self.gather(|first, block| {
            block * DVector::from_column_slice(&xi[first..][..block.ncols()])
        })
    }

    fn gather(&self, part: impl Fn(usize, &DMatrix<f64>) -> DVector<f64>) -> Vec<f64> {
        let mut sum = vec![0.0; self.order.len()];
        for (first, block) in self.columns() {
            let points = &self.order[self.order.len() - block.nrows()..];
            points.iter().zip(&part(first, block)).for_each(|(&point, own)| sum[point] += own);
        }
        sum
    }

    /// A gradient by the field's values as one by ξ: Bᵀ times it.
    pub fn by_modes(&self, by_points: &[f64]) -> Vec<f64> {
        let ordered = DVector::from_iterator(
            self.order.len(),
            self.order.iter().map(|&point| by_points[point]),
        );
        let part = |block: &DMatrix<f64>| {
            block.tr_mul(&ordered.rows(ordered.len() - block.nrows(), block.nrows()))
        };
        self.blocks.iter().flat_map(|block| Vec::from(part(block).data)).collect()
    }

    /// The ξ that gives `field`. `None` if there is none, or the modes are not Karhunen-Loève's.
    pub fn modes_of(&self, field: &[f64]) -> Option<Vec<f64>> {
        /// A solver's inputs have 12 digits, and the tails of a marginal take some of those.
        const MISFIT: f64 = 1e-4;
        let columns = self.blocks.first().filter(|_| self.orthogonal)?.column_iter();
        let xi: Vec<f64> = self
            .by_modes(field)
            .iter()
            .zip(columns)
            .map(|(sum, mode)| sum / mode.norm_squared())
            .collect();
        self.field(&xi)
            .iter()
            .zip(field)
            .all(|(found, given)| (found - given).abs() < MISFIT)
            .then_some(xi)
    }

    /// The way back, as far as the modes can tell. `None` if they are not Karhunen-Loève's.
    pub fn by_points(&self, by_modes: &[f64]) -> Option<Vec<f64>> {
        /// A mode with less variance than this share of the first's would magnify noise.
        const FAINT: f64 = 1e-4;
        let variances = self
            .blocks
            .first()
            .filter(|_| self.orthogonal)?
            .column_iter()
            .map(|own| own.norm_squared());
        let least = FAINT * variances.clone().next()?;
        Some(
            self.field(
                &by_modes
                    .iter()
                    .zip(variances)
                    .map(|(slope, variance)| slope / variance.max(least))
                    .collect::<Vec<_>>(),
            ),
        )
    }
}

fn squared_distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}

/// The points, each as far as possible from those before it.
fn spread_out(points: &[[f64; 3]]) -> Vec<usize> {
    let mut left: Vec<(usize, f64)> =
        (0..points.len()).map(|point| (point, f64::INFINITY)).collect();
    let (mut order, mut farthest) = (Vec::new(), 0);
    while farthest < left.len() {
        let (chosen, mut most) = (left.swap_remove(farthest).0, -1.0);
        order.push(chosen);
        farthest = 0;
        for (rank, (point, distance)) in left.iter_mut().enumerate() {
            *distance = distance.min(squared_distance(points[*point], points[chosen]));
            if *distance > most {
                (farthest, most) = (rank, *distance);
            }
        }
    }
    order
}

/// A factor as wide as `factor` whose span has been through the whole matrix K once, which
/// brings it much nearer the leading modes: K L (Lᵀ K L)^(-1/2), after Nyström.
fn sharpened(
    factor: &DMatrix<f64>,
    entry: &(impl Fn(usize, usize) -> f64 + Sync),
) -> Option<DMatrix<f64>> {
    let (count, width) = factor.shape();
    let (transposed, mut product) = (factor.transpose(), DMatrix::zeros(width, count));
    product.as_mut_slice().par_chunks_mut(BLOCK * width).enumerate().for_each(|(block, target)| {
        let part = DMatrix::from_fn(count, target.len() / width, |row, column| {
            entry(row, BLOCK * block + column)
        });
        target.copy_from_slice((&transposed * part).as_slice());
    });
    drop(transposed);
    let inverse = (&product * factor)
        .cholesky()?
        .l()
        .solve_lower_triangular(&DMatrix::identity(width, width))?;
    product = inverse * product;
    Some(product.transpose())
}

/// The leading modes of a factor, each times the root of its variance. `None` if all of them
/// together hold less than `share`.
fn modes(factor: &DMatrix<f64>, reduction: Reduction, share: f64) -> Option<DMatrix<f64>> {
    let wanted = share * factor.nrows() as f64;
    (factor.norm_squared() >= wanted).then_some(())?;
    let eigen = (factor.transpose() * factor).symmetric_eigen();
    let mut ranked: Vec<usize> = (0..factor.ncols()).collect();
    ranked.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let held = ranked
        .iter()
        .scan(0.0, |sum, &mode| Some(std::mem::replace(sum, *sum + eigen.eigenvalues[mode])));
    let count = if let Reduction::Modes(count) = reduction {
        count
    } else {
        held.take_while(|held| *held < wanted).count()
    };
    ranked.truncate(count.max(1));
    Some(factor * eigen.eigenvectors.select_columns(&ranked))
}
