//! Studies and results as text and CSV.

mod check;
mod export;
mod layout;
mod summary;

pub use check::{trial, understood};
pub use export::RunsCsv;
pub use layout::counted;
pub use summary::{progress, summary};
