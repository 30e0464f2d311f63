//! The sampling methods (Bucher, section 4; Wei 2006, 2.5).
//!
//! Each draws until its interval is within the tolerance, or as many `samples` as it is told to.

mod asymptotic;
mod directional;
mod importance;
mod subset;
mod tally;

pub use asymptotic::asymptotic;
pub use directional::directional;
pub use importance::{adaptive, importance, monte_carlo};
pub(crate) use importance::{from_mixture, try_origin};
pub use subset::subset;

use crate::interval::Bounded;
pub use crate::points::Points;

/// How many samples to have next, when `done` of them gave `so_far`. Rounds are wall-clock time,
/// so it aims a little past the need, but grows at most fourfold on the word of a rough estimate.
fn next_count(done: usize, so_far: Option<Bounded>, tolerance: f64) -> usize {
    let growth = so_far.map_or(4.0, |estimate| 1.1 * (estimate.spread / tolerance).powi(2));
    (done as f64 * growth.clamp(1.15, 4.0)).ceil() as usize
}
