//! The study file, formulas, and the types that coordinator and worker share.

pub mod cause;
pub mod child;
mod columns;
pub mod detail;
pub mod formula;
pub mod fragility;
pub mod handling;
pub mod import;
pub mod mesh;
pub mod model;
pub mod motion;
pub mod number;
pub mod remarks;
pub mod result;
pub mod run;
pub mod sheet;
pub mod status;
pub mod study;
pub mod suggest;
pub mod text;
mod verdict;

/// The version of betapoint.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
