//! The layout of the study file, before any of it is checked.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer};

use super::data::Data;
use super::error::{Lines, Place};
use super::places::Places;
use super::schema::{Distribution, Matrix, methods};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct StudyFile {
    pub title: Option<String>,
    /// Fixed numbers, by name.
    pub parameters: IndexMap<String, Number>,
    /// The random variables, or the name of a CSV file of them.
    #[schemars(with = "OrTable<String, IndexMap<String, OrTable<Number, Distribution<Number>>>>")]
    pub variables: IndexMap<String, OrTable<Number, IndexMap<String, Number>>>,
    /// The correlations, or the name of a CSV file with their matrix.
    #[schemars(with = "OrTable<OrTable<String, Matrix>, Vec<CorrelationEntry>>")]
    pub correlations: Vec<CorrelationEntry>,
    /// Random fields, which reach the solver as arrays.
    pub fields: IndexMap<String, FieldEntry>,
    /// The solver.
    pub model: Option<ModelTable>,
    /// Load histories and spectra, for fatigue.
    pub histories: IndexMap<String, HistoryEntry>,
    /// Files of two columns, for `interp`.
    pub tables: IndexMap<String, String>,
    /// Named intermediate values.
    pub formulas: IndexMap<String, Number>,
    /// Formulas that are 0 or less at failure.
    pub limit_states: IndexMap<String, Number>,
    /// Combinations of limit states.
    pub systems: IndexMap<String, SystemEntry>,
    /// Formulas that are known to be above 0. Every pf is conditional on them.
    pub observations: IndexMap<String, Number>,
    /// The method and its settings.
    pub analysis: AnalysisTable,
    /// Repeats the analysis over the values of a parameter.
    pub sweep: Option<SweepTable>,
    /// Makes the study an optimisation.
    pub design: Option<DesignTable>,
    /// A suite of ground motions.
    pub records: Option<RecordsTable>,
    /// Finds the intensity at which each of those brings each limit state about.
    pub fragility: Option<FragilityTable>,
    #[serde(skip)]
    pub lines: Arc<Lines>,
    #[serde(skip)]
    pub data: Arc<Data>,
}

/// The keys that are not named here are its distribution's.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(expecting = "a table")]
pub struct FieldEntry {
    /// `exponential` or `squared-exponential`.
    pub correlation: String,
    pub length: Lengths,
    pub points: Option<String>,
    pub mesh: Option<String>,
    /// `midpoints` or `nodes` of the mesh.
    pub at: Option<String>,
    /// The share that the Karhunen-Loève modes keep.
    pub variance: Option<Number>,
    pub modes: Option<Number>,
    #[serde(flatten)]
    #[schemars(with = "Distribution<Number>")]
    pub marginal: IndexMap<String, Number>,
    #[serde(skip)]
    pub places: Arc<Places>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a length, or a list with one for each axis")]
pub enum Lengths {
    One(Number),
    Each(Vec<Number>),
}

impl StudyFile {
    /// The objective, and then each deterministic constraint.
    pub fn design_terms(&self) -> Vec<(Place, &Number)> {
        let (place, Some(table)) = (Place::of("design"), &self.design) else { return Vec::new() };
        let goals = [("minimize", &table.minimize), ("maximize", &table.maximize)];
        let margins = table.constraints.iter().filter_map(|(name, entry)| match entry {
            OrTable::Short(formula) => Some((place.key("constraints").key(name), formula)),
            OrTable::Table(_) => None,
        });
        goals
            .into_iter()
            .filter_map(|(key, formula)| Some((place.key(key), formula.as_ref()?)))
            .chain(margins)
            .collect()
    }

