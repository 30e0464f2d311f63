//! Reads a run's outputs from the files that the solver left.

mod anchor;
pub(crate) mod calculix;
pub(crate) mod json;
pub(crate) mod lines;
mod pick;
mod table;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::path::{Path, PathBuf};

use betapoint_common::mesh::Mesh;
use betapoint_common::model::{Model, OUTPUTS_FILE, Output, Pick, Rule};
use betapoint_common::remarks::{Doubt, Subject};
use betapoint_common::run::{Array, Outputs};
use calculix::{Query, Results};
use pick::{Rows, Taken};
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

/// Another value that a rule could have meant.
pub(crate) struct Other {
    /// What the rule reads, what else there is, and the key to add.
    text: String,
    /// How many times as large it is.
    ratio: f64,
}

impl Other {
    fn new(text: String, taken: f64, largest: f64) -> Self {
        Self { text, ratio: if largest == taken { 1.0 } else { (largest / taken).abs() } }
    }

    fn doubt(self, Output { name, file, .. }: &Output) -> Doubt {
        Doubt::new(
            Subject::Output(name.clone()),
            format!("`{name}` is read from {file} as {}", self.text),
            self.ratio,
        )
    }
}

/// `value` with five digits.
pub(crate) fn shown(value: f64) -> String {
    format!("{:?}", format!("{value:.4e}").parse().unwrap_or(value))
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
        self.read(folder).map(|(outputs, _)| outputs)
    }

    /// The same, with the doubts whether the rules have read what is meant.
    pub fn read(&self, folder: &Path) -> Result<(Outputs, Vec<Doubt>), ExtractError> {
        self.read_with(folder, None)
    }

    /// The same, where what a function has `returned` stands for [`OUTPUTS_FILE`].
    pub(crate) fn read_with(
        &self,
        folder: &Path,
        returned: Option<&str>,
    ) -> Result<(Outputs, Vec<Doubt>), ExtractError> {
        let mut files = Files { folder, documents: HashMap::new(), results: HashMap::new() };
        if let Some(text) = returned {
            let document = json::parse(text).map_err(ExtractError::of("outputs", OUTPUTS_FILE))?;
            files.documents.insert(folder.join(OUTPUTS_FILE), document);
        }
        let (mut outputs, mut doubts) = (Outputs::default(), Vec::new());
        for (index, output) in self.model.outputs.iter().enumerate() {
            let failed = ExtractError::of(&output.name, output.file.as_str());
            let (array, other) = self.output(output, &mut files).map_err(failed)?;
            doubts.extend(other.map(|other| other.doubt(output)));
            outputs.values.push(array.values.iter().copied().fold(f64::MIN, f64::max));
            outputs.arrays.extend(output.each.as_ref().map(|_| Array { output: index, ..array }));
        }
        if self.model.gradients {
            let document = files.document(&folder.join(OUTPUTS_FILE));
            let gradients = document.and_then(|document| json::gradients(document, &self.model));
            outputs.gradients = gradients.map_err(ExtractError::of("gradients", OUTPUTS_FILE))?;
        }
        if let Some(file) = &self.model.mesh {
            let text = calculix::mesh(&folder.join(file));
            let mesh =
                text.and_then(|text| Mesh::read(file.as_str(), &text).map_err(Problem::Missing));
            outputs.mesh = Some(mesh.map_err(ExtractError::of("mesh", file.as_str()))?.into());
        }
        Ok((outputs, doubts))
    }

    /// The values of an array output, or the one of any other.
    fn output(
        &self,
        output: &Output,
        files: &mut Files,
    ) -> Result<(Array, Option<Other>), Problem> {
        let (path, take) = (files.folder.join(&output.file), output.choice.take);
        let (ids, is_array) =
            (output.each.as_ref().and_then(|each| each.ids.as_deref()), output.each.is_some());
        let mut other = None;
        let pick = if let Rule::Csv { pick, .. } = output.rule {
            pick
        } else {
            take.unwrap_or(Pick::Last)
        };
        let mut rows = Taken::new(pick, is_array);
        match &output.rule {
            Rule::Anchor { after: Some(after), line, column } => {
                other = anchor::matches(&path, after, *line, *column, &mut rows)?
            }
            Rule::Anchor { column, .. } if take.is_some() || is_array => {
                rows = anchor::column(&path, *column, rows)?
            }
            Rule::Anchor { line, column, .. } => {
                let value = anchor::at_line(&path, line.unwrap_or(1), *column)?;
                other = line.is_none().then(|| anchor::other(&path, value, *column)).flatten();
                rows.push(None, Ok(value));
            }
            Rule::Regex(text) => {
                each_match(&self.regexes[text], text, &lines::whole(&path)?, &mut rows)?
            }
            Rule::Json(pointer) if is_array => {
                return Ok((json::read_all(files.document(&path)?, pointer, ids)?, None));
            }
            Rule::Json(pointer) => rows.push(None, json::read(files.document(&path)?, pointer)),
            Rule::Csv { column, .. } => rows = table::read(&path, column, ids, rows)?,
            Rule::Calculix { block, set, id, component, pick } => {
                let (set, choice) = (set.as_deref(), &output.choice);
                return files.results(&path)?.read(&Query {
                    block,
                    set,
                    id: *id,
                    component,
                    pick: *pick,
                    choice,
                    is_array,
                });
            }
        }
        Ok((rows.finish()?, other))
    }
}

/// Gives `rows` the first group, or else the whole, of each match.
fn each_match(
    regex: &Regex,
    pattern: &str,
    text: &str,
    rows: &mut impl Rows,
) -> Result<(), Problem> {
    let found = regex
        .captures_iter(text)
        .filter_map(|groups| groups.iter().skip(1).flatten().next().or(groups.get(0)));
    found.for_each(|found| rows.push(None, matched(text, found)));
    if rows.count() == 0 {
        Err(Problem::Missing(format!("nothing matches `{pattern}`")))
    } else {
        Ok(())
    }
}

fn matched(text: &str, found: regex::Match) -> Result<f64, Problem> {
    // `[-0-9.]+` takes 1.5 from 1.5D+02, and the number that it cut short would be wrong.
    let start = found.end() - found.as_str().trim_start().len();
    let end = start + betapoint_common::number::leading(&text[start..]).unwrap_or(0);
    if end > found.end() && text[found.end()..end].contains(['e', 'E', 'd', 'D', '.', '+', '-']) {
        return Err(Problem::Ambiguous(format!(
            "the regex takes only `{}` of `{}`; try (\\S+)",
            found.as_str(),
            &text[start..end]
        )));
    }
    lines::value(found.as_str())
}

/// A run's files, each searched or parsed once however many outputs it holds.
struct Files<'a> {
    folder: &'a Path,
    documents: HashMap<PathBuf, serde_json::Value>,
    results: HashMap<PathBuf, Results>,
}

impl Files<'_> {
    fn document(&mut self, path: &Path) -> Result<&serde_json::Value, Problem> {
        once(&mut self.documents, path, || json::load(path))
    }

    fn results(&mut self, path: &Path) -> Result<&Results, Problem> {
        once(&mut self.results, path, || Results::open(path, self.folder))
    }
}

fn once<'a, T>(
    known: &'a mut HashMap<PathBuf, T>,
    path: &Path,
    open: impl FnOnce() -> Result<T, Problem>,
) -> Result<&'a T, Problem> {
    Ok(match known.entry(path.into()) {
        Entry::Occupied(known) => known.into_mut(),
        Entry::Vacant(new) => new.insert(open()?),
    })
}
