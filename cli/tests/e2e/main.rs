//! The real binary on real solvers.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod access;
mod accuracy;
mod auto;
mod calculix;
mod calculix_steps;
mod causes;
mod changes;
mod cluster;
mod commands;
mod design;
mod failures;
mod fatigue;
mod harness;
mod housekeeping;
mod import;
mod inspect;
mod interfaces;
mod licences;
mod manual;
mod maps;
mod ownership;
mod python;
mod released;
mod report;
mod restart;
mod saved;
mod seismic;
mod slurm;
mod stalls;
mod store;
mod structures;
mod studies;
mod watching;
mod wrapping;
