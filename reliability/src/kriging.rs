//! Ordinary Kriging with a Matérn 5/2 kernel, for the sign of g. No method uses it; it stays for the
//! programs that do.
//!
//! It models asinh(g / scale), which keeps the sign and tames the orders of magnitude that g can
//! span far from the surface. The scale, a length per axis and a nugget maximise the likelihood.

use nalgebra::{DMatrix, DVector};

use crate::Standard;

/// The likelihood is maximised on at most this many points, since each trial is cubic in them.
const MOST_TUNING_POINTS: usize = 160;
/// The ranges of ln(length), ln(nugget) and ln(scale / typical |g|).
const LENGTHS: (f64, f64) = (-1.2, 4.6);
const NUGGETS: (f64, f64) = (-23.0, -3.0);
const SCALES: (f64, f64) = (-2.0, 5.0);

/// The logarithms of the lengths, the nugget and the scale. Each fit starts from the last one's.
#[derive(Clone, Debug, Default)]
pub struct Tuning(Vec<f64>);

/// A fitted model.
#[derive(Clone, Debug)]
pub struct Kriging {
    /// The points over the lengths, one to a column.
    points: DMatrix<f64>,
    lengths: Standard,
    /// The lower Cholesky factor of their correlations.
    factor: DMatrix<f64>,
    weights: DVector<f64>,
    mean: f64,
    variance: f64,
    scale: f64,
    log_likelihood: f64,
}

impl Kriging {
    /// The model through `runs`. `None` if they are too few, or all alike.
    pub fn fit(runs: &[(Standard, f64)], tuning: &mut Tuning) -> Option<Self> {
        let dimension = runs.first()?.0.len();
        let mut sizes: Vec<f64> = runs.iter().map(|run| run.1.abs()).filter(|&g| g > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let typical = *sizes.get(3 * sizes.len() / 4)?;
        let stride = runs.len().div_ceil(MOST_TUNING_POINTS);
        let some: Vec<_> = runs.iter().step_by(stride).cloned().collect();
        let steps: &[f64] = if tuning.0.is_empty() { &[1.0, 1.0, 0.5] } else { &[0.4] };
        if tuning.0.is_empty() {
            tuning.0 = [vec![1.5; dimension], vec![-16.0, 1.0]].concat();
        }
        let score = |logs: &[f64]| {
            Self::with(&some, logs, typical).map_or(f64::NEG_INFINITY, |m| m.log_likelihood)
        };
        let mut best = score(&tuning.0);
        // All lengths together, the nugget, the scale, and then each length.
        let groups = [
            (0..dimension, 1.0, LENGTHS),
            (dimension..dimension + 1, 6.0, NUGGETS),
            (dimension + 1..dimension + 2, 2.0, SCALES),
        ];
        let groups =
            groups.into_iter().chain((0..dimension).map(|axis| (axis..axis + 1, 1.0, LENGTHS)));
        for (step, (range, stretch, (least, most))) in
            steps.iter().flat_map(|step| groups.clone().map(move |group| (step, group)))
        {
            for sign in [1.0, -1.0] {
                let before = best;
                for _ in 0..4 {
                    let mut trial = tuning.0.clone();
                    trial[range.clone()]
                        .iter_mut()
                        .for_each(|log| *log = (*log + sign * step * stretch).clamp(least, most));
                    let score = score(&trial);
                    if score <= best + 0.05 {
                        break;
                    }
                    (best, tuning.0) = (score, trial);
                }
                if best > before {
                    break;
                }
            }
        }
        (0..4).find_map(|more| {
            let mut logs = tuning.0.clone();
            logs[dimension] += 4.0 * f64::from(more);
            Self::with(runs, &logs, typical)
        })
    }

    fn with(runs: &[(Standard, f64)], logs: &[f64], typical: f64) -> Option<Self> {
        let (count, dimension) = (runs.len(), logs.len() - 2);
        let lengths = Standard::from_fn(dimension, |axis, _| logs[axis].exp());
        let (nugget, scale) = (logs[dimension].exp(), typical * logs[dimension + 1].exp());
        let points =
            DMatrix::from_fn(dimension, count, |axis, run| runs[run].0[axis] / lengths[axis]);
        let column = |run: usize| &points.as_slice()[run * dimension..][..dimension];
        let lower = |i: usize, j: usize| {
            if i > j { matern(column(i), column(j)) } else { f64::from(i == j) * (1.0 + nugget) }
        };
        let cholesky = DMatrix::from_fn(count, count, lower).cholesky()?;
        let values = DVector::from_fn(count, |run, _| (runs[run].1 / scale).asinh());
        let of_ones = cholesky.solve(&DVector::repeat(count, 1.0));
        let mean = of_ones.dot(&values) / of_ones.sum();
        let weights = cholesky.solve(&values.add_scalar(-mean));
        let variance =
            Some(weights.dot(&values.add_scalar(-mean)) / count as f64).filter(|v| *v > 1e-28)?;
        let jacobian: f64 = runs.iter().map(|run| run.1.hypot(scale).ln()).sum();
        let log_likelihood =
            -0.5 * (count as f64 * variance.ln() + cholesky.ln_determinant()) - jacobian;
        Some(Self {
            points,
            lengths,
            factor: cholesky.unpack(),
            weights,
            mean,
            variance,
            scale,
            log_likelihood,
        })
    }

    fn correlations(&self, u: &Standard) -> impl Iterator<Item = f64> {
        let scaled = u.component_div(&self.lengths);
        self.points.as_slice().chunks(u.len()).map(move |point| matern(point, scaled.as_slice()))
    }

    fn latent(&self, u: &Standard) -> f64 {
        self.mean
            + self.correlations(u).zip(self.weights.as_slice()).map(|(r, w)| r * w).sum::<f64>()
    }

    /// The predicted g.
    pub fn value(&self, u: &Standard) -> f64 {
        self.scale * self.latent(u).sinh()
    }

    /// What the model believes at `points`.
    pub fn beliefs<'a>(&'a self, points: &'a [Standard]) -> Beliefs<'a> {
        let count = self.weights.len();
        let cross = DMatrix::from_iterator(
            count,
            points.len(),
            points.iter().flat_map(|u| self.correlations(u)),
        );
        let means = cross.tr_mul(&self.weights).add_scalar(self.mean);
        let mut inverse = DMatrix::identity(count, count);
        self.factor.solve_lower_triangular_mut(&mut inverse);
        let explained = inverse * cross;
        let unexplained =
            explained.column_iter().map(|column| 1.0 - column.norm_squared()).collect();
        Beliefs { model: self, points, means, explained, unexplained, assumed: Vec::new() }
    }
}

/// The model's mean and doubt at a set of points, to which runs can be promised.
#[derive(Debug)]
pub struct Beliefs<'a> {
    model: &'a Kriging,
    points: &'a [Standard],
    means: DVector<f64>,
    explained: DMatrix<f64>,
    unexplained: Vec<f64>,
    assumed: Vec<Vec<f64>>,
}

