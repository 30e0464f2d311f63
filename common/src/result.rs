//! The result of a study, as `--json` prints it and `result.json` holds it.

use std::collections::BTreeMap;

pub use betapoint_reliability::auto::{Prediction, RoundEstimate, Verification};
pub use betapoint_reliability::variance::Histogram;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::detail::{Convergence, Detail, FailedRun};
use crate::fragility::Fragility;
use crate::model::Digest;
pub use crate::verdict::Verdict;

/// The version of this layout. Fields are added without changing it.
pub const FORMAT: u32 = 1;

/// Numbers by the names of the variables, in the study's order.
pub type ByName = IndexMap<String, f64>;

/// Everything that a study answered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StudyResult {
    /// [`FORMAT`].
    pub format: u32,
    /// The version of betapoint.
    pub version: String,
    /// The study's title.
    pub title: Option<String>,
    /// The seed.
    pub seed: u64,
    /// What the answers cost.
    pub evaluations: Evaluations,
    /// The runs that failed, by the names of their causes.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub failed_by_cause: BTreeMap<String, u64>,
    /// Those of them that count as collapses of the structure.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub collapses_by_cause: BTreeMap<String, u64>,
    /// The answer for each limit state.
    pub limit_states: IndexMap<String, Answer>,
    /// The answer for each system.
    pub systems: IndexMap<String, Answer>,
    /// The cases, if the study is a sweep. The answers above are then empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sweep: Option<Sweep>,
    /// The best design, if the study is an optimisation. The answers above are its.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub design: Option<Design>,
    /// For each limit state and system, if the study has records. The answers above are then empty.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub fragility: IndexMap<String, Fragility>,
    /// How each output scatters, if the study asks. A sweep has them in its cases.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub outputs: IndexMap<String, Scatter>,
    /// The reliability index that the answers should reach.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_beta: Option<f64>,
    /// The variables that were fitted to data.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub fits: IndexMap<String, Fit>,
    /// What concerns the study as a whole.
    pub warnings: Vec<String>,
    /// The digest of the model, if there is one.
    pub model_digest: Option<Digest>,
    /// The study file, with the command line's changes.
    pub study: serde_json::Value,
    /// The first of the runs that failed, for the report.
    #[serde(skip)]
    pub failures: Vec<FailedRun>,
}

impl StudyResult {
    /// The limit states and then the systems.
    pub fn answers(&self) -> impl Iterator<Item = (&String, &Answer)> {
        self.limit_states.iter().chain(&self.systems)
    }

    /// Whether no answer is unresolved.
    pub fn is_answered(&self) -> bool {
        let cases = self.sweep.iter().flat_map(|sweep| &sweep.cases).flat_map(Case::answers);
        self.answers().chain(cases).all(|(_, answer)| answer.verdict != Verdict::Unresolved)
            && self.fragility.values().all(|fragility| fragility.verdict != Verdict::Unresolved)
            && self.design.as_ref().is_none_or(|design| design.status == DesignStatus::Optimal)
    }

    /// The result as it is printed and stored.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}

/// The cost of an analysis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Evaluations {
    /// How often the solver was started this time, retries included.
    pub solver_runs: u64,
    /// The runs that the store already had.
    pub reused: u64,
    /// The runs, new or reused, that failed.
    pub failed: u64,
    /// The longest chain of dependent batches, reused or not.
    pub rounds: u64,
    /// The points at which limit states were worked out, with or without the solver.
    pub points: u64,
}

/// The answer for one limit state or system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// The method's name.
    pub method: String,
    /// How far it can be trusted.
    pub verdict: Verdict,
    /// The probability of failure.
    pub pf: Option<f64>,
    /// -Φ⁻¹(pf), where that is finite.
    pub beta: Option<f64>,
    /// The 95% interval of pf.
    pub interval: Option<[f64; 2]>,
    /// The probability of the observations, if pf is conditional on some.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observed: Option<f64>,
    /// In a sweep over time: the probability of failure since the case before, for each unit of
    /// time, given survival until then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub annual: Option<f64>,
    /// -Φ⁻¹ of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub annual_beta: Option<f64>,
    /// Its 95% interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub annual_interval: Option<[f64; 2]>,
    /// Whether its estimate reaches the study's target, if there are both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub meets_target: Option<bool>,
    /// The pf of each approximation that was made on the way.
    pub estimates: ByName,
    /// Nearest first.
    pub design_points: Vec<DesignPoint>,
    /// Each variable's importance for the whole of pf, over all its regions. They sum to 1.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub importance: ByName,
    /// The derivatives of pf.
    #[serde(default)]
    pub sensitivities: Sensitivities,
    /// What was done to reach the answer, in plain words.
    #[serde(default)]
    pub steps: Vec<String>,
    /// The evidence for the verdict, if the answer rests on a surrogate and has runs of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    /// What to know before using the number.
    pub warnings: Vec<String>,
    /// The locations, if the limit state uses array outputs. The rest is then for failure at any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub map: Option<MapSummary>,
    /// For each random field, the file that has it at the design point, with its sensitivities.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub fields: IndexMap<String, String>,
    /// What only the report and the campaign's tables show.
    #[serde(skip)]
    pub detail: Detail,
}

