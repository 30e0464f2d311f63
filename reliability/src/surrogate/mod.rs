//! A stand-in for the solver: a Gaussian process for each of its outputs, and one for whether it
//! runs at all.
//!
//! Each process models a latent value. That of an output is the output, warped. That of success is
//! above 0 where runs succeed, and sees the other latent values as further coordinates, since a
//! solver mostly fails where some response is large.

mod coordinates;
mod data;
mod factor;
mod kernel;
mod lessons;
mod link;
mod matern;
mod minimise;
mod printing;
mod process;
#[cfg(test)]
mod tests;
mod tune;
mod tuning;

use std::borrow::Cow;

use coordinates::Features;
pub use coordinates::{Axis, Coordinates};
use data::Data;
use lessons::Rows;
pub use lessons::{Lesson, MOST_COORDINATES, thinned};
use link::{Observation, Range};
use nalgebra::DMatrix;
use process::Process;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tuning::{NOISES, Tuning};

use crate::batch::{self, Batch};
use crate::{Interrupt, normal};

/// The outputs whose latent values the process of success sees.
const MOST_SEEN: usize = 4;

/// The hyperparameters of every process. With the lessons they fix the surrogate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tunings {
    outputs: Vec<Option<Tuning>>,
    success: Option<Tuning>,
}

/// What to do with the hyperparameters that a surrogate is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fitting {
    Keep,
    Improve,
    /// Improve them, and look for ridges too.
    Extend,
}

/// One latent value.
struct Latent {
    range: Range,
    /// `None` while the runs all agree.
    process: Option<Process>,
    tuning: Option<Tuning>,
    /// The least and the greatest output so far.
    extremes: [f64; 2],
}

pub struct Surrogate {
    coordinates: Coordinates,
    /// With too many coordinates, the directions that stand in for them.
    directions: Option<DMatrix<f64>>,
    outputs: Vec<Latent>,
    /// Once a run has failed.
    success: Option<Latent>,
    /// The failed runs, if some are unexplained.
    failures: Vec<Lesson>,
}

/// What the processes of a surrogate share while they are fitted.
struct Fit<'a> {
    coordinates: &'a Coordinates,
    fitting: Fitting,
    interrupt: &'a Interrupt,
}

impl Surrogate {
    /// From `lessons` of so many `outputs`, starting at the `last` hyperparameters.
    pub fn new(
        coordinates: &Coordinates,
        outputs: usize,
        lessons: &[Lesson],
        last: &Tunings,
        fitting: Fitting,
        interrupt: &Interrupt,
    ) -> Self {
        let directions =
            (coordinates.count() > MOST_COORDINATES).then(|| lessons::directions(lessons, outputs));
        let (coordinates, lessons) = match &directions {
            None => (coordinates.clone(), Cow::Borrowed(lessons)),
            Some(along) => (
                Coordinates::default().extended(along.ncols()),
                lessons.iter().map(|run| projected(run, along)).collect(),
            ),
        };
        let fit = Fit { coordinates: &coordinates, fitting, interrupt };
        let output = |output: usize| {
            let mut rows = Rows::of_runs(&lessons, &|run| Some(run.outputs.as_ref()?[output]));
            let range = Range::of(&rows.values);
            rows.add_gradients(&lessons, output);
            // One run and its gradient are a start.
            let range = if rows.values.len() > 1 && lessons.len() < 4 {
                Range::of(&rows.values)
            } else {
                range
            };
            let points = batch::of_points(&rows.points, coordinates.count());
            fit.latent(points, rows, range, last.outputs.get(output).and_then(Option::as_ref))
        };
        let outputs = (0..outputs).into_par_iter().map(output).collect();
        let has_unexplained = lessons.iter().any(|run| run.is_unexplained);
        let failures = lessons
            .iter()
            .filter(|run| has_unexplained && run.outputs.is_none())
            .cloned()
            .collect();
        let mut surrogate = Self { coordinates, directions, outputs, success: None, failures };
        if lessons.iter().any(|run| run.outputs.is_none()) {
            let rows = Rows::of_runs(&lessons, &|run| Some(f64::from(run.outputs.is_some())));
            let points = batch::of_points(&rows.points, surrogate.coordinates.count());
            let points = surrogate.with_outputs(
                &points,
                &surrogate.output_means(&points, &|output| output < MOST_SEEN),
            );
            let fit = Fit { coordinates: &surrogate.success_coordinates(), fitting, interrupt };
            let range = Range::Binary { low: 0.0, high: 1.0 };
            surrogate.success = Some(fit.latent(points, rows, range, last.success.as_ref()));
        }
        surrogate
    }

