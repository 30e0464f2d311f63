//! The choice of hyperparameters, by their posterior density.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::coordinates::Coordinates;
use super::data::Data;
use super::minimise::minimise;
use super::process::{Process, SETTLING};
use super::tuning::{LOCAL_RATE, LOCAL_SIZE, NOISES, RIDGE_RATE, SKEW, Tuning};
use crate::Interrupt;
use crate::batch::{self, Batch};

/// The steps that each start gets, and then the best of them.
const TRIAL_STEPS: usize = 14;
const FINAL_STEPS: usize = 45;
/// With more rows than this, the last round's hyperparameters are start enough.
const MOST_FOR_RESTARTS: usize = 160;
const MOST_RIDGES: usize = 6;

/// A search for the hyperparameters of one process.
pub struct Search<'a> {
    pub coordinates: &'a Coordinates,
    /// The data's points.
    pub points: Batch,
    pub data: Data,
    pub interrupt: &'a Interrupt,
}

/// Hyperparameters, with their misfit.
struct Found {
    misfit: f64,
    tuning: Tuning,
}

impl Search<'_> {
    /// The best that can be found from the `last` ones and from others. With `tries_ridges`, it
    /// adds a ridge where the data pays for its direction.
    pub fn best(&self, last: Option<&Tuning>, tries_ridges: bool) -> Tuning {
        let usual = Tuning::usual(self.coordinates);
        let last = last.filter(|last| last.fits(self.coordinates));
        let mut starts = vec![last.unwrap_or(&usual).clone()];
        if self.data.len() <= MOST_FOR_RESTARTS || last.is_none() {
            if !self.data.has_bounds() {
                starts.extend([-3.0, 3.0].map(|skew| usual.with(SKEW, skew)));
            }
            starts.extend(last.map(|_| usual.clone()));
        }
        // From next to none, noise has no gradient to grow by.
        if last.is_some() && !self.data.has_bounds() {
            starts.push(starts[0].with(NOISES, -3.0).with(LOCAL_RATE, -0.6));
        }
        let tried: Vec<Found> =
            starts.into_par_iter().filter_map(|start| self.improve(start, TRIAL_STEPS)).collect();
        let cost = |found: &Found| found.misfit + self.ridge_cost(&found.tuning);
        let leader = tried.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b)));
        let Some(mut best) = leader.and_then(|leader| self.improve(leader.tuning, FINAL_STEPS))
        else {
            return usual;
        };
        if tries_ridges {
            let starts = self.with_more_ridges(&best.tuning);
            let tried: Vec<Found> = starts
                .into_par_iter()
                .filter_map(|start| self.improve(start, 2 * FINAL_STEPS))
                .collect();
            for found in tried {
                if cost(&found) < cost(&best) {
                    best = found;
                }
            }
        }
        best.tuning
    }

    /// Occam's factor for the ridges' directions, which a density at its peak leaves out.
    fn ridge_cost(&self, tuning: &Tuning) -> f64 {
        (tuning.ridge_count() * (self.coordinates.count() + 1)) as f64
    }

    fn improve(&self, mut tuning: Tuning, steps: usize) -> Option<Found> {
        // Sites hold only near the hyperparameters that they were found for, so the two take turns.
        let turns = if self.data.has_bounds() { steps.div_ceil(15) } else { 1 };
        let (mut data, mut misfit) = (self.data.clone(), 0.0);
        data.propagate(&tuning, SETTLING / 2);
        for _ in 0..turns {
            let objective = |values: &DVector<f64>| {
                (!self.interrupt.is_raised()).then(|| data.misfit(&tuning.with_values(values)))?
            };
            let allowed = if data.has_bounds() { 8 } else { steps };
            let (lowest, values) = minimise(&objective, tuning.values.clone().into(), allowed)?;
            (tuning, misfit) = (tuning.with_values(&values), lowest);
            data.propagate(&tuning, 3);
        }
        if data.has_bounds() {
            misfit = data.misfit(&tuning)?.0 + data.propagate(&tuning, 1);
        }
        Some(Found { misfit, tuning })
    }

    /// Starts with more ridges, as far as the data can place them, along the directions in which
    /// the present fit's gradient is largest.
    fn with_more_ridges(&self, tuning: &Tuning) -> Vec<Tuning> {
        let (dimension, known) = (self.coordinates.count(), tuning.ridges());
        let affordable = (self.data.len() as f64 / (1.2 * dimension as f64 + 6.0)) as usize;
        let most = affordable.min(MOST_RIDGES).min(dimension).min(known.ncols() + 2);
        let process = Process::new(self.data.clone(), tuning)
            .filter(|_| most > known.ncols() && dimension > 1);
        let Some(process) = process else { return Vec::new() };
        let mut gradients = self.gradients(&process);
        if known.ncols() > 0 {
            let basis = known.clone().qr().q();
            gradients -= &gradients * &basis * basis.transpose();
        }
        let eigen = (gradients.transpose() * gradients).symmetric_eigen();
        let mut order: Vec<usize> = (0..dimension).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let start = |count: usize| {
            let directions = DMatrix::from_fn(dimension, count, |axis, rank| {
                match rank.checked_sub(known.ncols()) {
                    None => known[(axis, rank)],
                    Some(new) => RIDGE_RATE * eigen.eigenvectors[(axis, order[new])],
                }
            });
            // The local term has held what the ridges are to take over.
            tuning.with_ridges(&directions).with(LOCAL_SIZE, tuning.values[LOCAL_SIZE] - 1.0)
        };
        (known.ncols() + 1..=most).map(start).collect()
    }

    fn gradients(&self, process: &Process) -> Batch {
        const STEP: f64 = 0.3;
        let rows: Vec<usize> =
            (0..self.points.nrows()).step_by(self.points.nrows().div_ceil(200)).collect();
        let points = batch::select(&self.points, &rows);
        let (here, mut gradients) =
            (process.means(&self.coordinates.features(&points)), points.clone());
        for axis in 0..points.ncols() {
            let mut moved = points.clone();
            moved.column_mut(axis).add_scalar_mut(STEP);
            gradients.set_column(
                axis,
                &((process.means(&self.coordinates.features(&moved)) - &here) / STEP),
            );
        }
        gradients
    }
}