impl Answer {
    /// The variables by their importance for the whole of pf, the greatest first.
    pub fn drivers(&self) -> Vec<(&str, f64)> {
        // A result of an earlier betapoint has only the design points'.
        let earlier = self.design_points.first().filter(|_| self.importance.is_empty());
        let shares = earlier.map_or(&self.importance, |point| &point.importance);
        let mut ranked: Vec<_> =
            shares.iter().map(|(name, share)| (name.as_str(), *share)).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked
    }

    /// The tables in the campaign's folder that belong to it.
    pub fn files(&self) -> impl Iterator<Item = &String> {
        self.map.iter().flat_map(|map| &map.files).chain(self.fields.values())
    }
}

/// The worst locations of a limit state over array outputs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MapSummary {
    /// `node` or `element`.
    pub of: String,
    /// How many locations there are.
    pub locations: usize,
    /// The files in the campaign's folder that hold them all.
    pub files: Vec<String>,
    /// The most likely to fail, first.
    pub worst: Vec<Location>,
}

/// The answer for one location on its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Location {
    /// Its number in the solver's files.
    pub id: u64,
    /// Where it is, if there is a mesh.
    pub position: Option<[f64; 3]>,
    /// How far the answer can be trusted.
    pub verdict: Verdict,
    /// The probability of failure.
    pub pf: Option<f64>,
    /// -Φ⁻¹(pf).
    pub beta: Option<f64>,
    /// The 95% interval of pf.
    pub interval: Option<[f64; 2]>,
}

/// Derivatives of pf. One that the method cannot give is left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sensitivities {
    /// By each variable's `mean`, `std` and own parameters.
    pub variables: IndexMap<String, ByName>,
    /// By each parameter and design variable.
    pub parameters: ByName,
    /// By each `[[correlations]]` entry, under its variables' names.
    pub correlations: ByName,
    /// For each variable, std / pf times the derivatives by its mean and by its std.
    pub scaled: IndexMap<String, [f64; 2]>,
    /// For each parameter, its value / pf times the derivative.
    pub elasticities: ByName,
    /// The 95% intervals of those that have one.
    #[serde(skip_serializing_if = "SensitivityIntervals::is_empty")]
    pub intervals: SensitivityIntervals,
}

/// Intervals by the names of what they are of.
pub type IntervalsByName = IndexMap<String, [f64; 2]>;

/// The 95% intervals of derivatives, under the same names as in [`Sensitivities`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SensitivityIntervals {
    /// By each variable's keys.
    pub variables: IndexMap<String, IntervalsByName>,
    /// By each parameter and design variable.
    pub parameters: IntervalsByName,
    /// By each `[[correlations]]` entry.
    pub correlations: IntervalsByName,
}

impl SensitivityIntervals {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A distribution that was fitted to data by maximum likelihood.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// Its name.
    pub distribution: String,
    /// Its parameters.
    pub parameters: ByName,
    /// The number of data.
    pub count: usize,
    /// The largest gap between its distribution function and theirs.
    pub ks_distance: f64,
}

/// How one output scatters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scatter {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub std: f64,
    /// By their probabilities, such as `0.05`.
    pub quantiles: ByName,
    /// By variable and field.
    pub sobol: IndexMap<String, SobolIndices>,
    /// The share of its variance that its surrogate failed to predict at fresh runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unexplained: Option<f64>,
    /// Its distribution, unless it hardly varies.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub histogram: Option<Histogram>,
}

/// The shares of an output's variance that one variable accounts for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SobolIndices {
    /// On its own.
    pub first: f64,
    /// With all its interactions.
    pub total: f64,
}

