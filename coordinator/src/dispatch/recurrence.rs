//! Which kinds of failure come again when their run is repeated.
//!
//! A worker that succeeds after a failure may only have outlasted an outage. So a failed run is made once
//! more, until failures that end in the same words have shown that they recur.

use std::collections::HashMap;

use betapoint_common::model::Digest;
use betapoint_common::run::Failure;

/// So many runs must fail twice in one way, and none fail so and then succeed.
const CONFIRMATIONS: u32 = 2;
/// The lines at the end of a log that tell one kind from another.
const LAST_LINES: usize = 3;

/// A failure's cause and last words, without their numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Kind(Digest);

impl Kind {
    pub fn of(failure: &Failure) -> Self {
        let lines = failure.log.lines().rev().take(LAST_LINES).chain([&*failure.reason]);
        let words: String = lines.flat_map(str::chars).filter(|c| c.is_alphabetic()).collect();
        Self(Digest::of(format!("{:?} {words}", failure.cause()).as_bytes()))
    }
}

#[derive(Debug, Default)]
struct Record {
    recurred: u32,
    has_passed: bool,
}

/// Of one model's failures.
#[derive(Debug, Default)]
pub struct Recurrence(HashMap<Kind, Record>);

impl Recurrence {
    pub fn recurs(&self, kind: &Kind) -> bool {
        self.0
            .get(kind)
            .is_some_and(|record| !record.has_passed && record.recurred >= CONFIRMATIONS)
    }

    /// Takes note that a run which first failed in this way has failed again.
    pub fn recurred(&mut self, kind: Kind) {
        self.0.entry(kind).or_default().recurred += 1;
    }

    /// Or that it has succeeded.
    pub fn passed(&mut self, kind: Kind) {
        self.0.entry(kind).or_default().has_passed = true;
    }
}
