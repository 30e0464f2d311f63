//! Fatigue: counting a history's cycles, their damage, and the growth of a crack.

mod paris;
mod rainflow;
mod spectrum;

pub use paris::{Crack, Geometry, Growth};
pub use rainflow::Rainflow;
pub use spectrum::{SnCurve, Spectrum};