/// One study over several values of a parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    /// Its name.
    pub parameter: String,
    /// In the study's order.
    pub cases: Vec<Case>,
    /// [`TIME`], if it is over time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// For each answer of such a sweep, if the study has a target.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub crossings: IndexMap<String, Crossing>,
    /// The times within such a sweep at which observations begin to count.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inspections: Vec<Inspection>,
}

/// An observation that counts from some time on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Inspection {
    /// Its name.
    pub observation: String,
    /// That time.
    pub time: f64,
}

impl Inspection {
    /// The one of this name and time.
    pub fn new(observation: String, time: f64) -> Self {
        Self { observation, time }
    }
}

/// The [`Sweep::kind`] of a sweep over time.
pub const TIME: &str = "time";

/// The times at which an answer's β falls below the target, if it does.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Crossing {
    /// The β of failure at any time until then.
    pub cumulative: Option<f64>,
    /// The annual β.
    pub annual: Option<f64>,
    /// The later times for the first, where an inspection has raised it above the target again.
    pub cumulative_again: Vec<f64>,
    /// The same for the second.
    pub annual_again: Vec<f64>,
    /// The cases that lack either β, and so may hide a crossing.
    pub unknown: Vec<f64>,
}

/// The answers at one value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// The parameter's value.
    pub value: f64,
    /// The answer for each limit state.
    pub limit_states: IndexMap<String, Answer>,
    /// The answer for each system.
    pub systems: IndexMap<String, Answer>,
    /// How each output scatters, if the study asks.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub outputs: IndexMap<String, Scatter>,
}

impl Case {
    /// The limit states and then the systems.
    pub fn answers(&self) -> impl Iterator<Item = (&String, &Answer)> {
        self.limit_states.iter().chain(&self.systems)
    }
}

/// How an optimisation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DesignStatus {
    /// At a local optimum that meets every constraint.
    Optimal,
    /// Some constraint could not be met within the bounds.
    Infeasible,
    /// It stopped early, or its final check did not confirm it.
    Unresolved,
}

/// The outcome of an optimisation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    /// How it ended.
    pub status: DesignStatus,
    /// The design variables.
    pub values: ByName,
    /// The objective there, if any design could be evaluated.
    pub objective: Option<f64>,
    /// How each constraint stands there.
    pub constraints: IndexMap<String, Constraint>,
    /// Every design on the way.
    pub history: Vec<Iteration>,
    /// Why it is not optimal, if it is not.
    pub warnings: Vec<String>,
}

/// One constraint at the final design.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Constraint {
    /// `beta`, `sigmas` or `margin`.
    pub measure: String,
    /// The least that was asked for.
    pub target: f64,
    /// What it is; for `beta`, by the final check.
    pub achieved: Option<f64>,
    /// Whether it holds, by the check's estimate.
    pub satisfied: bool,
}

/// One design on the way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Iteration {
    /// The design variables.
    pub values: ByName,
    /// The objective.
    pub objective: f64,
    /// Each constraint's measure, as estimated then.
    pub constraints: ByName,
}

/// A most probable point of failure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DesignPoint {
    /// Its signed distance from the origin of standard space.
    pub beta: f64,
    /// In the variables' units. A field has its mean over its points.
    pub x: ByName,
    /// The importance factors γ², which sum to 1.
    pub importance: ByName,
    /// The share of pf that lies in its region.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<f64>,
    /// For each variable with a characteristic value: that over `x` for a resistance, and the
    /// inverse for a load.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub partial_factors: ByName,
    /// The values of the fields' modes, in the fields' order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub modes: Vec<f64>,
}

/// Where a running analysis stands.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// What it has cost so far.
    pub evaluations: Evaluations,
    /// The runs that workers have now.
    pub in_flight: u64,
    /// The runs of this round that wait for a worker.
    pub queued: u64,
    /// The stage of each limit state and system.
    pub stages: IndexMap<String, Stage>,
    /// The first of the runs that failed, for the report.
    #[serde(skip)]
    pub failures: Vec<FailedRun>,
}

/// What is being done for one limit state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stage {
    /// In plain words.
    pub doing: String,
    /// The provisional probability of failure.
    pub pf: Option<f64>,
    /// The provisional change of pf when a variable's mean rises by one standard deviation, for the
    /// few variables where that is largest.
    #[serde(default)]
    pub sensitivities: ByName,
    /// The provisional 95% interval of pf, if the method has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
    /// The provisional design points, nearest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub design_points: Vec<DesignPoint>,
    /// The provisional pf so far, for the report.
    #[serde(skip)]
    pub convergence: Convergence,
}
