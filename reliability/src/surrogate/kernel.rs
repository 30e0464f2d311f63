//! The prior covariance of a latent value: a trend, a local term and ridges.
//!
//! The trend is linear in the coordinates' terms, each with a learnt relevance. The local term is a
//! Matérn process over all the coordinates, and takes their interactions. Ridges are another, over a
//! few learnt directions: they take kinks and bends that lie askew to the coordinates.

use nalgebra::{DMatrix, DVector};

use super::coordinates::{Features, TERMS};
use super::matern::{self, Differentiated};
use super::tuning::{
    LOCAL_RATE, LOCAL_SIZE, LOCAL_SMOOTHNESS, NOISES, RIDGE_SIZE, RIDGE_SKEW, RIDGE_SMOOTHNESS,
    TERM_SIZES, Trust, Tuning,
};
use crate::batch::{self, Batch};

/// The variance of the constant, relative to that of the terms.
const CONSTANT: f64 = 30.0;
/// Noise of this share of the whole variance keeps the covariance positive definite.
const JITTER: f64 = 1e-10;

/// A Matérn process on some linear image of the places.
#[derive(Clone, Copy, Debug)]
struct Matern {
    variance: f64,
    smoothness: f64,
}

#[derive(Clone, Debug)]
pub struct Kernel {
    tuning: Tuning,
    /// Each source's share of the variance, and their sum, to which all else is in proportion.
    relevances: Vec<f64>,
    signal: f64,
    /// The variance of each term's coefficient.
    terms: DVector<f64>,
    rates: DVector<f64>,
    local: Matern,
    ridge: Matern,
    ridges: DMatrix<f64>,
}

/// Points, made ready for one kernel.
#[derive(Clone, Debug)]
pub struct Placed {
    local: Batch,
    along_ridges: Batch,
}

/// The covariance of the data, and what its derivatives need.
pub struct Covariance {
    pub matrix: DMatrix<f64>,
    placed: Placed,
    local: Differentiated,
    ridge: Option<Differentiated>,
}

impl Kernel {
    pub fn new(tuning: &Tuning) -> Self {
        let values = &tuning.values;
        let (relevances, rates) = (&values[tuning.relevances()], &values[tuning.rates()]);
        let variance = |size: f64| (2.0 * size).exp();
        let shares: Vec<f64> =
            relevances.iter().map(|&size| variance(size) / relevances.len() as f64).collect();
        let signal: f64 = shares.iter().sum();
        let matern = |size: usize, smoothness: usize| Matern {
            variance: signal * variance(values[size]),
            smoothness: 1.0 / (1.0 + (-values[smoothness]).exp()),
        };
        let term = |rank: usize| {
            variance(values[TERM_SIZES + rank / shares.len()]) * shares[rank % shares.len()]
        };
        // A coordinate that matters more in the trend is likely to bend more too.
        let rate = |axis: usize| (values[LOCAL_RATE] + rates[axis] + 0.5 * relevances[axis]).exp();
        Self {
            terms: DVector::from_fn(TERMS * shares.len(), |rank, _| term(rank)),
            rates: DVector::from_fn(rates.len(), |axis, _| {
                rate(axis) / (rates.len() as f64).sqrt()
            }),
            local: matern(LOCAL_SIZE, LOCAL_SMOOTHNESS),
            ridge: matern(RIDGE_SIZE, RIDGE_SMOOTHNESS),
            ridges: tuning.ridges(),
            tuning: tuning.clone(),
            relevances: shares,
            signal,
        }
    }

    fn has_ridges(&self) -> bool {
        self.ridges.ncols() > 0
    }

    pub fn noise(&self, trust: Trust) -> f64 {
        let own =
            |trust: Trust| self.signal * (2.0 * self.tuning.values[NOISES + trust as usize]).exp();
        match trust {
            Trust::Run => own(Trust::Run),
            Trust::Far | Trust::Gradient => own(Trust::Run) + own(trust),
        }
    }

