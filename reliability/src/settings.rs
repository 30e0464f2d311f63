//! What the user may choose about an analysis.

use crate::Standard;
use crate::decomposition::Along;
use crate::points::Points;
use crate::random::Seed;
use crate::search::Search;

/// A way to estimate a failure probability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(missing_docs, reason = "each has a function of its name, here or in `sampling`")]
pub enum Method {
    #[default]
    Auto,
    Fosm,
    Form,
    Sorm,
    Univariate,
    UnivariateIntegration,
    Bivariate,
    MonteCarlo,
    Importance,
    Adaptive,
    Directional,
    Subset,
    Asymptotic,
}

impl Method {
    /// Every method, with its name in a study file.
    pub const NAMED: [(&'static str, Self); 13] = [
        ("auto", Self::Auto),
        ("fosm", Self::Fosm),
        ("form", Self::Form),
        ("sorm", Self::Sorm),
        ("univariate", Self::Univariate),
        ("univariate-integration", Self::UnivariateIntegration),
        ("bivariate", Self::Bivariate),
        ("monte-carlo", Self::MonteCarlo),
        ("importance", Self::Importance),
        ("adaptive", Self::Adaptive),
        ("directional", Self::Directional),
        ("subset", Self::Subset),
        ("asymptotic", Self::Asymptotic),
    ];

    /// The name in a study file.
    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(_, method)| *method == self).map_or("", |(name, _)| name)
    }

    /// Whether it samples with no search first.
    pub fn only_samples(self) -> bool {
        match self {
            Self::MonteCarlo
            | Self::Adaptive
            | Self::Directional
            | Self::Subset
            | Self::Asymptotic => true,
            Self::Auto
            | Self::Fosm
            | Self::Form
            | Self::Sorm
            | Self::Univariate
            | Self::UnivariateIntegration
            | Self::Bivariate
            | Self::Importance => false,
        }
    }
}

/// Where a decomposition is expanded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reference {
    /// At each design point, in rotated axes.
    #[default]
    DesignPoint,
    /// At the variables' means, in their own axes.
    Mean,
}

/// How `sorm` fits its paraboloid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fit {
    /// To the second derivatives at the design point.
    #[default]
    Curvature,
    /// To two points of the surface on each axis, which bears noise and takes fewer runs.
    Point,
}

/// A formula for the probability beyond a paraboloid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Formula {
    /// Asymptotically exact.
    Breitung,
    /// The same, better at small β.
    #[default]
    Hohenbichler,
    /// With two more terms.
    Tvedt,
}

impl Formula {
    /// Every formula, with its name in a study file.
    pub const NAMED: [(&'static str, Self); 3] = [
        ("breitung", Self::Breitung),
        ("hohenbichler", Self::Hohenbichler),
        ("tvedt", Self::Tvedt),
    ];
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
    /// The most design points to look for; `auto` finds their number by itself.
    pub design_points: usize,
    /// Further points for `auto`'s first round.
    #[deprecated = "`auto` finds the regions by itself"]
    pub starts: Vec<Standard>,
    /// Has no effect.
    #[deprecated = "it has no effect"]
    pub borrowing: bool,
    /// Has no effect.
    #[deprecated = "it has no effect: every analysis searches for other regions"]
    pub swept: bool,
    /// Points per axis of a decomposition: odd, and at least 3.
    pub points: usize,
    /// Where a decomposition is expanded.
    pub reference: Reference,
    /// The polynomial along the main axis, for `univariate-integration`.
    pub along: Along,
    /// How `sorm` finds the curvatures.
    pub fit: Fit,
    /// Which of its probabilities is the answer.
    pub formula: Formula,
    /// A fixed number of samples, in place of as many as the tolerance needs.
    pub samples: Option<usize>,
    /// How they are spread.
    pub sampling: Points,
}

impl Default for Settings {
    #[expect(deprecated, reason = "the fields are released")]
    fn default() -> Self {
        Self {
            method: Method::default(),
            seed: Seed(1),
            tolerance: 0.1,
            search: Search::default(),
            design_points: 1,
            starts: Vec::new(),
            borrowing: false,
            swept: false,
            points: 5,
            reference: Reference::default(),
            along: Along::default(),
            fit: Fit::default(),
            formula: Formula::default(),
            samples: None,
            sampling: Points::default(),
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
    /// a solver that may give `gradients`, with pf near 1e-3.
    pub fn typical_cost(&self, solved: usize, dimension: usize, gradients: bool) -> Cost {
        /// Gradients in a search on a mildly curved surface.
        const ITERATIONS: usize = 5;
        let gradient = if gradients { 1 } else { solved + 1 };
        let at_mean = self.reference == Reference::Mean;
        let (search, nodes) = (ITERATIONS * gradient, (self.points - 1) * dimension);
        let (centre, to_centre) = if at_mean { (1, 0) } else { (search, ITERATIONS) };
        let samples =
            |per_unit: f64| self.samples.unwrap_or((per_unit / self.tolerance.powi(2)) as usize);
        let each = self.design_points;
        let (runs, rounds) = match self.method {
            _ if solved == 0 => (1, 1),
            Method::Auto => {
                (if gradients { 90 } else { (35 + 6 * solved).min(100 + 4 * solved) }, 4)
            }
            Method::Fosm => (gradient, 1),
            Method::Form => (each * search, each * ITERATIONS),
            Method::Sorm => (each * (search + dimension * dimension), each * ITERATIONS + 1),
            Method::Univariate | Method::UnivariateIntegration => {
                (each * (centre + nodes), each * to_centre + 1)
            }
            Method::Bivariate => (
                each * (centre + nodes + nodes * (nodes + 1 - self.points) / 2),
                each * to_centre + 2,
            ),
            Method::MonteCarlo => (samples(4000.0), 8),
            Method::Importance => (each * search + samples(15.0), each * ITERATIONS + 3),
            Method::Adaptive => (1600 + samples(15.0), 8),
            Method::Directional => (10 * samples(10.0 * dimension as f64), 16),
            Method::Subset => (4 * samples(100.0), 20),
            Method::Asymptotic => (5 * self.samples.unwrap_or(1000), 6),
        };
        Cost { runs, rounds }
    }
}
