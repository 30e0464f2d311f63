//! A limit state or system whose parts cost nothing to work out: formulas, perhaps of a surrogate.

use nalgebra::DMatrix;

use super::event::{Event, Reading};
use super::formula;
use super::model::Target;
use crate::batch::{self, Batch};
use crate::integrator::{self, Effort, Integral, Integrand};
use crate::interval::Z;
use crate::random::Seed;
use crate::settings::Settings;
use crate::{Direct, Estimate, Interrupt, Joint};

const POPULATION: usize = 320;
/// The most numbers in the samples of one integral.
const MOST_NUMBERS: usize = 4_000_000;

/// A failure that can be sampled freely.
pub struct Cheap {
    parts: Vec<Box<dyn Direct>>,
    /// By positions in `parts`.
    cut_sets: Target,
    dimension: usize,
}

/// A share of a probability.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Share {
    /// From 0 to 1.
    pub value: f64,
    /// The half-width of its 95% interval.
    pub half_width: f64,
}

impl Cheap {
    /// It fails if all the `parts` of one of `cut_sets` do. Each part is in at least one.
    pub fn new(parts: Vec<Box<dyn Direct>>, cut_sets: Target, dimension: usize) -> Self {
        Self { parts, cut_sets, dimension }
    }

    /// Its probability and design points, as if it were the true model.
    pub fn estimate(&self, joint: &Joint, settings: &Settings, interrupt: Interrupt) -> Estimate {
        let parts: Vec<&dyn Direct> = self.parts.iter().map(Box::as_ref).collect();
        formula::sketch(
            &parts,
            &self.cut_sets,
            joint,
            settings,
            self.effort(0.1 * settings.tolerance),
            interrupt,
        )
    }

    /// Its probability to about 10%, or 0 if no failure is found.
    pub fn rough_probability(&self, seed: Seed) -> f64 {
        self.integral(0.05, seed).map_or(0.0, |integral| integral.mass.min(1.0))
    }

    /// The share of its probability in which `other` does not fail, within the relative `tolerance`
    /// if that can be had. `None` if no failure is found.
    pub fn share_without(&self, other: &Self, tolerance: f64, seed: Seed) -> Option<Share> {
        let share = |integral: &Integral| {
            let values = batch::in_chunks(&integral.points, &|points| other.values(points));
            let total: f64 = integral.weights.iter().sum();
            let each = || {
                values
                    .iter()
                    .zip(&integral.weights)
                    .map(|(value, weight)| (f64::from(*value > 0.0), weight / total))
            };
            let value: f64 = each().map(|(is_outside, weight)| is_outside * weight).sum();
            let variance: f64 =
                each().map(|(is_outside, weight)| (weight * (is_outside - value)).powi(2)).sum();
            // Where every sample falls on one side, three more could fall on the other.
            Share {
                value,
                half_width: (Z * variance.sqrt())
                    .max(3.0 / batch::effective_count(&integral.weights)),
            }
        };
        let mut integral = self.integral(0.02, seed)?;
        let first = share(&integral);
        let error = integral.error * (0.9 * tolerance * first.value / first.half_width).min(1.0);
        self.with_integrand(|f| integral.refine(f, self.effort(error), seed.branch("refine")));
        Some(share(&integral))
    }

    fn integral(&self, error: f64, seed: Seed) -> Option<Integral> {
        self.with_integrand(|f| integrator::integrate(f, &[], self.effort(error), seed).ok())
    }

    fn effort(&self, error: f64) -> Effort {
        Effort {
            population: POPULATION,
            error,
            most_samples: MOST_NUMBERS / self.dimension.max(10),
        }
    }

    fn with_integrand<T>(&self, work: impl FnOnce(Integrand) -> T) -> T {
        work(Integrand { dimension: self.dimension, function: &|points| self.values(points) })
    }

    /// 0 or less at failure, and where it has no value.
    fn values(&self, points: &Batch) -> Vec<f64> {
        let margins =
            self.parts.iter().flat_map(|part| part.values(points.as_slice(), points.nrows()));
        let margins =
            margins.map(|margin| if margin.is_nan() { f64::NEG_INFINITY } else { margin });
        let margins = DMatrix::from_iterator(points.nrows(), self.parts.len(), margins);
        Event::failure_of(&self.cut_sets, Reading::AsFailure).values(&margins)
    }
}
