//! A table of runs that were made elsewhere: an export, a spreadsheet or Dakota's tabular file.

use crate::model::Model;
use crate::run::{Failure, Inputs, Outcome, Outputs};
use crate::sheet::{self, Cell, Row};
use crate::{suggest, text};

/// The rows among which the header is looked for.
const MOST_TITLES: usize = 50;
/// The names that a message lists.
const MOST_NAMED: usize = 12;

/// The runs of a table.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunTable {
    /// In the order of its rows.
    pub runs: Vec<(Inputs, Outcome)>,
    /// What was passed over.
    pub notes: Vec<String>,
}

/// What is wrong with a table, and how to mend it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {problem}")]
#[non_exhaustive]
pub struct TableError {
    /// Where.
    pub line: usize,
    /// What.
    pub problem: String,
}

fn error(line: usize, problem: impl Into<String>) -> TableError {
    TableError { line, problem: problem.into() }
}

/// Reads the content of a file, whose columns are named as the inputs and outputs of `model`.
pub fn read(bytes: &[u8], model: &Model) -> Result<RunTable, TableError> {
    let text = with_separators(text::decode_any(bytes).0);
    let rows = sheet::read(&text).map_err(|(line, problem)| error(line, problem))?;
    let outputs = model.outputs.iter().map(|output| &output.name);
    let names: Vec<&str> = model.inputs.iter().chain(outputs).map(String::as_str).collect();
    let known = |row: usize| {
        rows[row]
            .1
            .iter()
            .filter_map(Cell::text)
            .filter(|heading| names.contains(heading) || names.contains(&without_unit(heading)))
            .count()
    };
    let first = (0..rows.len().min(MOST_TITLES)).rev().max_by_key(|&row| known(row));
    let first = first.ok_or_else(|| error(1, "the file is empty"))?;
    let (header, mut body) =
        (Header::new(&rows[first], &names)?, Vec::from_iter(&rows[first + 1..]));
    let (mut table, is_export) = (RunTable::default(), header.ours("worker").is_some());
    if let Some((column, last)) =
        header.ours("model").filter(|_| is_export).zip(body.last().copied())
    {
        // An export has the runs of every model that its campaign has had. A digest may read as a number.
        let digest =
            sheet::read(model.digest().short()).ok().and_then(|mut rows| rows.pop()?.1.pop());
        let is_present = body.iter().any(|row| row.1.get(column) == digest.as_ref());
        let (wanted, before) =
            (if is_present { digest.as_ref() } else { last.1.get(column) }, body.len());
        body.retain(|row| row.1.get(column) == wanted);
        if body.len() < before {
            table.notes.push(format!(
                "passed over {} rows of other versions of the model",
                before - body.len()
            ));
        }
    }
    for row in body {
        table.runs.push(header.run(row, model)?);
    }
    if table.runs.is_empty() {
        return Err(error(header.line, "there is no row below the header"));
    }
    let is_unused = |(column, heading): &(usize, &&str)| {
        !heading.is_empty()
            && !header.columns.contains(column)
            && !["status", "model", "reason", "cause"]
                .iter()
                .any(|name| header.ours(name) == Some(*column) && is_export)
    };
    let unused: Vec<&str> =
        header.headings.iter().enumerate().filter(is_unused).map(|(_, heading)| *heading).collect();
    if !unused.is_empty() {
        table.notes.push(format!(
            "passed over the columns that are not the solver's: {}",
            listed(&unused)
        ));
    }
    Ok(table)
}

/// `text`, with commas in place of the blanks if those separate its columns, as in Dakota's files.
fn with_separators(text: String) -> String {
    if !text.trim_start().starts_with('%') && text.contains([',', ';', '|', '\t']) {
        return text;
    }
    let line = |line: &str| match line.trim_start() {
        comment if comment.starts_with("# ") => "\n".into(),
        cells => {
            cells.trim_start_matches('%').split_whitespace().collect::<Vec<_>>().join(",") + "\n"
        }
    };
    text.lines().map(line).collect()
}

