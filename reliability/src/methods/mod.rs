//! The analysis methods.

mod at_design_point;
mod auto;
mod fosm;
mod single;
mod sorm;
mod system;

pub use at_design_point::{bivariate, form, univariate, univariate_integration};
pub use auto::auto;
#[expect(deprecated, reason = "it is released")]
pub use auto::lead;
pub use fosm::fosm;
pub use single::analyse;
pub use sorm::sorm;
pub use system::analyse_system;

pub use crate::settings::{Cost, Fit, Formula, Method, Reference, Settings};
