//! `[analysis]`.

use betapoint_reliability::decomposition::Along;
use betapoint_reliability::methods::{Fit, Formula, Method, Reference, Settings};
use betapoint_reliability::normal;
use betapoint_reliability::random::Seed;
use betapoint_reliability::sampling::Points;
use betapoint_reliability::search::{Algorithm, Search};

use super::error::{Fault, Place};
use super::file::AnalysisTable;
use super::scope::{Scope, named};

/// The default budget of solver runs.
const SOLVER_BUDGET: usize = 5000;
/// The default budget of points that need no solver: a few seconds' work.
const FORMULA_BUDGET: usize = 100_000_000;
/// The same for `auto`, which bounds its own work on each answer.
const AUTO_FORMULA_BUDGET: usize = 1_000_000_000_000;

/// A surrogate learns from no more runs than this.
const WIDEST: usize = 1000;

const REFERENCES: [(&str, Reference); 3] = [
    ("design-point", Reference::DesignPoint),
    ("mpp", Reference::DesignPoint),
    ("mean", Reference::Mean),
];
const POINTS: [(&str, Points); 4] = [
    ("random", Points::Random),
    ("latin-hypercube", Points::LatinHypercube),
    ("lhs", Points::LatinHypercube),
    ("sobol", Points::Sobol),
];

/// What to work out, and what it may cost.
#[derive(Clone, Debug, PartialEq)]
pub struct Analysis {
    /// The method and its settings.
    pub settings: Settings,
    /// The most solver runs for the whole study, new or reused.
    pub max_runs: usize,
    /// The most points for the whole study, with or without the solver.
    pub max_points: usize,
    /// The parameters whose sensitivities are wanted even if they cost runs.
    pub sensitivities: Vec<String>,
}

pub fn read(table: &AnalysisTable, scope: &Scope, has_model: bool) -> Result<Analysis, Fault> {
    let (place, default) = (Place::of("analysis"), Settings::default());
    let tolerance =
        table.tolerance.as_ref().map(|t| scope.number(&place.key("tolerance"), t)).transpose()?;
    if let Some(tolerance) = tolerance.filter(|&t| t <= 0.0 || t >= 1.0) {
        return Err(place.key("tolerance").fault(
            format!("`tolerance` cannot be {tolerance}"),
            "it is a share of pf, between 0 and 1: 0.1 means ±10%",
        ));
    }
    let points = scope.whole(&place, "points", &table.points, 3..=15)?;
    if points.is_some_and(|points| points.is_multiple_of(2)) {
        return Err(place
            .key("points")
            .fault("`points` must be odd", "one is the centre: try 3, 5 or 7"));
    }
    let searches = [
        ("sqp", Algorithm::Sqp),
        ("hlrf", Algorithm::Hlrf),
        ("gradient-projection", Algorithm::GradientProjection),
    ];
    let freeze =
        table.freeze.as_ref().map_or(Ok(0.0), |share| scope.number(&place.key("freeze"), share))?;
    if !(0.0..=0.5).contains(&freeze) {
        return Err(place.key("freeze").fault(
            format!("`freeze` cannot be {freeze}"),
            "it is a share of the importance, from 0 to 0.5: try 0.01",
        ));
    }
    let search = Search {
        freeze,
        algorithm: named(&place, "search", &table.search, &searches)?,
        max_iterations: scope
            .whole(&place, "max_iterations", &table.max_iterations, 1..=10_000)?
            .unwrap_or(default.search.max_iterations),
        ..default.search
    };
    let settings = Settings {
        method: named(&place, "method", &table.method, &Method::NAMED)?,
        seed: table.seed.map_or(default.seed, Seed),
        tolerance: tolerance.unwrap_or(default.tolerance),
        search,
        points: points.unwrap_or(default.points),
        along: named(
            &place,
            "integration",
            &table.integration,
            &[("linear", Along::Linear), ("quadratic", Along::Quadratic)],
        )?,
        design_points: scope
            .whole(&place, "design_points", &table.design_points, 1..=20)?
            .unwrap_or(default.design_points),
        reference: named(&place, "reference", &table.reference, &REFERENCES)?,
        fit: named(
            &place,
            "fit",
            &table.fit,
            &[("curvature", Fit::Curvature), ("point", Fit::Point)],
        )?,
        formula: named(&place, "formula", &table.formula, &Formula::NAMED)?,
        samples: scope.whole(&place, "samples", &table.samples, 10..=usize::MAX)?,
        sampling: named(&place, "sampling", &table.sampling, &POINTS)?,
        ..default
    };
    let budget = scope.whole(&place, "max_evaluations", &table.max_evaluations, 1..=usize::MAX)?;
    let max_runs = budget.unwrap_or(SOLVER_BUDGET);
    let usual = if settings.method == Method::Auto { AUTO_FORMULA_BUDGET } else { FORMULA_BUDGET };
    let max_points = if has_model { max_runs.max(usual) } else { budget.unwrap_or(usual) };
    Ok(Analysis { settings, max_runs, max_points, sensitivities: table.sensitivities.clone() })
}

pub fn width(table: &AnalysisTable, scope: &Scope) -> Result<Option<usize>, Fault> {
    scope.whole(&Place::of("analysis"), "width", &table.width, 1..=WIDEST)
}

/// The reliability index that the answers should reach.
pub fn target(table: &AnalysisTable, scope: &Scope) -> Result<Option<f64>, Fault> {
    let at = |key: &str| Place::of("analysis").key(key);
    let (place, beta) = match (&table.target_beta, &table.target_pf) {
        (None, None) => return Ok(None),
        (Some(beta), None) => (at("target_beta"), scope.number(&at("target_beta"), beta)?),
        (None, Some(pf)) => {
            (at("target_pf"), -normal::quantile(scope.number(&at("target_pf"), pf)?))
        }
        (Some(_), Some(_)) => {
            return Err(at("target_pf")
                .bad_key("there are two targets", "give `target_beta` or `target_pf`"));
        }
    };
    if beta.abs() > 20.0 {
        return Err(place.fault(
            "the target is out of range",
            "give a `target_pf` between 0 and 1, or an index up to 20",
        ));
    }
    Ok(Some(beta))
}
