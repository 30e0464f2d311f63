//! What a method answers.

use crate::decomposition::Profile;
use crate::sensitivity::Evidence;
use crate::{DesignPoint, Probability, Standard, Standing, Unresolved};

/// The answer for one limit state.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// The probability and its standing.
    pub standing: Standing,
    /// The pf of each approximation that was made on the way, by name.
    pub estimates: Vec<(&'static str, f64)>,
    /// Nearest first.
    pub design_points: Vec<DesignPoint>,
    /// Where the probability lies, for its sensitivities.
    pub evidence: Evidence,
    /// The curves of the decomposition at the first design point, if one was made.
    pub profiles: Vec<Profile>,
    /// A point of each failure region that a search has met, converged or not.
    pub regions: Vec<Standard>,
    /// What was done to reach the answer, in plain words.
    pub steps: Vec<String>,
    /// What the user should know before using the number.
    pub warnings: Vec<String>,
}

impl Estimate {
    /// An answer with nothing beside it.
    pub fn new(standing: Standing) -> Self {
        let (estimates, design_points, evidence, profiles, regions, steps, warnings) =
            Default::default();
        Self { standing, estimates, design_points, evidence, profiles, regions, steps, warnings }
    }

    /// Makes `probability` the answer, and records it under `name`.
    pub(crate) fn approximate(&mut self, name: &'static str, probability: Probability) {
        self.standing = Standing::Approximate(probability);
        self.estimates.push((name, probability.pf));
    }
}

impl From<Unresolved> for Estimate {
    fn from(reason: Unresolved) -> Self {
        Self::new(Standing::Unresolved(reason))
    }
}
