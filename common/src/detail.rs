//! What an analysis knows beyond its result: too much for JSON, and shown in the report and tables.

use indexmap::IndexMap;

use crate::mesh::Mesh;
use crate::result::{ByName, Location};
use crate::run::Failure;

/// The folder of a campaign that holds its maps.
pub const MAPS_FOLDER: &str = "maps";
/// The one that holds its fields at the design points.
pub const FIELDS_FOLDER: &str = "fields";

/// Of one answer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Detail {
    /// How the estimate came about.
    pub convergence: Convergence,
    /// The decomposition's curves at the first design point.
    pub curves: Vec<Curve>,
    /// A point of each failure region that was found, in standard space.
    pub regions: Vec<Vec<f64>>,
    /// Every location.
    pub map: Option<Map>,
    /// The fields at the first design point.
    pub fields: Vec<FieldAtPoint>,
}

/// A random field at a design point.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldAtPoint {
    /// Its name.
    pub name: String,
    /// Each point's number and position.
    pub points: Vec<(u64, [f64; 3])>,
    /// Its value there.
    pub values: Vec<f64>,
    /// The derivatives of pf by the `mean` and by the `std` at each point alone, if they are known.
    pub sensitivities: IndexMap<String, Vec<f64>>,
}

/// A solver's gradients beside central differences.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GradientCheck {
    /// How many derivatives agree.
    pub agreeing: usize,
    /// Those that do not: the output, the input, the solver's derivative and the difference.
    pub disagreeing: Vec<(String, String, f64, f64)>,
    /// The inputs that have no gradient, so that searches difference them.
    pub uncovered: Vec<String>,
    /// The inputs beside which a run failed.
    pub untried: Vec<String>,
    /// The inputs that changed no output.
    pub idle: Vec<String>,
}

/// The provisional pf, by what had been spent on it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Convergence {
    /// Whether that is solver runs, and not evaluations of formulas.
    pub counts_runs: bool,
    /// The count and the pf.
    pub steps: Vec<(f64, f64)>,
}

/// The limit state along one axis through a design point, by the distance from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// The variable nearest to the axis; `None` for the axis that leads towards failure.
    pub variable: Option<String>,
    /// The interpolant.
    pub line: Vec<(f64, f64)>,
    /// The runs that it passes through.
    pub runs: Vec<(f64, f64)>,
}

/// A limit state at every location of its array outputs.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    /// Whether the locations are elements, and not nodes.
    pub of_elements: bool,
    /// Worst first.
    pub locations: Vec<Location>,
    /// The arrays that it uses, in the same order, at the design point.
    pub arrays: IndexMap<String, Vec<f64>>,
    /// The mesh.
    pub mesh: Option<Mesh>,
}

/// A run that gave no outputs.
#[derive(Clone, Debug, PartialEq)]
pub struct FailedRun {
    /// What the solver saw.
    pub inputs: ByName,
    /// Why it failed.
    pub failure: Failure,
}

/// A file name for the `rank`th answer, which is called `name`, that cannot leave its folder.
pub fn file_stem(name: &str, rank: usize) -> String {
    let plain: String =
        name.chars().filter(|c| c.is_alphanumeric() || "-_ ".contains(*c)).take(50).collect();
    if plain == name && !plain.is_empty() { plain } else { format!("{plain}.{}", rank + 1) }
}
