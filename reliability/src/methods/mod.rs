//! The analysis methods.

mod at_design_point;
mod fosm;

pub use at_design_point::{form, univariate, univariate_integration};
pub use fosm::fosm;

use crate::decomposition::Along;
use crate::random::Seed;
use crate::search::Search;
use crate::{Estimate, Joint, LimitState};

/// A way to estimate a failure probability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// See [`fosm`].
    Fosm,
    /// See [`form`].
    Form,
    /// See [`univariate`].
    #[default]
    Univariate,
    /// See [`univariate_integration`].
    UnivariateIntegration,
}

impl Method {
    /// Every method, with its name in a study file.
    pub const NAMED: [(&'static str, Self); 4] = [
        ("fosm", Self::Fosm),
        ("form", Self::Form),
        ("univariate", Self::Univariate),
        ("univariate-integration", Self::UnivariateIntegration),
    ];

    /// The name in a study file.
    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(_, method)| *method == self).map_or("", |(name, _)| name)
    }
}

/// What the user may choose about an analysis.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// The root of every random stream.
    pub seed: Seed,
    /// The wanted half-width of the 95% interval, relative to pf.
    pub tolerance: f64,
    /// The search for design points.
    pub search: Search,
    /// Points per axis of a decomposition: odd, and at least 3.
    pub points: usize,
    /// The polynomial along the main axis, for [`univariate_integration`].
    pub along: Along,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            seed: Seed(1),
            tolerance: 0.1,
            search: Search::default(),
            points: 5,
            along: Along::default(),
        }
    }
}

/// What an analysis usually costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cost {
    /// Solver runs.
    pub runs: usize,
    /// Batches that must wait for each other.
    pub rounds: usize,
}

impl Settings {
    /// The usual cost for a smooth limit state of `dimension` variables, of which `solved` reach
    /// a solver that may give `gradients`.
    pub fn typical_cost(&self, solved: usize, dimension: usize, gradients: bool) -> Cost {
        /// Gradients in a search on a mildly curved surface.
        const ITERATIONS: usize = 5;
        let gradient = if gradients { 1 } else { solved + 1 };
        let (search, nodes) = (ITERATIONS * gradient, (self.points - 1) * dimension);
        let (runs, rounds) = match self.method {
            _ if solved == 0 => (1, 1),
            Method::Fosm => (gradient, 1),
            Method::Form => (search, ITERATIONS),
            Method::Univariate | Method::UnivariateIntegration => (search + nodes, ITERATIONS + 1),
        };
        Cost { runs, rounds }
    }
}

/// Estimates the probability that `g` is at most zero, by the method of `settings`.
pub async fn analyse(g: &impl LimitState, joint: &Joint, settings: &Settings) -> Estimate {
    let answer = match settings.method {
        Method::Fosm => fosm(g, joint).await,
        Method::Form => form(g, joint, settings).await,
        Method::Univariate => univariate(g, joint, settings).await,
        Method::UnivariateIntegration => univariate_integration(g, joint, settings).await,
    };
    answer.unwrap_or_else(Estimate::from)
}