/// `E` for a heading such as `E [MPa]` or `E (MPa)`.
fn without_unit(heading: &str) -> &str {
    let unit = heading.rfind(['[', '(']).filter(|_| heading.ends_with([']', ')']));
    unit.map_or(heading, |start| heading[..start].trim_end())
}

fn listed(names: &[&str]) -> String {
    let shown: Vec<String> =
        names.iter().take(MOST_NAMED).map(|name| format!("`{name}`")).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

struct Header<'a> {
    line: usize,
    headings: Vec<&'a str>,
    /// Those of the inputs, and then of the outputs.
    columns: Vec<usize>,
}

impl<'a> Header<'a> {
    fn new((line, cells): &'a Row, names: &[&str]) -> Result<Self, TableError> {
        let headings: Vec<&str> =
            cells.iter().map(|cell| cell.text().unwrap_or_default()).collect();
        let mut by_name = std::collections::HashMap::<&str, Vec<usize>>::new();
        let wanted: std::collections::HashSet<&str> = names.iter().copied().collect();
        for (column, &heading) in headings.iter().enumerate() {
            let name = if wanted.contains(heading) { heading } else { without_unit(heading) };
            by_name.entry(name).or_default().push(column);
        }
        let missing: Vec<&str> =
            names.iter().copied().filter(|name| !by_name.contains_key(name)).collect();
        if let Some(first) = missing.first() {
            let others = headings
                .iter()
                .copied()
                .filter(|heading| !heading.is_empty() && !wanted.contains(heading));
            let like = Some(suggest::among(first, others))
                .filter(|help| help.ends_with('?'))
                .map_or(String::new(), |help| format!(" ({help})"));
            return Err(error(
                *line,
                format!(
                    "there is no column {}{like}; the header needs one for each input and output of the solver: {}",
                    listed(&missing),
                    listed(names)
                ),
            ));
        } else if let Some(name) = names.iter().find(|name| by_name[*name].len() > 1) {
            return Err(error(*line, format!("there are several columns `{name}`; keep one")));
        }
        Ok(Self {
            line: *line,
            columns: names.iter().map(|name| by_name[name][0]).collect(),
            headings,
        })
    }

    /// A column that `export` adds.
    fn ours(&self, name: &str) -> Option<usize> {
        let is_ours = |column: &usize| {
            self.headings[*column].trim_start_matches("run.") == name
                && !self.columns.contains(column)
        };
        (0..self.headings.len()).find(is_ours)
    }

    fn run(&self, (line, cells): &Row, model: &Model) -> Result<(Inputs, Outcome), TableError> {
        if cells.iter().skip(self.headings.len()).any(|cell| *cell != Cell::Empty) {
            return Err(error(
                *line,
                "the row has more cells than the header; is a decimal comma read as a separator?",
            ));
        }
        let number = |&column: &usize| {
            let (heading, cell) =
                (self.headings[column], cells.get(column).unwrap_or(&Cell::Empty));
            cell.number().ok_or_else(|| {
                let found = cell.text().map_or("empty".into(), |text| {
                    format!("`{text:.40}`, which is no finite number")
                });
                error(*line, format!("`{heading}` is {found}; mend the row or delete it"))
            })
        };
        let (inputs, outputs) = self.columns.split_at(model.inputs.len());
        let inputs = Inputs::new(inputs.iter().map(number).collect::<Result<Vec<_>, _>>()?);
        let inputs = inputs
            .ok_or_else(|| error(*line, "an input is too large; mend the row or delete it"))?;
        let text = |name: &str| cells.get(self.ours(name)?)?.text();
        if text("status") == Some("failed") {
            let reason = text("reason").unwrap_or("the imported table says that it failed").into();
            return Ok((inputs, Outcome::Failed(Failure { reason, log: String::new() })));
        }
        let values = outputs.iter().map(number).collect::<Result<_, _>>()?;
        Ok((inputs, Outcome::Succeeded(Outputs { values, ..Outputs::default() })))
    }
}
