//! A probability, and how far it can be trusted.

use crate::normal::{self, Tails};

/// A failure probability with its reliability index, which keeps its digits when pf is near 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Probability {
    /// The probability of failure.
    pub pf: f64,
    /// -Φ⁻¹(pf).
    pub beta: f64,
}

impl Probability {
    /// From the probability of failure.
    pub fn of(pf: f64) -> Self {
        Self::of_tails(Tails::from_below(pf.clamp(0.0, 1.0)))
    }

    /// From the probabilities of failure (`below`) and of survival (`above`).
    pub fn of_tails(tails: Tails) -> Self {
        Self { pf: tails.below, beta: -tails.standard() }
    }

    /// From the reliability index.
    pub fn of_beta(beta: f64) -> Self {
        Self { pf: normal::cdf(-beta), beta }
    }
}

/// A probability never travels without its standing.
#[derive(Clone, Debug, PartialEq)]
pub enum Standing {
    /// The 95% interval rests on runs of the true model, and is within the tolerance.
    Verified(Probability, [f64; 2]),
    /// The method has no error estimate.
    Approximate(Probability),
    /// There is an interval, but it is wider than the tolerance, and this is why. With no failure
    /// seen there is no probability, and the interval is an upper bound.
    Wide(Option<Probability>, [f64; 2], Unresolved),
    /// No answer that can be stood behind, and why.
    Unresolved(Unresolved),
}

impl Standing {
    /// The probability, where there is one.
    pub fn probability(&self) -> Option<Probability> {
        match self {
            Self::Verified(probability, _) | Self::Approximate(probability) => Some(*probability),
            Self::Wide(probability, ..) => *probability,
            Self::Unresolved(_) => None,
        }
    }
}

/// Why there is no answer. Each message says what to try.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Unresolved {
    /// The next batch would pass `max_evaluations`.
    #[error("the budget of evaluations is spent; raise `max_evaluations` and run again")]
    OutOfBudget,
    /// The limit state has no value where the search starts.
    #[error(
        "the limit state has no value at the start of the search; \
         check its formula and the solver at the variables' medians, or if it is infinite there use `auto`"
    )]
    NoStart,
    /// The limit state does not change.
    #[error(
        "the limit state does not change around the start of the search; check that the \
         variables reach the solver and that it prints enough digits"
    )]
    Flat,
    /// No step improves on the last point.
    #[error(
        "the search for the design point stalled at distance {distance:.3}, where g = {g:.4e}; \
         the limit state may never reach 0, or be rough there; try another `search` or method"
    )]
    Stalled {
        /// How far from the origin the search stood.
        distance: f64,
        /// The limit state there.
        g: f64,
    },
    /// The search ran out of iterations.
    #[error(
        "the search for the design point did not converge in {0} iterations; \
         try another `search` or method"
    )]
    NotConverged(usize),
    /// The search left the range in which a probability can be represented.
    #[error(
        "the limit state does not reach 0 within {0} standard deviations along the search; \
         check its threshold and units"
    )]
    TooFar(f64),
    /// The `samples` asked for are too few for the tolerance.
    #[error("the interval is wider than `tolerance`; raise `samples`, or leave it out")]
    FewSamples,
    /// Points without a value carry probability.
    #[error(
        "the limit state has no value in a region that carries probability, and the interval \
         covers both readings of it; mend those runs, or name their cause in `collapse_if` if \
         they mean collapse"
    )]
    Gaps,
    /// The method's assumptions do not hold.
    #[error("{0}")]
    Unsuitable(String),
}
