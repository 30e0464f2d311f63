//! The numerics of betapoint: distributions, transforms, searches and decompositions.
//!
//! Nothing here touches a file, a socket or a clock. A method is an `async fn` that awaits
//! batches of points from a [`LimitState`], and is deterministic given its seed.

pub mod decomposition;
pub mod distribution;
mod estimate;
mod joint;
mod limit_state;
pub mod methods;
pub mod nataf;
pub mod normal;
pub mod random;
pub mod roots;
pub mod rounds;
pub mod search;
mod special;

pub use estimate::{DesignPoint, Estimate, Probability, Standing, Unresolved};
pub use joint::{Correlation, CorrelationError, Joint, Physical, Standard};
pub use limit_state::{LimitState, Response, Stencil};
