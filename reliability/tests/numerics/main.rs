//! The numerics against closed forms and properties.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod distributions;
mod fatigue;
mod field;
mod named;
mod seismic;

/// The same cases every time.
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}

#[track_caller]
fn near(value: f64, truth: f64, tolerance: f64) {
    assert!(
        (value / truth - 1.0).abs() <= tolerance,
        "{value:e} is not within {tolerance} of {truth:e}"
    );
}