    /// A sum of skewed inputs is straight in the inputs, and a product in the places.
    fn ridge_places(&self, points: &Features) -> Batch {
        &points.places + points.skews() * self.tuning.values[RIDGE_SKEW]
    }

    pub fn place(&self, points: &Features) -> Placed {
        Placed {
            local: scale_columns(&points.places, &self.rates),
            along_ridges: if self.has_ridges() {
                self.ridge_places(points) * &self.ridges
            } else {
                Batch::zeros(0, 0)
            },
        }
    }

    /// The trend's coefficients and its constant, where the data's rows have these `weights`.
    pub fn trend(&self, data: &Features, weights: &DVector<f64>) -> (DVector<f64>, f64) {
        (
            data.trend.tr_mul(weights).component_mul(&self.terms),
            CONSTANT * self.signal * weights.sum(),
        )
    }

    /// The covariance of all but the trend, times `weights`.
    pub fn beyond_trend(&self, a: &Placed, b: &Placed, weights: &DVector<f64>) -> DVector<f64> {
        let mut sums = matern::correlations(&a.local, &b.local, self.local.smoothness)
            * weights
            * self.local.variance;
        if self.has_ridges() {
            let along =
                matern::correlations(&a.along_ridges, &b.along_ridges, self.ridge.smoothness);
            sums.gemv(self.ridge.variance, &along, weights, 1.0);
        }
        sums
    }

    /// Between the points of `a` (down) and of `b` (across), without noise.
    pub fn between(&self, a: &Features, b: &Features) -> DMatrix<f64> {
        let (from, to) = (self.place(a), self.place(b));
        let local = matern::correlations(&from.local, &to.local, self.local.smoothness);
        let ridge = self.has_ridges().then(|| {
            matern::correlations(&from.along_ridges, &to.along_ridges, self.ridge.smoothness)
        });
        self.sum(a, b, &local, ridge.as_ref())
    }

    fn sum(
        &self,
        a: &Features,
        b: &Features,
        local: &DMatrix<f64>,
        ridge: Option<&DMatrix<f64>>,
    ) -> DMatrix<f64> {
        let mut sum = scale_columns(&a.trend, &self.terms) * b.trend.transpose();
        let mut add = |variance: f64, constant: f64, correlations: &DMatrix<f64>| {
            let entries = sum.as_mut_slice().iter_mut().zip(correlations.as_slice());
            entries.for_each(|(sum, correlation)| *sum += variance * correlation + constant);
        };
        add(self.local.variance, CONSTANT * self.signal, local);
        ridge.into_iter().for_each(|ridge| add(self.ridge.variance, 0.0, ridge));
        sum
    }

    /// The variance at each point, without noise.
    pub fn variances(&self, points: &Features) -> DVector<f64> {
        let ridge = if self.has_ridges() { self.ridge.variance } else { 0.0 };
        (points.trend.component_mul(&points.trend) * &self.terms)
            .add_scalar(CONSTANT * self.signal + self.local.variance + ridge)
    }

    /// Among the data, with each row's noise.
    pub fn among(&self, data: &Features, trusts: &[Trust]) -> Covariance {
        let placed = self.place(data);
        let local = Differentiated::among(&placed.local, self.local.smoothness);
        let ridge = self
            .has_ridges()
            .then(|| Differentiated::among(&placed.along_ridges, self.ridge.smoothness));
        let mut matrix =
            self.sum(data, data, &local.values, ridge.as_ref().map(|ridge| &ridge.values));
        for (row, &trust) in trusts.iter().enumerate() {
            matrix[(row, row)] = matrix[(row, row)] * (1.0 + JITTER) + self.noise(trust);
        }
        Covariance { matrix, placed, local, ridge }
    }