impl Beliefs<'_> {
    /// The standard deviation at point `i`, in the model's own scale.
    pub fn deviation(&self, i: usize) -> f64 {
        (self.model.variance * self.unexplained[i].max(1e-16)).sqrt()
    }

    /// The chance that the predicted sign at point `i` is wrong.
    pub fn doubt(&self, i: usize) -> f64 {
        crate::normal::cdf(-self.means[i].abs() / self.deviation(i))
    }

    /// Its logarithm, roughly, without underflow.
    pub fn log_doubt(&self, i: usize) -> f64 {
        let z = self.means[i].abs() / self.deviation(i);
        -0.5 * z * z - (2.0 + 2.5 * z).ln()
    }

    /// Shrinks the doubt as a run at point `i` would, whatever its value. A batch then spreads out.
    pub fn assume_run(&mut self, i: usize) {
        let scaled = |j: usize| self.points[j].component_div(&self.model.lengths);
        let (own, shared) = (scaled(i), self.explained.tr_mul(&self.explained.column(i)));
        let deviation = self.unexplained[i].max(1e-12).sqrt();
        let covariance = |j: usize| {
            let earlier: f64 = self.assumed.iter().map(|row| row[i] * row[j]).sum();
            (matern(own.as_slice(), scaled(j).as_slice()) - shared[j] - earlier) / deviation
        };
        let row: Vec<f64> = (0..self.points.len()).map(covariance).collect();
        self.unexplained.iter_mut().zip(&row).for_each(|(variance, c)| *variance -= c * c);
        self.assumed.push(row);
    }
}

fn matern(a: &[f64], b: &[f64]) -> f64 {
    let squared = 5.0 * a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
    let distance = squared.sqrt();
    (1.0 + distance + squared / 3.0) * (-distance).exp()
}
