//! The real binary on real solvers.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod accuracy;
mod calculix;
mod commands;
mod failures;
mod harness;
mod restart;
mod wrapping;
