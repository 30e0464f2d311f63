//! How far an event's surface moves when the latent values are off, and what that does to its
//! probability. Both are measured in standard space, so the scale of g cannot matter.

use nalgebra::DMatrix;

use super::event::Event;
use super::forecast::Forecast;
use crate::batch::{self, Batch};
use crate::normal;

/// The distances between which the moved surface is looked for, and the halvings that place it.
const DISTANCES: [f64; 7] = [0.003, 0.012, 0.05, 0.2, 0.5, 1.2, 3.0];
const HALVINGS: usize = 7;
/// The half-step of the latent values' slopes.
const STEP: f64 = 0.02;

/// Points of a surface, with the latent values along their outward normals as straight lines.
pub struct Normals<'a> {
    forecast: &'a Forecast<'a>,
    event: &'a Event,
    points: &'a Batch,
    normals: &'a Batch,
    means: DMatrix<f64>,
    slopes: DMatrix<f64>,
}

impl<'a> Normals<'a> {
    pub fn new(
        forecast: &'a Forecast,
        event: &'a Event,
        points: &'a Batch,
        normals: &'a Batch,
    ) -> Self {
        let at = |distance: f64| forecast.of_event(event, &(points + normals * distance)).means();
        Self {
            forecast,
            event,
            points,
            normals,
            means: at(0.0),
            slopes: (at(STEP) - at(-STEP)) / (2.0 * STEP),
        }
    }

    /// How far outwards the surface lies at each point, when the latent values there have `errors`.
    pub fn offsets(&self, errors: &DMatrix<f64>) -> Vec<f64> {
        let holds = |distances: &[f64]| -> Vec<bool> {
            let latents = &self.means + errors + batch::scale_rows(&self.slopes, distances);
            let mut local = self
                .forecast
                .of_event(self.event, &(self.points + batch::scale_rows(self.normals, distances)));
            local.values(self.event, &latents).into_iter().map(|value| value <= 0.0).collect()
        };
        let count = self.points.nrows();
        let at_start = holds(&vec![0.0; count]);
        // Each row's bracket: as far as it is known to be on its first side, and where it is not.
        let (mut near, mut far) = (vec![0.0; count], vec![None; count]);
        let mut look = |distance: &dyn Fn(f64, Option<f64>) -> f64| {
            let signed =
                |row: usize| distance(near[row], far[row]) * if at_start[row] { 1.0 } else { -1.0 };
            let distances: Vec<f64> = (0..count).map(signed).collect();
            for (row, holds) in holds(&distances).into_iter().enumerate() {
                if holds == at_start[row] {
                    near[row] = distances[row].abs();
                } else {
                    far[row] = Some(distances[row].abs());
                }
            }
        };
        DISTANCES.into_iter().for_each(|next| look(&|_, far| far.unwrap_or(next)));
        (0..HALVINGS).for_each(|_| look(&|near, far| 0.5 * (near + far.unwrap_or(near))));
        (0..count).map(|row| if at_start[row] { near[row] } else { -near[row] }).collect()
    }

    /// The probability that each offset adds, for a unit of the surface's area there.
    pub fn gains(&self, offsets: &[f64]) -> Vec<f64> {
        let gain = |(along, offset): (&f64, &f64)| {
            let depth = (-along).clamp(-8.0, 8.0);
            normal::between(depth - offset, depth) / normal::pdf(depth)
        };
        batch::row_products(self.points, self.normals).iter().zip(offsets).map(gain).collect()
    }
}