    pub fn tunings(&self) -> Tunings {
        Tunings {
            outputs: self.outputs.iter().map(|latent| latent.tuning.clone()).collect(),
            success: self.success.as_ref().and_then(|latent| latent.tuning.clone()),
        }
    }

    /// The number of latent values: the outputs', and then that of success if a run has failed.
    pub fn count(&self) -> usize {
        self.all().count()
    }

    /// The position of the latent value of success.
    pub fn success(&self) -> Option<usize> {
        self.success.as_ref().map(|_| self.outputs.len())
    }

    /// Whether a run that fails at each point is taken to be unexplained, as the nearest failed run is.
    pub fn unexplained(&self, coordinates: &Batch) -> Vec<bool> {
        if self.failures.is_empty() {
            return vec![false; coordinates.nrows()];
        }
        let nearest = |point: crate::Standard| {
            let distance = |run: &Lesson| {
                run.coordinates.iter().zip(&point).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            };
            let each = self.failures.iter().map(|run| (distance(run), run.is_unexplained));
            each.min_by(|a, b| a.0.total_cmp(&b.0))
                .is_some_and(|(_, is_unexplained)| is_unexplained)
        };
        batch::points(&self.reduced(coordinates)).map(nearest).collect()
    }

    /// Whether a run tells only the sign of this latent value.
    pub fn is_binary(&self, latent: usize) -> bool {
        self.all().nth(latent).is_some_and(|latent| matches!(latent.range, Range::Binary { .. }))
    }

    /// The standard deviation of a run about each latent value.
    pub fn noises(&self) -> Vec<f64> {
        self.all().map(|latent| latent.process.as_ref().map_or(0.0, Process::noise)).collect()
    }

    /// The posterior mean of each latent value (across) at each point (down). Only those that are
    /// `wanted` are sure to be worked out, and the others may be 0.
    pub fn means(&self, coordinates: &Batch, wanted: &[usize]) -> DMatrix<f64> {
        let points = self.reduced(coordinates);
        let success = self.success.as_ref().and_then(|success| success.process.as_ref());
        let Some(success) = success.filter(|_| wanted.contains(&self.outputs.len())) else {
            return self
                .output_means(&points, &|output| wanted.contains(&output))
                .resize_horizontally(self.count(), 1.0);
        };
        let means =
            self.output_means(&points, &|output| output < MOST_SEEN || wanted.contains(&output));
        let features = self.success_coordinates().features(&self.with_outputs(&points, &means));
        let mut means = means.insert_column(self.outputs.len(), 0.0);
        means.set_column(self.outputs.len(), &success.means(&features));
        means
    }

    /// Their posterior standard deviations, without noise.
    pub fn deviations(&self, coordinates: &Batch, wanted: &[usize]) -> DMatrix<f64> {
        let mut deviations = DMatrix::zeros(coordinates.nrows(), self.count());
        self.for_each(coordinates, wanted, &mut |rank, process, features| {
            deviations.set_column(rank, &process.deviations(features));
        });
        deviations
    }

    /// The posterior covariance among the points of each latent value that is `wanted`.
    pub fn covariances(&self, coordinates: &Batch, wanted: &[usize]) -> Vec<(usize, DMatrix<f64>)> {
        let mut covariances = Vec::new();
        self.for_each(coordinates, wanted, &mut |rank, process, features| {
            covariances.push((rank, process.covariance(features)));
        });
        covariances
    }

