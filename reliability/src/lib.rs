//! The numerics of betapoint: distributions, transforms, searches, surrogates and sampling.
//!
//! Nothing here touches a file, a socket or a clock. A method is an `async fn` that awaits
//! batches of points from a [`LimitState`], and is deterministic given its seed.

pub mod decomposition;
pub mod design;
pub mod distribution;
mod estimate;
pub mod field;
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
pub mod random;
pub mod roots;
pub mod rounds;
pub mod sampling;
pub mod search;
pub mod sensitivity;
mod special;

pub use estimate::{DesignPoint, Estimate, Probability, Standing, Unresolved};
pub use joint::{Conditional, Correlation, CorrelationError, Joint, Physical, Standard};
pub use limit_state::{Direct, Function, LimitState, Response, Stencil};