    /// The parameters, and the design variables, which can stand wherever those do.
    pub fn parameter_names(&self) -> impl Iterator<Item = &String> {
        self.parameters.keys().chain(self.design.iter().flat_map(|design| design.variables.keys()))
    }
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { file = \"stress.csv\", column = \"stress\" }"
)]
pub struct HistoryEntry {
    pub file: String,
    /// The heading of a time series, or its position from 1.
    pub column: Option<Number>,
    /// Whether it comes again and again, so that its residue closes.
    #[serde(default)]
    pub repeat: bool,
    /// The columns of a spectrum.
    pub ranges: Option<Number>,
    pub cycles: Option<Number>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct RecordsTable {
    pub files: Names,
    /// `sa` or `pga`.
    pub intensity: Option<String>,
    /// Of `sa`, in seconds.
    pub period: Option<Number>,
    /// Of `sa`, as a ratio.
    pub damping: Option<Number>,
    /// The time between the values of files that do not say.
    pub dt: Option<Number>,
    /// Their unit, such as `m/s2`, if it is not g.
    pub unit: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a name such as \"records/*.AT2\", or a list of them")]
pub enum Names {
    One(String),
    Several(Vec<String>),
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct FragilityTable {
    /// The range of intensities, in g.
    pub from: Number,
    pub to: Number,
    /// A file of intensities and their annual rates of exceedance.
    pub hazard: Option<String>,
    /// The fewest samples of the structure for each record.
    pub samples: Option<Number>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct SweepTable {
    pub parameter: String,
    /// `time`, if pf is cumulative over the parameter.
    pub kind: Option<String>,

    pub values: Option<Vec<Number>>,
    pub from: Option<Number>,
    pub to: Option<Number>,
    pub count: Option<Number>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct DesignTable {
    pub minimize: Option<Number>,
    pub maximize: Option<Number>,
    pub method: Option<String>,
    pub max_iterations: Option<Number>,
    pub variables: IndexMap<String, DesignEntry>,
    pub constraints: IndexMap<String, OrTable<Number, DemandEntry>>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `start`, `lower` and `upper`")]
pub struct DesignEntry {
    pub start: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { beta = 3 }")]
pub struct DemandEntry {
    pub beta: Option<Number>,
    pub pf: Option<Number>,
    pub sigmas: Option<Number>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { series = [\"a\", \"b\"] }")]
pub struct SystemEntry {
    pub series: Option<Vec<String>>,
    pub parallel: Option<Vec<String>>,
    pub cut_sets: Option<Vec<Vec<String>>>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `between` and `value`")]
pub struct CorrelationEntry {
    pub between: Vec<String>,
    pub value: Number,
    /// `pearson`, `spearman`, or `normal` for that of the Gaussian copula.
    pub kind: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct ModelTable {
    /// The program and its arguments. There is no shell.
    pub command: Option<Vec<String>>,
    /// Several of those, which run in turn.
    pub commands: Option<Vec<Vec<String>>>,
    /// `files`, `python`, `dakota` or `umbridge`.
    pub interface: Option<String>,
    /// A Python function, such as "model.py:run".
    pub function: Option<String>,
    /// A UM-Bridge server's address.
    pub url: Option<String>,
    pub name: Option<String>,
    pub config: Option<serde_json::Map<String, serde_json::Value>>,
    /// The file in a run's folder that has the mesh of array outputs.
    pub mesh: Option<String>,
    #[serde(default)]
    pub templates: Vec<String>,
    #[serde(default)]
    pub files: Vec<String>,
    #[serde(default)]
    pub env: BTreeMap<String, String>,
    /// The names that the solver sees.
    pub inputs: Option<Vec<String>>,
    /// Names in outputs.json, or a rule for each.
    pub outputs: OrTable<Vec<String>, IndexMap<String, OutputEntry>>,
    #[serde(default)]
    pub gradients: bool,
    #[serde(default)]
    pub fail_if: Vec<OrTable<String, PatternEntry>>,
    pub calculix_checks: Option<bool>,
    /// Such as "10m".
    pub timeout: Option<Number>,
    pub retries: Option<Number>,
    pub cpus: Option<Number>,
    /// The MPI ranks of one run, each with `cpus`.
    pub tasks: Option<Number>,
    /// The memory of one run, such as "16G".
    pub memory: Option<Number>,
    pub keep_failed: Option<Number>,
    /// `unknown`, or `failure` if a failed run means collapse.
    pub on_failure: Option<String>,
    /// Only the failed runs that show one of these are collapses.
    #[serde(default)]
    pub collapse_if: Vec<OrTable<String, SymptomEntry>>,
    /// A failed run that shows one of these is never stored, and is tried again after a pause.
    #[serde(default)]
    pub wait_if: Vec<OrTable<String, SymptomEntry>>,
    /// The most runs at one time, such as the number of licences.
    pub max_parallel: Option<Number>,
    /// Any text. Runs of another version are not reused.
    pub version: Option<Number>,
    /// Whether a Dakota driver gets the APREPRO format.
    #[serde(default)]
    pub aprepro: bool,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `exit`, `signal` or `regex`")]
pub struct SymptomEntry {
    pub exit: Option<i32>,
    pub signal: Option<i32>,
    pub regex: Option<String>,
    /// Where `regex` is looked for, if not in the solver's standard output and error.
    pub file: Option<String>,
}

impl ModelTable {
    /// Each command, with its place.
    pub fn all_commands(&self) -> impl Iterator<Item = (Place, &Vec<String>)> {
        let place = Place::of("model");
        let single = self.command.as_ref().map(|words| (place.key("command"), words));
        let several = self.commands.iter().flatten().enumerate();
        single
            .into_iter()
            .chain(several.map(move |(index, words)| (place.key("commands").key(index), words)))
    }
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a rule such as { file = \"out.txt\", after = \"stress\" }"
)]
pub struct OutputEntry {
    pub file: String,
    pub after: Option<String>,
    pub line: Option<Number>,
    pub column: Option<Number>,
    pub regex: Option<String>,
    pub json: Option<String>,
    pub csv: Option<String>,
    pub row: Option<Number>,
    pub calculix: Option<String>,
    pub set: Option<String>,
    pub node: Option<Number>,
    pub element: Option<Number>,
    pub mode: Option<Number>,
    pub component: Option<Number>,
    pub take: Option<String>,
    pub ids: Option<String>,
    /// CalculiX's step, from 1.
    pub step: Option<Number>,
    /// Its time, or the frequency of a harmonic step.
    pub time: Option<Number>,
    /// `last`, `max`, `min`, `max_abs` or `history`, of the increments, frequencies and steps.
    pub over: Option<String>,
    /// Whether a history comes again and again, so that its residue closes.
    #[serde(default)]
    pub repeat: bool,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `file` and `regex`")]
pub struct PatternEntry {
    pub file: String,
    pub regex: String,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct AnalysisTable {
    #[schemars(extend("enum" = methods()))]
    pub method: Option<String>,
    pub seed: Option<u64>,
    /// The wanted half-width of the 95% interval, relative to pf.
    pub tolerance: Option<Number>,
    /// The most solver runs.
    pub max_evaluations: Option<Number>,
    pub points: Option<Number>,
    pub search: Option<String>,
    /// The share of the importance that a search stops differencing.
    pub freeze: Option<Number>,
    pub max_iterations: Option<Number>,
    pub integration: Option<String>,
    pub design_points: Option<Number>,
    pub reference: Option<String>,
    pub fit: Option<String>,
    pub formula: Option<String>,
    pub samples: Option<Number>,
    pub sampling: Option<String>,
    pub sensitivities: Vec<String>,
    /// The runs that a round of `auto` should hold.
    pub width: Option<Number>,
    /// Whether to give each output's moments, quantiles and Sobol indices.
    pub sobol: bool,
    /// The reliability index that each answer should reach.
    pub target_beta: Option<Number>,
    /// The same as a probability of failure.
    pub target_pf: Option<Number>,
}

/// A number, or text that is usually a formula.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or text in quotes")]
pub enum Number {
    Plain(f64),
    Text(String),
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// A short form, or a table. Unlike an untagged enum, it keeps the error from inside the table.
#[derive(Clone, Debug, JsonSchema)]
#[schemars(untagged, inline, description = "")]
pub enum OrTable<Short, Table> {
    Short(Short),
    Table(Table),
}

impl<'de, S: Deserialize<'de>, T: Deserialize<'de>> Deserialize<'de> for OrTable<S, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(OrTableVisitor(PhantomData))
    }
}

struct OrTableVisitor<S, T>(PhantomData<(S, T)>);

impl<'de, S: Deserialize<'de>, T: Deserialize<'de>> Visitor<'de> for OrTableVisitor<S, T> {
    type Value = OrTable<S, T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(OrTable::Table)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        S::deserialize(SeqAccessDeserializer::new(list)).map(OrTable::Short)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        S::deserialize(text.into_deserializer()).map(OrTable::Short)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Self::Value, E> {
        S::deserialize(value.into_deserializer()).map(OrTable::Short)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self::Value, E> {
        S::deserialize(value.into_deserializer()).map(OrTable::Short)
    }
}
