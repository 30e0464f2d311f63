//! The numerics of betapoint: distributions, transforms, searches, surrogates and sampling.
//!
//! Nothing here touches a file, a socket or a clock. A method is an `async fn` that awaits
//! batches of points from a [`LimitState`], and is deterministic given its seed.

pub mod auto;
mod batch;
pub mod decomposition;
pub mod design;
mod design_point;
pub mod distribution;
mod drivers;
#[doc(hidden)]
pub mod elementwise;
mod erased;
mod estimate;
pub mod fatigue;
pub mod field;
mod first_order;
mod integrator;
mod interrupt;
mod interval;
mod joint;
pub mod kriging;
mod limit_state;
mod lines;
pub mod methods;
mod mixture;
pub mod multinormal;
pub mod nataf;
pub mod normal;
mod points;
mod polyline;
pub mod random;
pub mod roots;
pub mod rounds;
pub mod sampling;
pub mod search;
pub mod seismic;
pub mod sensitivity;
mod settings;
mod special;
mod standing;
mod surrogate;
pub mod variance;

pub use design_point::DesignPoint;
pub use estimate::Estimate;
pub use interrupt::Interrupt;
pub use joint::{Conditional, Correlation, CorrelationError, Joint, Physical, Standard};
pub use limit_state::{Direct, Function, LimitState, Response, Stencil};
pub use polyline::Polyline;
pub use standing::{Probability, Standing, Unresolved};
