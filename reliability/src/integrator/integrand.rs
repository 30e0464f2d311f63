//! A cheap function, whose set is where it is 0 or less.

use crate::batch::{self, Batch};
use crate::erased::Erased;
use crate::limit_state::at_once;
use crate::search::{self, Mpp, Search};
use crate::{LimitState, Response, Standard, Unresolved};

/// A function of standard normal points. It may be infinite, but never NaN.
#[derive(Clone, Copy)]
pub struct Integrand<'a> {
    pub dimension: usize,
    pub function: &'a (dyn Fn(&Batch) -> Vec<f64> + Sync),
}

impl Integrand<'_> {
    pub fn values(&self, points: &Batch) -> Vec<f64> {
        batch::in_chunks(points, self.function)
    }

    /// Whether each point is in the set.
    pub fn holds(&self, points: &Batch) -> Vec<bool> {
        self.values(points).into_iter().map(|value| value <= 0.0).collect()
    }

    /// The gradient at each point, by forward differences.
    pub fn gradients(&self, points: &Batch) -> Batch {
        const STEP: f64 = 1e-4;
        let (here, mut gradients) = (self.values(points), points.clone());
        // Several axes at a time, so that a few points still make a batch.
        let axes: Vec<usize> = (0..self.dimension).collect();
        for axes in axes.chunks((512 / points.nrows().max(1)).max(1)) {
            let mut moved = batch::stack(&vec![points.clone(); axes.len()]);
            for (rank, &axis) in axes.iter().enumerate() {
                moved.view_mut((rank * here.len(), axis), (here.len(), 1)).add_scalar_mut(STEP);
            }
            for (position, there) in self.values(&moved).into_iter().enumerate() {
                let (row, axis) = (position % here.len(), axes[position / here.len()]);
                gradients[(row, axis)] = (there - here[row]) / STEP;
            }
        }
        gradients
    }

    /// The point of the surface that is locally nearest the origin, by a search from `start`.
    pub fn design_point(&self, start: &Standard) -> Option<Mpp> {
        let search = Search { max_iterations: 25, off_surface: 1e-3, ..Search::default() };
        at_once(search::descend(&Erased::new(self), start, &search))
    }
}

impl LimitState for Integrand<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        let values = self.values(&batch::of_points(points, self.dimension));
        Ok(values.into_iter().map(Response::of).collect())
    }
}
