//! A surrogate that has been learnt, for the questions that cost no further run.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use super::event::{Event, Reading};
use super::forecast::Forecast;
use super::model::{Formulas, Target};
use crate::batch::{self, Batch};
use crate::integrator::{self, Effort};
use crate::random::Seed;
use crate::sensitivity::{Evidence, Facet, GROUPS};
use crate::surrogate::{Coordinates, Fitting, Lesson, Surrogate, Tunings};
use crate::{Interrupt, Standard};

/// The surrogate of some runs. It holds for any formulas with the same coordinates and outputs.
pub struct Learnt {
    pub(super) surrogate: Arc<Surrogate>,
    coordinates: Coordinates,
    outputs: usize,
    lessons: Vec<Lesson>,
    interrupt: Interrupt,
    replicates: OnceLock<Vec<Self>>,
}

impl Learnt {
    /// From `lessons` wherever they are, starting at the `last` hyperparameters.
    pub fn fit(
        formulas: &dyn Formulas,
        mut lessons: Vec<Lesson>,
        last: &Tunings,
        interrupt: Interrupt,
    ) -> Self {
        lessons.iter_mut().for_each(|lesson| lesson.is_far = lesson.is_remote());
        Self::new(formulas, lessons, last, Fitting::Improve, interrupt)
    }

    pub(super) fn new(
        formulas: &dyn Formulas,
        mut lessons: Vec<Lesson>,
        last: &Tunings,
        fitting: Fitting,
        interrupt: Interrupt,
    ) -> Self {
        lessons.retain(|lesson| lesson.coordinates.iter().all(|z| z.is_finite()));
        let (coordinates, outputs) = (formulas.coordinates().clone(), formulas.outputs());
        let surrogate =
            Surrogate::new(&coordinates, outputs, &lessons, last, fitting, &interrupt).into();
        Self { surrogate, coordinates, outputs, lessons, interrupt, replicates: OnceLock::new() }
    }

    /// Its hyperparameters.
    pub fn tunings(&self) -> Tunings {
        self.surrogate.tunings()
    }

    /// How many clearly different values of a `coordinate` the runs have.
    pub fn values_of(&self, coordinate: usize) -> usize {
        let near = self.lessons.iter().filter(|run| !run.is_far && run.outputs.is_some());
        let values = near.map(|run| (20.0 * run.coordinates[coordinate]).round() as i64);
        values.collect::<std::collections::BTreeSet<_>>().len()
    }

