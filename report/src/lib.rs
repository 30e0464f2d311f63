//! Studies and results as text, HTML and CSV.

mod check;
mod cost;
mod export;
mod fragility;
mod layout;
mod maps;
mod outputs;
mod page;
mod plans;
mod status;
mod summary;

pub use check::{gradients, inspected, negatives, trial, understood};
pub use cost::planned_cost;
pub use export::RunsCsv;
pub use fragility::{capacities_csv, curves_csv};
pub use layout::{counted, plain};
pub use maps::{field_csv, map_csv, map_vtk};
pub use page::{finished_page, page, page_at_rest, unfinished_page};
pub use plans::sweep_csv;
pub use status::{activity, status};
pub use summary::{progress, summary};
