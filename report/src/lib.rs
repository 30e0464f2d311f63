//! Studies and results as text, HTML and CSV.

mod check;
mod export;
mod layout;
mod page;
mod plans;
mod status;
mod summary;

pub use check::{trial, understood};
pub use export::RunsCsv;
pub use layout::counted;
pub use page::page;
pub use plans::sweep_csv;
pub use status::status;
pub use summary::{progress, summary};
