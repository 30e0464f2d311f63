//! Reads a run's outputs from the files that the solver left.

mod anchor;
mod blocks;
mod json;
pub(crate) mod lines;
mod pick;
mod table;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::path::{Path, PathBuf};

use betapoint_common::model::{Model, OUTPUTS_FILE, Output, Rule};
use betapoint_common::run::Outputs;
use regex::Regex;

/// Why a file does not give a number.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages say it")]
pub enum Problem {
    #[error("the solver did not write it")]
    NoFile,
    #[error("{0}")]
    Unreadable(io::Error),
    #[error(
        "it is larger than {0} MiB; `after`, `csv` and `calculix` rules read files of any size"
    )]
    TooLarge(u64),
    #[error("it is not JSON: {0}")]
    NotJson(String),
    #[error("{0}")]
    Missing(String),
    #[error("{0}")]
    Ambiguous(String),
    #[error("`{0}` is not a number")]
    NotANumber(String),
    #[error("the value is {0}, not a finite number")]
    NotFinite(String),
    #[error(
        "`{0}` may hold a decimal comma; set env = {{ LC_ALL = \"C\" }} for the solver, or use a `regex` rule"
    )]
    DecimalComma(String),
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::NotFound { Self::NoFile } else { Self::Unreadable(error) }
    }
}

/// An output that could not be read.
#[derive(Debug, thiserror::Error)]
#[error("cannot read `{name}` from {file}: {problem}")]
pub struct ExtractError {
    /// The output.
    pub name: String,
    /// Its file.
    pub file: String,
    /// Why not.
    pub problem: Problem,
}

/// A model's rules, compiled.
#[derive(Debug)]
pub struct Extractor {
    model: Model,
    regexes: HashMap<String, Regex>,
}

impl Extractor {
    /// Compiles the rules. In their regexes `^` and `$` match at each line.
    pub fn new(model: &Model) -> Result<Self, regex::Error> {
        let mut regexes = HashMap::new();
        for output in &model.outputs {
            if let Rule::Regex(text) = &output.rule {
                regexes.insert(text.clone(), Regex::new(&format!("(?m){text}"))?);
            }
        }
        Ok(Self { model: model.clone(), regexes })
    }

    /// Every output of the run in `folder`.
    pub fn outputs(&self, folder: &Path) -> Result<Outputs, ExtractError> {
        let mut documents = Documents::default();
        let mut outputs = Outputs::default();
        for output in &self.model.outputs {
            let failed = |problem| ExtractError {
                name: output.name.clone(),
                file: output.file.to_string(),
                problem,
            };
            outputs.values.push(
                self.value(output, &folder.join(&output.file), &mut documents).map_err(failed)?,
            );
        }
        if self.model.gradients {
            let failed = |problem| ExtractError {
                name: "gradients".into(),
                file: OUTPUTS_FILE.into(),
                problem,
            };
            let document = documents.get(&folder.join(OUTPUTS_FILE)).map_err(failed)?;
            outputs.gradients = json::gradients(document, &self.model).map_err(failed)?;
        }
        Ok(outputs)
    }

    fn value(
        &self,
        output: &Output,
        path: &Path,
        documents: &mut Documents,
    ) -> Result<f64, Problem> {
        match &output.rule {
            Rule::Anchor { after, line, column } => {
                anchor::read(path, after.as_deref(), *line, *column)
            }
            Rule::Regex(text) => last_match(&self.regexes[text], text, &lines::whole(path)?),
            Rule::Json(pointer) => json::read(documents.get(path)?, pointer),
            Rule::Csv { column, pick } => table::read(path, column, *pick),
            Rule::Calculix { block, set, id, component, pick } => blocks::read(
                path,
                blocks::Query { block, set: set.as_deref(), id: *id, component, pick: *pick },
            ),
        }
    }
}

fn last_match(regex: &Regex, pattern: &str, text: &str) -> Result<f64, Problem> {
    let groups = regex.captures_iter(text).last();
    let found = groups.and_then(|groups| groups.iter().skip(1).flatten().next().or(groups.get(0)));
    let found = found.ok_or_else(|| Problem::Missing(format!("nothing matches `{pattern}`")))?;
    // `[-0-9.]+` takes 1.5 from 1.5D+02, and the number that it cut short would be wrong.
    let start = found.start() + found.len() - found.as_str().trim_start().len();
    match betapoint_common::number::leading(&text[start..])
        .map(|length| &text[start..start + length])
    {
        Some(all)
            if start + all.len() > found.end()
                && text[found.end()..start + all.len()]
                    .contains(['e', 'E', 'd', 'D', '.', '+', '-']) =>
        {
            Err(Problem::Ambiguous(format!(
                "the regex takes only `{}` of `{all}`; try (\\S+)",
                found.as_str()
            )))
        }
        _ => lines::value(found.as_str()),
    }
}

/// JSON files, each parsed once however many outputs it holds.
#[derive(Default)]
struct Documents(HashMap<PathBuf, serde_json::Value>);

impl Documents {
    fn get(&mut self, path: &Path) -> Result<&serde_json::Value, Problem> {
        Ok(match self.0.entry(path.into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(json::load(path)?),
        })
    }
}