    pub(super) fn forecast<'a>(
        &self,
        formulas: Box<dyn Formulas + 'a>,
        dimension: usize,
        parts: &[usize],
        inflation: &[f64],
    ) -> Forecast<'a> {
        Forecast::new(
            formulas,
            self.surrogate.clone(),
            dimension,
            parts,
            inflation,
            self.interrupt.clone(),
        )
    }

    /// The values of `part` at `points`, with every digit and wherever the solver may fail.
    pub fn margins(&self, formulas: &dyn Formulas, part: usize, points: &[Standard]) -> Vec<f64> {
        let dimension = points.first().map_or(0, |u| u.len());
        self.margins_at(formulas, part, &batch::of_points(points, dimension))
    }

    /// The same at `count` points, which are stored variable after variable. It is -∞ where the solver
    /// is expected to fail.
    pub fn sampled_margins(
        &self,
        formulas: &dyn Formulas,
        part: usize,
        columns: &[f64],
        count: usize,
    ) -> Vec<f64> {
        let points = Batch::from_column_slice(count, columns.len() / count.max(1), columns);
        let mut margins = self.margins_at(formulas, part, &points);
        if let Some(success) =
            self.surrogate.success().filter(|_| !formulas.outputs_of(part).is_empty())
        {
            let means = self.surrogate.means(&self.coordinates_at(formulas, &points), &[success]);
            let failing =
                margins.iter_mut().zip(means.column(success)).filter(|(_, mean)| **mean <= 0.0);
            failing.for_each(|(margin, _)| *margin = f64::NEG_INFINITY);
        }
        margins
    }

    pub(super) fn margins_at(
        &self,
        formulas: &dyn Formulas,
        part: usize,
        points: &Batch,
    ) -> Vec<f64> {
        let wanted = formulas.outputs_of(part);
        batch::in_chunks(points, &|points| {
            let mut at = formulas.at(points.as_slice(), points.nrows());
            let coordinates =
                Batch::from_vec(points.nrows(), self.coordinates.count(), at.coordinates());
            let outputs =
                self.surrogate.outputs(&self.surrogate.means(&coordinates, &wanted), &wanted);
            at.margins(&[part], outputs.as_slice())
        })
    }

    /// Whether a run has failed, so that it knows where they do.
    pub fn knows_failures(&self) -> bool {
        self.surrogate.success().is_some()
    }

    /// A smooth number for each of `points` that is 0 or less where the solver is expected to fail.
    pub fn successes(&self, formulas: &dyn Formulas, points: &[Standard]) -> Vec<f64> {
        let Some((success, first)) = self.surrogate.success().zip(points.first()) else {
            return vec![1.0; points.len()];
        };
        let coordinates = self.coordinates_at(formulas, &batch::of_points(points, first.len()));
        self.surrogate.means(&coordinates, &[success]).column(success).iter().copied().collect()
    }

    fn coordinates_at(&self, formulas: &dyn Formulas, points: &Batch) -> Batch {
        let coordinates = formulas.at(points.as_slice(), points.nrows()).coordinates();
        Batch::from_vec(points.nrows(), self.coordinates.count(), coordinates)
    }

    /// The outputs (across) at `points`. They are NaN where the solver is expected to fail.
    pub(super) fn outputs_at(&self, formulas: &dyn Formulas, points: &Batch) -> DMatrix<f64> {
        let all: Vec<usize> = (0..self.surrogate.count()).collect();
        let coordinates = self.coordinates_at(formulas, points);
        let (means, success) = (self.surrogate.means(&coordinates, &all), self.surrogate.success());
        self.surrogate.outputs(&means, &all).map_with_location(|row, _, output| {
            if success.is_some_and(|success| means[(row, success)] <= 0.0) {
                f64::NAN
            } else {
                output
            }
        })
    }

    /// The probability that `target` fails or has no value, to about 0.5%. `None` if it is never expected to.
    pub fn probability<'a>(
        &self,
        formulas: Box<dyn Formulas + 'a>,
        dimension: usize,
        target: &Target,
        seed: Seed,
    ) -> Option<f64> {
        let event = Event::failure_of(target, Reading::AsFailure);
        let forecast = self.forecast(formulas, dimension, &event.parts, &[]);
        let effort = Effort {
            population: 320,
            error: 0.005,
            most_samples: 100_000.min(4_000_000 / dimension),
        };
        let integral = forecast.expected(&event, |f| integrator::integrate(f, &[], effort, seed));
        Some(integral.ok()?.mass.min(1.0))
    }

    /// Surrogates that each lack one of [`GROUPS`] groups of the runs, for a jackknife.
    pub fn replicates(&self) -> &[Self] {
        let without = |group: usize| {
            let kept = self.lessons.iter().enumerate().filter(|(rank, _)| rank % GROUPS != group);
            let lessons: Vec<Lesson> = kept.map(|(_, lesson)| lesson.clone()).collect();
            let Self { coordinates, outputs, interrupt, .. } = self;
            let surrogate = Surrogate::new(
                coordinates,
                *outputs,
                &lessons,
                &self.tunings(),
                Fitting::Keep,
                interrupt,
            );
            Self {
                surrogate: surrogate.into(),
                coordinates: coordinates.clone(),
                outputs: *outputs,
                lessons: Vec::new(),
                interrupt: interrupt.clone(),
                replicates: OnceLock::new(),
            }
        };
        self.replicates
            .get_or_init(|| (0..GROUPS).filter(|_| self.lessons.len() > 2).map(without).collect())
    }

    /// `evidence`, which is of another surrogate's surface, moved onto this one's by a step of
    /// Newton's method. A facet's `part` is a position in `parts`.
    pub fn moved(&self, formulas: &dyn Formulas, parts: &[usize], evidence: &Evidence) -> Evidence {
        /// A longer step has left the facet's neighbourhood.
        const LONGEST: f64 = 0.5;
        let mut moved = evidence.clone();
        for (rank, &part) in parts.iter().enumerate() {
            // A jump, or the edge of the failed runs, has no gradient to follow.
            let smooth = moved
                .facets
                .iter_mut()
                .filter(|facet| facet.part == rank && facet.steepness.is_normal());
            let facets: Vec<&mut Facet> = smooth.collect();
            let Some(dimension) = facets.first().map(|facet| facet.u.len()) else { continue };
            let points = Batch::from_fn(facets.len(), dimension, |row, axis| facets[row].u[axis]);
            let function = |points: &Batch| self.margins_at(formulas, part, points);
            let f = integrator::Integrand { dimension, function: &function };
            let (values, gradients) = (f.values(&points), f.gradients(&points));
            for ((facet, value), gradient) in
                facets.into_iter().zip(values).zip(batch::points(&gradients))
            {
                let normal = facet.flux.normalize();
                let slope = gradient.dot(&normal);
                if slope > 0.0 && (value / slope).is_finite() {
                    let u = &facet.u - normal * (value / slope).clamp(-LONGEST, LONGEST);
                    let density = (0.5 * (facet.u.norm_squared() - u.norm_squared())).exp();
                    facet.flux = &gradient
                        * (facet.flux.norm() * density / slope.max(0.5 * gradient.norm()));
                    (facet.u, facet.steepness) = (u, gradient.norm());
                }
            }
        }
        moved
    }
}
