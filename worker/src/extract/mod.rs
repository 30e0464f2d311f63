//! Reads a run's outputs from the files that the solver left.

mod anchor;
mod blocks;
pub(crate) mod json;
pub(crate) mod lines;
mod pick;
mod table;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::path::{Path, PathBuf};

use betapoint_common::mesh::Mesh;
use betapoint_common::model::{Model, OUTPUTS_FILE, Output, Rule};
use betapoint_common::run::{Array, Outputs};
use pick::{All, Picker};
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
    #[error("it has more than {0} values; print a smaller set of nodes")]
    TooMany(usize),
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
        "`{0}` may hold a decimal comma; set env = {{ LC_ALL = \"C\" }} for the \
         solver, or use a `regex` rule"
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

impl ExtractError {
    pub(crate) fn of(name: &str, file: &str) -> impl FnOnce(Problem) -> Self {
        |problem| Self { name: name.into(), file: file.into(), problem }
    }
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
        for (index, output) in self.model.outputs.iter().enumerate() {
            let (failed, path) =
                (ExtractError::of(&output.name, output.file.as_str()), folder.join(&output.file));
            if let Some(each) = &output.each {
                let array = array(&output.rule, each.ids.as_deref(), &path, &mut documents)
                    .map_err(failed)?;
                outputs.values.push(array.values.iter().copied().fold(f64::MIN, f64::max));
                outputs.arrays.push(Array { output: index, ..array });
            } else {
                outputs.values.push(self.value(output, &path, &mut documents).map_err(failed)?);
            }
        }
        if self.model.gradients {
            let document = documents.get(&folder.join(OUTPUTS_FILE));
            let gradients = document.and_then(|document| json::gradients(document, &self.model));
            outputs.gradients = gradients.map_err(ExtractError::of("gradients", OUTPUTS_FILE))?;
        }
        if let Some(file) = &self.model.mesh {
            let text = lines::head(&folder.join(file), "  100C");
            let mesh =
                text.and_then(|text| Mesh::read(file.as_str(), &text).map_err(Problem::Missing));
            outputs.mesh = Some(mesh.map_err(ExtractError::of("mesh", file.as_str()))?.into());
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
            Rule::Csv { column, pick } => {
                table::read(path, column, None, Picker::new(*pick))?.finish()
            }
            Rule::Calculix { block, set, id, component, pick } => blocks::read(
                path,
                blocks::Query { block, set: set.as_deref(), id: *id, component, pick: *pick },
            ),
        }
    }
}

fn array(
    rule: &Rule,
    ids: Option<&str>,
    path: &Path,
    documents: &mut Documents,
) -> Result<Array, Problem> {
    match rule {
        Rule::Json(pointer) => json::read_all(documents.get(path)?, pointer, ids),
        Rule::Csv { column, .. } => table::read(path, column, ids, All::default())?.finish(),
        Rule::Calculix { block, set, id, component, .. } => blocks::read_all(
            path,
            blocks::Query { block, set: set.as_deref(), id: *id, component, pick: None },
        ),
        Rule::Anchor { .. } | Rule::Regex(_) => {
            Err(Problem::Ambiguous("this rule gives no array".into()))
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
