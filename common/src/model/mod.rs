//! A solver as the coordinator describes it to its workers.

mod bundle;
mod formatted;
mod function;
mod interface;
mod program;
mod record;
mod rule;
mod template;

use std::collections::BTreeMap;
use std::time::Duration;

pub use bundle::{BundledFile, Digest, InnerPath, MAX_BYTES, MAX_FILES};
pub use function::Function;
pub use interface::{Interface, Protocol, Server};
pub use program::Program;
pub(crate) use record::RECORD_KEYS;
pub use record::{INTENSITY, RECORD, RECORD_SCALE, RECORD_VALUES_FILE, RecordFile};
pub use rule::{Choice, Each, FailurePattern, Output, Pick, Rule};
use serde::{Deserialize, Serialize};
pub(crate) use template::MOST_BYTES as MOST_TEMPLATE_BYTES;
pub use template::{Template, TemplateError};

/// The file that the JSON interface writes for the solver.
pub const INPUTS_FILE: &str = "inputs.json";
/// The file that the JSON interface reads from it.
pub const OUTPUTS_FILE: &str = "outputs.json";
/// The file that a Dakota driver is told to write.
pub const DAKOTA_RESULTS_FILE: &str = "results.out";
/// The name by which commands and templates know the MPI ranks of a run.
pub const TASKS: &str = "tasks";
/// Where a solver's standard output goes.
pub const STDOUT_FILE: &str = "stdout.log";
/// Where a solver's standard error goes.
pub const STDERR_FILE: &str = "stderr.log";

/// Everything that decides what a run gives. Stored runs are keyed by its digest, so a field
/// added here must be left out of the JSON while it has its default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    /// The program and its arguments, each a template.
    pub command: Vec<String>,
    /// The files in each run's folder, by path.
    pub files: Vec<BundledFile>,
    /// Scripts that the command names by absolute path. They are not sent, but editing one
    /// makes another model.
    pub scripts: BTreeMap<String, Digest>,
    /// Variables added to the solver's environment.
    pub env: BTreeMap<String, String>,
    /// The names of the values that the solver sees, sorted. A field is `E[0]`, `E[1]` and so on.
    pub inputs: Vec<String>,
    /// Whether they are written to [`INPUTS_FILE`].
    pub json_inputs: bool,
    /// What it gives, sorted by name.
    pub outputs: Vec<Output>,
    /// Whether [`OUTPUTS_FILE`] also holds gradients.
    pub gradients: bool,
    /// What marks a run as failed.
    pub fail_if: Vec<FailurePattern>,
    /// Whether a run that prints CalculiX's banner is checked for that solver's silent failures.
    pub calculix_checks: bool,
    /// The commands that follow `command`, in the same folder.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub then: Vec<Vec<String>>,
    /// The protocol, if the solver has one of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interface: Option<Interface>,
    /// The file in a run's folder that holds the mesh of its array outputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mesh: Option<InnerPath>,
    /// The user's name for the solver's version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
    /// Whether a Dakota driver gets its parameters in the APREPRO format.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub aprepro: bool,
    /// The ground motions among `files`. A run has the one whose number is its input [`RECORD`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub records: Vec<RecordFile>,
    /// The Python function that is called in place of a command.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<Function>,
}

impl Model {
    /// Every command, in order.
    pub fn commands(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.command).chain(&self.then).filter(|command| !command.is_empty())
    }

    /// The model as it is sent and stored.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// The model's identity.
    pub fn digest(&self) -> Digest {
        Digest::of(self.to_json().as_bytes())
    }

    /// What differs from `earlier`, in the study file's words.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let files = self.files.iter().filter(|file| !earlier.files.contains(file));
        let removed =
            earlier.files.iter().filter(|old| self.files.iter().all(|file| file.path != old.path));
        let scripts =
            self.scripts.iter().filter(|(path, digest)| earlier.scripts.get(*path) != Some(digest));
        let settings = [
            ("command", !self.commands().eq(earlier.commands())),
            ("interface", self.interface != earlier.interface),
            ("function", self.function != earlier.function),
            ("mesh", self.mesh != earlier.mesh),
            ("version", self.version != earlier.version),
            ("aprepro", self.aprepro != earlier.aprepro),
            ("records", self.records != earlier.records),
            ("env", self.env != earlier.env),
            ("inputs", (&self.inputs, self.json_inputs) != (&earlier.inputs, earlier.json_inputs)),
            ("outputs", self.outputs != earlier.outputs),
            ("gradients", self.gradients != earlier.gradients),
            ("fail_if", self.fail_if != earlier.fail_if),
            ("calculix_checks", self.calculix_checks != earlier.calculix_checks),
        ];
        // Its name is a digest, which tells the user nothing.
        let is_pickle = |file: &BundledFile| {
            let mut functions = self.function.iter().chain(&earlier.function);
            functions.any(|function| function.is_pickled() && function.file == file.path)
        };
        files
            .chain(removed)
            .filter(|file| !is_pickle(file))
            .map(|file| file.path.to_string())
            .chain(scripts.map(|(path, _)| path.clone()))
            .chain(
                settings
                    .into_iter()
                    .filter(|(_, changed)| *changed)
                    .map(|(key, _)| format!("`{key}`")),
            )
            .collect()
    }
}

/// Each name among a model's `inputs`, and its positions there. Only a field has several.
pub fn groups(inputs: &[String]) -> impl Iterator<Item = (&str, std::ops::Range<usize>)> {
    fn stem(name: &str) -> &str {
        name.split_once('[').map_or(name, |(stem, _)| stem)
    }
    inputs.chunk_by(|a, b| stem(a) == stem(b)).scan(0, |start, group| {
        let range = *start..*start + group.len();
        *start = range.end;
        Some((stem(&group[0]), range))
    })
}

/// Whether the input called `name` is a point of a field.
pub fn is_element(name: &str) -> bool {
    name.ends_with(']')
}

/// How runs are carried out. Changing it leaves the stored runs valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The longest that one attempt may take.
    pub timeout: Option<Duration>,
    /// How many more attempts follow a failed one.
    pub retries: u32,
    /// The CPUs that one run uses.
    pub cpus: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { timeout: None, retries: 0, cpus: 1 }
    }
}
