//! Study files, formulas, numbers and templates.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod formula;
mod import;
mod study;
mod tables;
mod template;

/// The same cases every time.
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
