//! Errors that point at a line of the study file.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, NamedSource, SourceSpan};
use toml::de::{DeTable, DeValue};

use crate::formula::FormulaError;

/// For each entry that came from a table, its file and line.
pub type Lines = HashMap<Place, String>;

/// A study that cannot be used.
#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("{message}")]
pub struct StudyError {
    /// What is wrong, and where.
    pub message: String,
    /// What to try.
    #[help]
    pub help: Option<String>,
    /// The line of the study file, from 1.
    pub line: Option<usize>,
    #[source_code]
    file: Arc<NamedSource<String>>,
    #[label]
    span: Option<SourceSpan>,
}

/// The keys that lead to a value in the study file. An index counts as a key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Place(pub Vec<String>);

impl Place {
    pub fn of(section: &str) -> Self {
        Self(vec![section.into()])
    }

    pub fn key(&self, key: impl ToString) -> Self {
        Self([&self.0[..], &[key.to_string()]].concat())
    }

    pub fn fault(&self, problem: impl Into<String>, help: impl Into<String>) -> Fault {
        Fault { place: self.clone(), part: Part::Value, problem: problem.into(), help: help.into() }
    }

    /// A fault in the last key itself.
    pub fn bad_key(&self, problem: impl Into<String>, help: impl Into<String>) -> Fault {
        Fault { part: Part::Key, ..self.fault(problem, help) }
    }

    pub fn bad_formula(&self, error: FormulaError) -> Fault {
        Fault { part: Part::Within(error.span), ..self.fault(error.problem, error.help) }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

/// A mistake whose place is known by its keys, and not yet by its line.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    place: Place,
    part: Part,
    problem: String,
    help: String,
}

impl Fault {
    /// The same with its table's file and line, if it is in an entry that came from one.
    pub fn among(mut self, lines: &Lines) -> Self {
        if let Some(line) = lines.get(&Place(self.place.0.iter().take(2).cloned().collect())) {
            self.problem = format!("{line}: {}", self.problem);
        }
        self
    }
}

#[derive(Clone, Debug)]
enum Part {
    Key,
    Value,
    /// These bytes of a string.
    Within(Range<usize>),
}

/// The text of a study, and what the command line changed in it.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Source {
    /// The file's name, for messages.
    pub name: String,
    /// Its content.
    pub text: String,
    /// Changes, each `dotted.key=value`.
    pub overrides: Vec<String>,
}

impl Source {
    pub(crate) fn error(
        &self,
        span: Option<Range<usize>>,
        problem: &str,
        help: &str,
    ) -> StudyError {
        let line = span
            .as_ref()
            .map(|span| self.text.bytes().take(span.start).filter(|&b| b == b'\n').count() + 1);
        StudyError {
            message: match line {
                Some(line) => format!("{}, line {line}: {problem}", self.name),
                None => format!("{}: {problem}", self.name),
            },
            help: Some(help.to_owned()).filter(|help| !help.is_empty()),
            line,
            file: Arc::new(NamedSource::new(&self.name, self.text.clone())),
            span: span.map(Into::into),
        }
    }

    pub(crate) fn explain(&self, fault: Fault) -> StudyError {
        let place = format!("{}.", fault.place);
        let changed = |change: &&String| {
            change
                .split_once('=')
                .is_some_and(|(key, _)| place.starts_with(&format!("{}.", key.trim())))
        };
        match self.overrides.iter().rev().find(changed) {
            Some(change) => {
                self.error(None, &format!("with `{change}`: {}", fault.problem), &fault.help)
            }
            None => self.error(self.span(&fault), &fault.problem, &fault.help),
        }
    }

    /// The bytes that `fault` is about, or else those of the nearest key above it.
    fn span(&self, fault: &Fault) -> Option<Range<usize>> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut spans) = (&root, None);
        for key in &fault.place.0 {
            let found = match value {
                DeValue::Table(table) => {
                    table.iter().find(|(k, _)| k.get_ref() == key).map(|(k, v)| (k.span(), v))
                }
                DeValue::Array(array) => {
                    key.parse().ok().and_then(|i: usize| array.get(i)).map(|v| (v.span(), v))
                }
                _ => None,
            };
            let Some((key_span, inner)) = found else { return spans.map(|(key_span, _)| key_span) };
            (value, spans) = (inner.get_ref(), Some((key_span, inner.span())));
        }
        let (key_span, span) = spans?;
        Some(match &fault.part {
            Part::Key => key_span,
            Part::Value => span,
            // With escapes in the string, positions in the formula are not positions in the file.
            Part::Within(part) => {
                match value.as_str().and_then(|text| self.text[span.clone()].find(text)) {
                    Some(quote) => span.start + quote + part.start..span.start + quote + part.end,
                    None => span,
                }
            }
        })
    }
}