    /// The gradient by the hyperparameters of a number whose gradient by the entries of the data's
    /// `covariance` is `by_entry`.
    pub fn gradient(
        &self,
        data: &Features,
        trusts: &[Trust],
        covariance: &Covariance,
        by_entry: &DMatrix<f64>,
    ) -> DVector<f64> {
        let (tuning, sources) = (&self.tuning, self.relevances.len());
        let (mut gradient, first_relevance) =
            (DVector::zeros(tuning.values.len()), tuning.relevances().start);
        let by_terms = (by_entry * &data.trend).component_mul(&data.trend).row_sum_tr();
        for (rank, by_size) in (by_terms.component_mul(&self.terms) * 2.0).iter().enumerate() {
            gradient[TERM_SIZES + rank / sources] += by_size;
            gradient[first_relevance + rank % sources] += by_size;
        }
        // The gradient by the logarithm of the signal's size, which all that follows scales with.
        let mut by_signal = 2.0 * CONSTANT * self.signal * by_entry.sum();
        for (row, &trust) in trusts.iter().enumerate() {
            let (by_noise, own) = (2.0 * by_entry[(row, row)], self.noise(trust));
            gradient[NOISES + Trust::Run as usize] += by_noise * self.noise(Trust::Run);
            gradient[NOISES + trust as usize] += by_noise * (own - self.noise(Trust::Run));
            by_signal += by_noise * own;
        }

        let local = self.local.gradient(&covariance.local, &covariance.placed.local, by_entry);
        (gradient[LOCAL_SIZE], gradient[LOCAL_SMOOTHNESS]) = (local.by_size, local.by_smoothness);
        by_signal += local.by_size;
        let by_rates = local.by_places.component_mul(&covariance.placed.local).row_sum_tr();
        for (axis, by_rate) in by_rates.iter().enumerate() {
            gradient[tuning.rates().start + axis] = *by_rate;
            gradient[first_relevance + axis] += 0.5 * by_rate;
            gradient[LOCAL_RATE] += by_rate;
        }
        if let Some(correlations) = &covariance.ridge {
            let ridge =
                self.ridge.gradient(correlations, &covariance.placed.along_ridges, by_entry);
            (gradient[RIDGE_SIZE], gradient[RIDGE_SMOOTHNESS]) =
                (ridge.by_size, ridge.by_smoothness);
            by_signal += ridge.by_size;
            gradient[RIDGE_SKEW] = ridge.by_places.dot(&(data.skews() * &self.ridges));
            let by_directions =
                self.ridge_places(data).tr_mul(&ridge.by_places) * tuning.ridge_unit();
            gradient.as_mut_slice()[tuning.rates().end..].copy_from_slice(by_directions.as_slice());
        }
        for (source, relevance) in self.relevances.iter().enumerate() {
            gradient[first_relevance + source] += by_signal * relevance / self.signal;
        }
        gradient
    }
}

struct MaternGradient {
    by_size: f64,
    by_smoothness: f64,
    by_places: Batch,
}

impl Matern {
    fn gradient(
        &self,
        correlations: &Differentiated,
        places: &Batch,
        by_entry: &DMatrix<f64>,
    ) -> MaternGradient {
        let by_distance = by_entry.component_mul(&correlations.by_squared_distance);
        let spread =
            batch::scale_rows(places, by_distance.row_sum_tr().as_slice()) - &by_distance * places;
        let by_share = self.variance * by_entry.dot(&correlations.by_smoothness);
        MaternGradient {
            by_size: 2.0 * self.variance * by_entry.dot(&correlations.values),
            by_smoothness: by_share * self.smoothness * (1.0 - self.smoothness),
            by_places: spread * (4.0 * self.variance),
        }
    }
}

fn scale_columns(matrix: &DMatrix<f64>, factors: &DVector<f64>) -> DMatrix<f64> {
    let mut scaled = matrix.clone();
    for (column, factor) in scaled.as_mut_slice().chunks_mut(matrix.nrows().max(1)).zip(factors) {
        column.iter_mut().for_each(|entry| *entry *= factor);
    }
    scaled
}
