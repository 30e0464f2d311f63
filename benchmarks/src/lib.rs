//! Reference problems, and a way to analyse them as black boxes without starting processes.

pub mod problems;
pub mod score;
pub mod solver;

/// Anything that stops a benchmark.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
