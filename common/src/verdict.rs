//! How far an answer can be trusted.

use serde::{Deserialize, Serialize};

/// How far an answer can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The 95% interval rests on runs of the true model, and is within the tolerance.
    Verified,
    /// The method has no error estimate.
    Approximate,
    /// No answer that can be stood behind.
    Unresolved,
}

impl Verdict {
    /// The less trusted of the two.
    pub fn or_worse(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unresolved, _) | (_, Self::Unresolved) => Self::Unresolved,
            (Self::Approximate, _) | (_, Self::Approximate) => Self::Approximate,
            (Self::Verified, Self::Verified) => Self::Verified,
        }
    }

    /// The word in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Verified => "verified",
            Self::Approximate => "approximate",
            Self::Unresolved => "unresolved",
        }
    }
}
