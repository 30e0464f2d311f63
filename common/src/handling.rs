//! How a model's runs are handled, beyond their limits. None of it is in the model's digest, so
//! changing it leaves the stored runs valid.

use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::cause::Cause;
use crate::model::{FailurePattern, InnerPath};
use crate::run::Failure;

/// What the study says of failed runs and licences, and the like.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Handling {
    /// If there are any, only the failed runs that show one are collapses.
    pub collapse_if: Vec<Symptom>,
    /// A failed run that shows one is never stored, and is tried again later.
    pub wait_if: Vec<Symptom>,
    /// The most runs at one time.
    pub max_parallel: Option<u32>,
    /// The positions of the inputs that a Dakota driver or a Python function gets as integers.
    pub integers: Vec<usize>,
    /// The outputs with `over = "last"`. They are read as without it, but raise no doubt.
    pub settled: Vec<String>,
    /// The MPI ranks of one run, which share its CPUs.
    pub tasks: Option<u32>,
    /// The memory of one run, in MiB.
    pub memory: Option<u64>,
}

impl Handling {
    /// The processes of one run: at least 1.
    pub fn tasks(&self) -> u32 {
        self.tasks.unwrap_or(1).max(1)
    }

    /// What serves `other` too, which is another campaign's with the same model.
    pub fn with(mut self, other: &Self) -> Self {
        self.collapse_if.extend_from_slice(&other.collapse_if);
        self.wait_if.extend_from_slice(&other.wait_if);
        self.max_parallel = self.max_parallel.into_iter().chain(other.max_parallel).min();
        self.memory = self.memory.max(other.memory);
        self
    }

    /// What shows that `failure` is only a refusal to run now, if it is.
    pub fn refusal(&self, failure: &Failure) -> Option<String> {
        self.wait_if.iter().find_map(|symptom| symptom.shown_by(failure))
    }
}

/// Something that a failed run may show.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Symptom {
    /// A cause of this name.
    Cause(String),
    /// This exit code.
    Exit(i32),
    /// Death by this signal.
    Signal(i32),
    /// A line of text.
    Text(Sought),
}

impl Symptom {
    /// The text that it is, if it is one.
    pub fn sought(&self) -> Option<&Sought> {
        if let Self::Text(sought) = self { Some(sought) } else { None }
    }

    /// The reason or the line of the log in which `failure` shows it.
    pub fn shown_by(&self, failure: &Failure) -> Option<String> {
        let cause = failure.cause();
        let is_shown = match self {
            Self::Cause(name) => cause.name() == name,
            Self::Exit(code) => cause == Cause::Exit(*code),
            Self::Signal(signal) => cause.signal() == Some(*signal),
            // A server leaves no log, and its words are in the reason.
            Self::Text(sought) if cause == Cause::ServerError => {
                sought.regex.is_match(&failure.reason)
            }
            Self::Text(Sought { file: None, regex })
                if cause == Cause::FailedCheck && regex.is_match(&failure.reason) =>
            {
                true
            }
            Self::Text(sought) => return sought.line_of(&failure.log).map(String::from),
        };
        is_shown.then(|| failure.reason.clone())
    }
}

/// A line that is looked for in a run's folder. A worker adds the one that it finds to the failure's
/// log, so the store alone tells later whether the run had it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "FailurePattern", into = "FailurePattern")]
#[non_exhaustive]
pub struct Sought {
    /// Where; without it, in the solver's standard output and error.
    pub file: Option<InnerPath>,
    /// What.
    pub regex: Regex,
}

impl Sought {
    /// A `line` that was found, as it stands in a log.
    pub fn logged(&self, line: &str) -> String {
        self.file.as_ref().map_or(line.into(), |file| format!("{file}: {line}"))
    }

    /// The line of `log` that shows it.
    pub fn line_of<'a>(&self, log: &'a str) -> Option<&'a str> {
        let start = self.logged("");
        log.lines()
            .filter_map(|line| line.strip_prefix(&start))
            .find(|line| self.regex.is_match(line))
    }

    /// What tells it from others.
    pub fn name(&self) -> String {
        self.logged(self.regex.as_str())
    }
}

impl TryFrom<FailurePattern> for Sought {
    type Error = regex::Error;

    fn try_from(FailurePattern { file, regex }: FailurePattern) -> Result<Self, regex::Error> {
        Ok(Self { file, regex: Regex::new(&regex)? })
    }
}

impl From<Sought> for FailurePattern {
    fn from(Sought { file, regex }: Sought) -> Self {
        Self { file, regex: regex.as_str().into() }
    }
}
