//! Many points at once, as the rows of a matrix.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::Standard;
use crate::random::Stream;

/// A point in each row. Its slice holds them variable after variable.
pub type Batch = DMatrix<f64>;

/// The rows that one thread works out together: few enough to stay in the cache. It is fixed, so
/// that no result depends on the number of threads.
const CHUNK: usize = 128;

/// `points`, each of `dimension` coordinates.
pub fn of_points(points: &[Standard], dimension: usize) -> Batch {
    Batch::from_fn(points.len(), dimension, |row, axis| points[row][axis])
}

/// The point in `row`.
pub fn point(batch: &Batch, row: usize) -> Standard {
    batch.row(row).transpose()
}

/// Every point.
pub fn points(batch: &Batch) -> impl Iterator<Item = Standard> {
    (0..batch.nrows()).map(|row| point(batch, row))
}

/// Independent standard normals.
pub fn normals(count: usize, dimension: usize, stream: &mut Stream) -> Batch {
    Batch::from_vec(count, dimension, (0..count * dimension).map(|_| stream.normal()).collect())
}

/// The given rows, in that order.
pub fn select(batch: &Batch, rows: &[usize]) -> Batch {
    let mut values = Vec::with_capacity(rows.len() * batch.ncols());
    for column in batch.as_slice().chunks(batch.nrows().max(1)) {
        values.extend(rows.iter().map(|&row| column[row]));
    }
    Batch::from_vec(rows.len(), batch.ncols(), values)
}

/// The rows of `parts`, one after another. There is at least one part.
pub fn stack(parts: &[Batch]) -> Batch {
    let mut all = Batch::zeros(parts.iter().map(Batch::nrows).sum(), parts[0].ncols());
    let mut first = 0;
    for part in parts {
        all.rows_mut(first, part.nrows()).copy_from(part);
        first += part.nrows();
    }
    all
}

/// Each row times its factor.
pub fn scale_rows(batch: &Batch, factors: &[f64]) -> Batch {
    let mut scaled = batch.clone();
    for column in scaled.as_mut_slice().chunks_mut(factors.len().max(1)) {
        column.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
    }
    scaled
}

/// The product of each row of `a` with the same row of `b`.
pub fn row_products(a: &Batch, b: &Batch) -> DVector<f64> {
    let (mut sums, count) = (vec![0.0; a.nrows()], a.nrows().max(1));
    for (a, b) in a.as_slice().chunks(count).zip(b.as_slice().chunks(count)) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
    }
    sums.into()
}

/// The squared distance from each row of `a` (down) to each row of `b` (across).
pub fn squared_distances(a: &Batch, b: &Batch) -> DMatrix<f64> {
    // One product gives |a|² + |b|² - 2ab. Below six columns nalgebra would not vectorise it.
    let (dimension, width) = (a.ncols(), (a.ncols() + 2).max(6));
    let mut left = a.clone().resize_horizontally(width, 0.0);
    left.set_column(dimension, &row_products(a, a));
    left.column_mut(dimension + 1).fill(1.0);
    let mut right = (b * -2.0).resize_horizontally(width, 0.0);
    right.column_mut(dimension).fill(1.0);
    right.set_column(dimension + 1, &row_products(b, b));
    left * right.transpose()
}

/// `work` on all the rows, a chunk at a time and on every core. It gives a value for each row.
pub fn in_chunks<T: Send>(batch: &Batch, work: &(dyn Fn(&Batch) -> Vec<T> + Sync)) -> Vec<T> {
    let chunk = |first: usize| work(&batch.rows(first, CHUNK.min(batch.nrows() - first)).into());
    let firsts: Vec<usize> = (0..batch.nrows()).step_by(CHUNK).collect();
    let chunks: Vec<Vec<T>> = firsts.into_par_iter().map(chunk).collect();
    chunks.into_iter().flatten().collect()
}

/// `count` positions, each as often as its share of `weights` says, by systematic resampling.
/// There are none if no weight is above zero.
pub fn resample(weights: &[f64], count: usize, stream: &mut Stream) -> Vec<usize> {
    let spacing = weights.iter().sum::<f64>() / count as f64;
    let (mut next, mut sum, mut chosen) = (spacing * stream.uniform(), 0.0, Vec::new());
    for (position, weight) in weights.iter().enumerate() {
        sum += weight;
        while next < sum && chosen.len() < count {
            chosen.push(position);
            next += spacing;
        }
    }
    chosen
}

/// How many equal weights would carry as much information as `weights`.
pub fn effective_count(weights: &[f64]) -> f64 {
    let total: f64 = weights.iter().sum();
    if total > 0.0 { weights.iter().map(|w| (w / total).powi(2)).sum::<f64>().recip() } else { 0.0 }
}

/// The positions of the `values` that `holds` for.
pub fn positions<T>(values: &[T], holds: impl Fn(&T) -> bool) -> Vec<usize> {
    (0..values.len()).filter(|&position| holds(&values[position])).collect()
}

/// The value that a `share` of `values` is below. There is at least one.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let rank = ((values.len() as f64 * share) as usize).min(values.len() - 1);
    *values.to_vec().select_nth_unstable_by(rank, f64::total_cmp).1
}