    /// The outputs at these `latents`, of which only the `wanted` ones mean anything.
    pub fn outputs(&self, latents: &DMatrix<f64>, wanted: &[usize]) -> DMatrix<f64> {
        let mut outputs = latents.columns(0, self.outputs.len()).into_owned();
        for &rank in wanted.iter().filter(|&&rank| rank < self.outputs.len()) {
            outputs.column_mut(rank).apply(|latent| *latent = self.output(rank, *latent));
        }
        outputs
    }

    /// Whether some output has so few digits that it matters.
    pub fn is_coarse(&self) -> bool {
        self.outputs.iter().any(|latent| latent.range.printing().is_some())
    }

    /// `outputs` as the solver would print them.
    pub fn printed(&self, mut outputs: DMatrix<f64>) -> DMatrix<f64> {
        for (mut column, latent) in outputs.column_iter_mut().zip(&self.outputs) {
            latent
                .range
                .printing()
                .inspect(|printing| column.apply(|output| *output = printing.round(*output)));
        }
        outputs
    }

    /// The change of each of `latents` that is one printed digit, where that matters, and else 0.
    pub fn digits(&self, latents: &DMatrix<f64>) -> DMatrix<f64> {
        const STEP: f64 = 1e-4;
        latents.map_with_location(|_, rank, latent| {
            let Some(printing) = self.outputs.get(rank).and_then(|latent| latent.range.printing())
            else {
                return 0.0;
            };
            let rate = (self.output(rank, latent + STEP) - self.output(rank, latent)) / STEP;
            if rate > 0.0 { printing.step(self.output(rank, latent)) / rate } else { 0.0 }
        })
    }

    /// One output at its `latent` value.
    fn output(&self, output: usize, latent: f64) -> f64 {
        match &self.outputs[output] {
            Latent { range, process: Some(process), .. } => range.output(&process.warp, latent),
            Latent { process: None, extremes, .. } => extremes[0] + latent,
        }
    }

    /// The same outputs, held within what the runs have given.
    pub fn within_extremes(&self, outputs: &DMatrix<f64>) -> DMatrix<f64> {
        outputs.map_with_location(|_, output, value| {
            let [least, greatest] = self.outputs[output].extremes;
            value.clamp(least, greatest)
        })
    }

    /// The value of `latent` that `run` shows, where the surrogate expected this `mean` and
    /// `deviation`. If it shows only a bound, this is the mean beyond that.
    pub fn observed(&self, run: &Lesson, latent: usize, mean: f64, deviation: f64) -> f64 {
        let (model, output) = match (self.outputs.get(latent), &run.outputs, &self.success) {
            (Some(model), Some(outputs), _) => (model, outputs[latent]),
            (None, outputs, Some(success)) => (success, f64::from(outputs.is_some())),
            (Some(_), None, _) | (None, _, None) => return mean,
        };
        let Some(process) = &model.process else { return output - model.extremes[0] };
        let observation = model.range.observe(output);
        let level = process.warp.latent(observation.level());
        let Some(side) = observation.side() else { return level };
        let z = (side * (mean - level) / deviation).clamp(-6.0, 30.0);
        let excess = deviation * (z + normal::pdf(z) / normal::cdf(z));
        if z < 30.0 { level + side * excess } else { mean }
    }

    fn all(&self) -> impl Iterator<Item = &Latent> {
        self.outputs.iter().chain(&self.success)
    }

