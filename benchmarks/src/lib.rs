//! Reference problems, and a way to analyse them as black boxes without starting processes.

pub mod building;
pub mod generator;
pub mod problems;
pub mod questions;
pub mod score;
pub mod solver;

/// Anything that stops a benchmark.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// The study file of an example.
pub fn example(name: &str) -> std::path::PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../examples", name, "study.toml"].iter().collect()
}
