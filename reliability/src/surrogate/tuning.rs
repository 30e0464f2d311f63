//! The hyperparameters of a Gaussian process, and what is believed of them before any run.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::coordinates::{Coordinates, TERMS};
use super::link::Bend;

/// How far a row of the data is trusted. Each kind has a noise of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Trust {
    /// A run. Its noise is that of printed digits and remeshing.
    Run,
    /// A run so far out that it should not bend the surrogate where the probability is.
    Far,
    /// A short step from a run along the solver's gradient, which may be wrong.
    Gradient,
}

/// Positions in the list of hyperparameters. Sizes are logarithms of standard deviations.
pub const TERM_SIZES: usize = 0;
pub const LOCAL_SIZE: usize = TERMS;
pub const LOCAL_RATE: usize = LOCAL_SIZE + 1;
pub const LOCAL_SMOOTHNESS: usize = LOCAL_SIZE + 2;
pub const RIDGE_SIZE: usize = LOCAL_SIZE + 3;
pub const RIDGE_SMOOTHNESS: usize = LOCAL_SIZE + 4;
pub const RIDGE_SKEW: usize = LOCAL_SIZE + 5;
pub const NOISES: usize = LOCAL_SIZE + 6;
pub const SKEW: usize = NOISES + 3;
pub const TAILS: usize = SKEW + 1;
const SHARED: usize = TAILS + 1;

/// The mean and the standard deviation of each of those, in the same order. Engineering responses
/// are close to power laws, so log x leads.
const PRIORS: [(f64, f64); SHARED] = [
    (0.0, 3.0),
    (-2.0, 3.0),
    (-2.0, 3.0),
    (-4.0, 3.0),
    (-0.3, 3.0),
    (-0.6, 1.2),
    (3.0, 2.5),
    (0.0, 2.0),
    (1.0, 2.5),
    (0.3, 0.5),
    (-7.0, 3.0),
    (-4.0, 2.0),
    (-6.0, 2.0),
    (0.0, 4.0),
    (-4.0, 2.0),
];
/// The standard deviations of a coordinate's relevance, and of its rate given that.
const RELEVANCE_SPREAD: f64 = 1.5;
const RATE_SPREAD: f64 = 1.0;
/// The usual length of a ridge's direction, which is the inverse of its length scale.
pub const RIDGE_RATE: f64 = 0.2;

/// The shared hyperparameters; each term's relevance; each coordinate's rate, which is the inverse
/// of its length scale; and the directions of any ridges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub values: Vec<f64>,
    coordinates: usize,
    sources: usize,
}

impl Tuning {
    /// The priors' means.
    pub fn usual(coordinates: &Coordinates) -> Self {
        let (coordinates, sources) = (coordinates.count(), coordinates.sources());
        let mut values: Vec<f64> = PRIORS.iter().map(|(mean, _)| *mean).collect();
        values.resize(SHARED + sources + coordinates, 0.0);
        Self { values, coordinates, sources }
    }

    /// Whether it was made for these coordinates.
    pub fn fits(&self, coordinates: &Coordinates) -> bool {
        (self.coordinates, self.sources) == (coordinates.count(), coordinates.sources())
            && self.values.len() >= self.rates().end
    }

    pub fn with_values(&self, values: &DVector<f64>) -> Self {
        Self { values: values.as_slice().into(), ..*self }
    }

    /// The same, with the hyperparameter at `position` changed.
    pub fn with(&self, position: usize, value: f64) -> Self {
        let mut changed = self.clone();
        changed.values[position] = value;
        changed
    }

    pub fn relevances(&self) -> Range<usize> {
        SHARED..SHARED + self.sources
    }

    pub fn rates(&self) -> Range<usize> {
        self.relevances().end..self.relevances().end + self.coordinates
    }

    pub fn ridge_count(&self) -> usize {
        (self.values.len() - self.rates().end) / self.coordinates.max(1)
    }

    /// What turns a hyperparameter of a ridge into a component of its direction.
    pub fn ridge_unit(&self) -> f64 {
        RIDGE_RATE / (self.coordinates as f64).sqrt()
    }

    /// The ridges' directions, as columns.
    pub fn ridges(&self) -> DMatrix<f64> {
        let entries = &self.values[self.rates().end..][..self.coordinates * self.ridge_count()];
        DMatrix::from_column_slice(self.coordinates, self.ridge_count(), entries)
            * self.ridge_unit()
    }

    /// The same, with ridges along `directions` in place of its own.
    pub fn with_ridges(&self, directions: &DMatrix<f64>) -> Self {
        let entries = directions.iter().map(|entry| entry / self.ridge_unit());
        Self {
            values: self.values[..self.rates().end].iter().copied().chain(entries).collect(),
            ..*self
        }
    }

    pub fn bend(&self) -> Bend {
        Bend { skew: self.values[SKEW], tails: self.values[TAILS] }
    }

    /// Minus the logarithm of the prior density, and its gradient.
    pub fn penalty(&self) -> (f64, DVector<f64>) {
        let prior = |position: usize| match position {
            _ if position < SHARED => PRIORS[position],
            _ if self.relevances().contains(&position) => (0.0, RELEVANCE_SPREAD),
            _ if self.rates().contains(&position) => (0.0, RATE_SPREAD),
            _ => (0.0, 1.0),
        };
        let (mut penalty, mut gradient) = (0.0, DVector::zeros(self.values.len()));
        for (position, value) in self.values.iter().enumerate() {
            let (mean, spread) = prior(position);
            penalty += 0.5 * ((value - mean) / spread).powi(2);
            gradient[position] = (value - mean) / spread.powi(2);
        }
        (penalty, gradient)
    }
}
