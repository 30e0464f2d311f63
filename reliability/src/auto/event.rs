//! The sets whose probabilities make an answer.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::model::Target;

/// How points with no value are counted: failed runs, and those where a formula is undefined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reading {
    AsFailure,
    AsSafe,
}

/// The failure of a target under one reading, or else its survival: whichever is the rarer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// The parts that it rests on.
    pub parts: Vec<usize>,
    /// By positions in `parts`.
    pub cut_sets: Vec<Vec<usize>>,
    pub reading: Reading,
    pub is_survival: bool,
}

impl Event {
    pub fn failure_of(target: &Target, reading: Reading) -> Self {
        let mut parts: Vec<usize> = target.concat();
        parts.sort_unstable();
        parts.dedup();
        let positions = |set: &Vec<usize>| {
            set.iter().map(|part| parts.partition_point(|own| own < part)).collect()
        };
        Self {
            cut_sets: target.iter().map(positions).collect(),
            parts,
            reading,
            is_survival: false,
        }
    }

    /// A number for each row of its parts' `margins` that is 0 or less where it happens.
    pub fn values(&self, margins: &DMatrix<f64>) -> Vec<f64> {
        let value = |row: usize| {
            let of_set = |set: &Vec<usize>| {
                set.iter().map(|&part| margins[(row, part)]).fold(f64::NEG_INFINITY, f64::max)
            };
            let margin = self.cut_sets.iter().map(of_set).fold(f64::INFINITY, f64::min);
            // A margin of exactly 0 is a failure, and so no survival.
            if self.is_survival { f64::MIN_POSITIVE - margin } else { margin }
        };
        (0..margins.nrows()).map(value).collect()
    }

    /// The probability of failure, where its own is `mass`.
    pub fn pf(&self, mass: f64) -> f64 {
        if self.is_survival { 1.0 - mass.min(1.0) } else { mass.min(1.0) }
    }

    /// 1 if it is failure, and -1 if it is survival.
    pub fn sign(&self) -> f64 {
        if self.is_survival { -1.0 } else { 1.0 }
    }
}