    fn reduced<'a>(&self, coordinates: &'a Batch) -> Cow<'a, Batch> {
        self.directions
            .as_ref()
            .map_or(Cow::Borrowed(coordinates), |along| Cow::Owned(coordinates * along))
    }

    fn output_means(&self, points: &Batch, is_wanted: &dyn Fn(usize) -> bool) -> DMatrix<f64> {
        let (features, mut means) =
            (self.coordinates.features(points), DMatrix::zeros(points.nrows(), self.outputs.len()));
        for (rank, latent) in self.outputs.iter().enumerate().filter(|(rank, _)| is_wanted(*rank)) {
            latent
                .process
                .iter()
                .for_each(|process| means.set_column(rank, &process.means(&features)));
        }
        means
    }

    fn success_coordinates(&self) -> Coordinates {
        self.coordinates.extended(self.outputs.len().min(MOST_SEEN))
    }

    /// `points`, with the outputs' latent `means` there as further coordinates.
    fn with_outputs(&self, points: &Batch, means: &DMatrix<f64>) -> Batch {
        let seen = self.outputs.len().min(MOST_SEEN);
        let mut all = points.clone().resize_horizontally(points.ncols() + seen, 0.0);
        all.columns_mut(points.ncols(), seen).copy_from(&means.columns(0, seen));
        all
    }

    fn for_each(
        &self,
        coordinates: &Batch,
        wanted: &[usize],
        visit: &mut dyn FnMut(usize, &Process, &Features),
    ) {
        let points = self.reduced(coordinates);
        let features = self.coordinates.features(&points);
        for (rank, latent) in
            self.outputs.iter().enumerate().filter(|(rank, _)| wanted.contains(rank))
        {
            latent.process.iter().for_each(|process| visit(rank, process, &features));
        }
        let success = self.success.as_ref().filter(|_| wanted.contains(&self.outputs.len()));
        if let Some(process) = success.and_then(|success| success.process.as_ref()) {
            let points = self
                .with_outputs(&points, &self.output_means(&points, &|output| output < MOST_SEEN));
            visit(self.outputs.len(), process, &self.success_coordinates().features(&points));
        }
    }
}

impl Fit<'_> {
    fn latent(&self, points: Batch, rows: Rows, range: Range, last: Option<&Tuning>) -> Latent {
        let least = rows.values.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let extremes = [least, rows.values.iter().copied().fold(least, f64::max)];
        if matches!(range, Range::Constant(_)) {
            return Latent { range, process: None, tuning: None, extremes };
        }
        let observations: Vec<Observation> =
            rows.values.iter().map(|&value| range.observe(value)).collect();
        let data = Data::new(self.coordinates.features(&points), observations, rows.trusts);
        let kept = last.filter(|last| self.fitting == Fitting::Keep && last.fits(self.coordinates));
        let tuning = kept.cloned().unwrap_or_else(|| {
            let rows = lessons::thinned(data.len(), lessons::tuning_rows(self.coordinates.count()));
            let Self { coordinates, interrupt, .. } = *self;
            let search = tune::Search {
                coordinates,
                points: batch::select(&points, &rows),
                data: data.select(&rows),
                interrupt,
            };
            search.best(last, self.fitting == Fitting::Extend)
        });
        // More noise mends a covariance that rounding has left indefinite.
        let noisier =
            [-5.0, -3.0, 0.0].map(|noise| tuning.with(NOISES, tuning.values[NOISES].max(noise)));
        let process = [&tuning]
            .into_iter()
            .chain(&noisier)
            .find_map(|tuning| Process::new(data.clone(), tuning));
        Latent { range, process, tuning: Some(tuning), extremes }
    }
}

/// `run`, in coordinates along the columns of `directions`.
fn projected(run: &Lesson, directions: &DMatrix<f64>) -> Lesson {
    let along =
        |vector: Vec<f64>| Vec::from(directions.tr_mul(&crate::Standard::from(vector)).data);
    let slopes = |row: &Vec<Option<f64>>| match row.iter().copied().collect() {
        Some(whole) => along(whole).into_iter().map(Some).collect(),
        None => Vec::new(),
    };
    Lesson {
        coordinates: along(run.coordinates.clone()),
        outputs: run.outputs.clone(),
        slopes: run.slopes.iter().map(slopes).collect(),
        is_unexplained: run.is_unexplained,
        is_far: run.is_far,
    }
}
