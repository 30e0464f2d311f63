//! Study files, formulas, numbers and templates.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod data;
mod formula;
mod import;
mod records;
mod study;
mod tables;
mod template;

use betapoint_common::study::Study;

/// The study `text` among `files`, after a trip to a coordinator. The error has its help.
fn load(text: &str, files: &[(&str, &[u8])]) -> Result<Study, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files.iter().chain(&[("s.toml", text.as_bytes())]) {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let study = Study::load(&folder.path().join("s.toml"), &[])
        .and_then(|study| Study::unpack(&study.pack()));
    study.map_err(|error| format!("{error}; {}", error.help.clone().unwrap_or_default()))
}

/// The same cases every time.
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
