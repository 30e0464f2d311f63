//! `variables = "file.csv"` and `correlations = "file.csv"`, turned into the study's own form.

use std::collections::HashMap;

use toml::{Table, Value};

use super::attached::Attached;
use super::error::{Fault, Lines, Place};
use super::{form, spelling};
use crate::sheet::{Cell, LABELS, REMARKS, Row};
use crate::suggest;

/// Headings of the column of names.
const NAMES: [&str; 6] = ["name", "variable", "variables", "symbol", "var", "parameter"];

/// The most by which the two halves of a matrix may differ.
const ASYMMETRY: f64 = 1e-9;

const SEMICOLONS: &str = "with decimal commas, separate the columns by semicolons";

/// A line, two variables and their correlation.
type Pair = (usize, [String; 2], f64);

/// Replaces the name of a table under `key` by its content.
pub fn expand(
    document: &mut Table,
    key: &str,
    attached: &mut Attached,
    lines: &mut Lines,
) -> Result<(), Fault> {
    // `correlations = { file = "ranks.csv", kind = "spearman" }` gives a matrix its kind.
    let with_kind = document.get(key).and_then(Value::as_table).filter(|table| {
        key == "correlations" && table.keys().all(|key| key == "file" || key == "kind")
    });
    let kind = with_kind.and_then(|table| table.get("kind")).cloned();
    let name = with_kind.map_or(document.get(key), |table| table.get("file"));
    let Some(name) = name.and_then(Value::as_str).map(String::from) else {
        return Ok(());
    };
    let place = Place::of(key);
    let rows = attached.rows(&place, &name)?;
    let mut table = Reader { rows, place, name, lines, warnings: &mut attached.warnings };
    if table.rows.iter().flat_map(|(_, cells)| cells).all(|cell| cell.number().is_none()) {
        return Err(table.fault(1, "the table has no numbers".into(), "is this the right sheet?"));
    }
    let mut content =
        if key == "variables" { table.variables()? } else { table.correlations(document)? };
    for entry in content.as_array_mut().into_iter().flatten().filter_map(Value::as_table_mut) {
        entry.extend(kind.clone().map(|kind| ("kind".to_owned(), kind)));
    }
    document.insert(key.into(), content);
    Ok(())
}

/// The keys that some variable takes.
fn keys_of_any() -> Vec<&'static str> {
    form::all_keys().into_iter().chain(spelling::OF_A_NORMAL.map(|(alias, _)| alias)).collect()
}

struct Reader<'a> {
    place: Place,
    name: String,
    rows: Vec<Row>,
    lines: &'a mut Lines,
    warnings: &'a mut Vec<String>,
}

impl Reader<'_> {
    fn fault(&self, line: usize, problem: String, help: impl Into<String>) -> Fault {
        self.place.fault(format!("{}, line {line}: {problem}", self.name), help)
    }

    /// A row for each variable, under a header that has a column for the distribution.
    fn variables(&mut self) -> Result<Value, Fault> {
        let keys = |cells: &[Cell]| -> Vec<String> {
            cells.iter().map(|cell| spelling::key(cell.text().unwrap_or_default())).collect()
        };
        let is_header = |(_, cells): &Row| keys(cells).iter().any(|key| key == "distribution");
        let start = self.rows.iter().position(is_header).ok_or_else(|| {
            self.fault(
                1,
                "there is no header with a column `distribution`".into(),
                "start with: name, distribution, mean, std",
            )
        })?;
        let (line, header) = (self.rows[start].0, keys(&self.rows[start].1));
        let named = NAMES.iter().find_map(|name| header.iter().position(|key| key == name));
        let named = named.or(header.iter().position(String::is_empty));
        let named = named.ok_or_else(|| {
            self.fault(
                line,
                "there is no column `name`".into(),
                "head the variables' names with it",
            )
        })?;
        let known = keys_of_any();
        let (mut variables, mut unknown) = (Table::new(), indexmap::IndexSet::new());
        for (line, cells) in self.rows[start + 1..].iter().filter(|row| keys(&row.1) != header) {
            let name = cells.get(named).and_then(Cell::text);
            let name = name.ok_or_else(|| {
                self.fault(
                    *line,
                    "the row has no name".into(),
                    "give it one, or start a remark with `# `",
                )
            })?;
            let mut entry = Table::new();
            for (column, cell) in cells
                .iter()
                .enumerate()
                .filter(|(column, cell)| *column != named && **cell != Cell::Empty)
            {
                let value = cell
                    .number()
                    .map_or_else(|| cell.text().unwrap_or_default().into(), Value::Float);
                match header.get(column).map_or("", String::as_str) {
                    // A column of row numbers.
                    "" | "no" | "#" | "id" if column < named => {}
                    "" => {
                        return Err(self.fault(
                            *line,
                            format!("column {} has no heading", column + 1),
                            SEMICOLONS,
                        ));
                    }
                    key if LABELS.contains(&key) => _ = entry.insert(key.into(), value),
                    key if REMARKS.contains(&key) || NAMES.contains(&key) => {}
                    key if key != "distribution" && !known.contains(&key) => {
                        unknown.insert(key);
                    }
                    key if key != "cov" && key != "fractile" && matches!(cell, Cell::Share(_)) => {
                        return Err(self.fault(
                            *line,
                            format!("`{key}` is a percentage"),
                            "a share of the mean belongs in a column `cov`",
                        ));
                    }
                    key if cell.text().is_some_and(|text| text.starts_with('#')) => {
                        return Err(self.fault(
                            *line,
                            format!("`{key}` is {value}, a spreadsheet's error"),
                            "mend that cell, and save the sheet again",
                        ));
                    }
                    key if entry.contains_key(key) => {
                        return Err(self.fault(
                            *line,
                            format!("two columns give `{key}`"),
                            "remove one",
                        ));
                    }
                    key => _ = entry.insert(key.into(), value),
                }
            }
            let is_constant = entry
                .get("distribution")
                .and_then(Value::as_str)
                .is_none_or(|own| spelling::distribution(own) == "constant");
            let constant = entry.get("mean").filter(|_| {
                is_constant
                    && entry.keys().all(|key| {
                        key == "mean" || key == "distribution" || LABELS.contains(&key.as_str())
                    })
            });
            if variables.insert(name.into(), constant.cloned().unwrap_or(entry.into())).is_some() {
                return Err(self.fault(*line, format!("`{name}` is listed twice"), "list it once"));
            }
            self.lines.insert(self.place.key(name), format!("{}, line {line}", self.name));
        }
        self.warnings.extend(unknown.into_iter().map(|key| {
            let like =
                Some(suggest::keyword(key, keys_of_any())).filter(|help| help.ends_with('?'));
            format!(
                "{}, line {line}: unknown column `{key}`, which is passed over; {}",
                self.name,
                like.as_deref().unwrap_or("a column for people can be headed `note`")
            )
        }));
        Ok(variables.into())
    }

    /// A matrix, or else rows of two names and a value.
    fn correlations(&mut self, document: &Table) -> Result<Value, Fault> {
        let known =
            document.get("variables").and_then(Value::as_table).cloned().unwrap_or_default();
        let is_list = self.rows.iter().any(|(_, cells)| {
            matches!(cells[..], [Cell::Text(_), Cell::Text(_), Cell::Number(_), ..])
        });
        let (mut pairs, mut entries) = (HashMap::new(), Vec::new());
        for (line, [a, b], value) in if is_list { self.list()? } else { self.matrix(&known)? } {
            if let Some(name) = [&a, &b].into_iter().find(|name| !known.contains_key(*name)) {
                let help = suggest::among(name, known.keys().map(String::as_str));
                return Err(self.fault(line, format!("unknown variable `{name}`"), help));
            }
            let flaw =
                match pairs.insert([a.clone().min(b.clone()), a.clone().max(b.clone())], value) {
                    _ if a == b && value != 1.0 => (
                        format!("`{a}` has a correlation of {value} with itself"),
                        "the diagonal is 1; are the columns shifted, or are these covariances?",
                    ),
                    Some(old) if (old - value).abs() > ASYMMETRY => (
                        format!("`{a}` and `{b}` have both {old} and {value}"),
                        "make the matrix symmetric, or leave one half empty",
                    ),
                    None if a != b && value != 0.0 => {
                        self.lines.insert(
                            self.place.key(entries.len()),
                            format!("{}, line {line}", self.name),
                        );
                        entries.push(Table::from_iter([
                            ("between".into(), vec![b, a].into()),
                            ("value".into(), value.into()),
                        ]));
                        continue;
                    }
                    _ => continue,
                };
            return Err(self.fault(line, flaw.0, flaw.1));
        }
        Ok(entries.into())
    }

    fn list(&self) -> Result<Vec<Pair>, Fault> {
        let has_number = |cells: &[Cell]| cells.iter().any(|cell| cell.number().is_some());
        let pair = |(line, cells): &Row| match &cells[..] {
            [Cell::Text(a), Cell::Text(b), Cell::Number(value), rest @ ..] if !has_number(rest) => {
                Ok((*line, [a.clone(), b.clone()], *value))
            }
            _ => {
                Err(self.fault(*line, "the row is not two names and one number".into(), SEMICOLONS))
            }
        };
        self.rows
            .iter()
            .skip_while(|(_, cells)| cells.len() < 3 || !has_number(cells))
            .map(pair)
            .collect()
    }

    /// Full or triangular, with names above it, beside it or both.
    fn matrix(&self, known: &Table) -> Result<Vec<Pair>, Fault> {
        let names = |cells: &[Cell]| {
            cells.iter().filter_map(Cell::text).map(String::from).collect::<Vec<_>>()
        };
        let start =
            |cells: &[Cell]| cells.iter().position(|cell| *cell != Cell::Empty).unwrap_or(0);
        let first = self
            .rows
            .iter()
            .position(|(_, cells)| names(cells).iter().any(|name| known.contains_key(name)));
        let rows = &self.rows[first.ok_or_else(|| {
            self.fault(
                1,
                "it names none of the study's variables".into(),
                "put their names above the matrix, or beside it",
            )
        })?..];
        let header =
            Some(&rows[0].1).filter(|cells| cells.iter().all(|cell| cell.number().is_none()));
        let body = &rows[usize::from(header.is_some())..];
        let beside =
            body.first().and_then(|(_, cells)| cells[start(cells)].text().map(|_| start(cells)));
        let label = |cells: &[Cell]| cells.get(beside?)?.text().map(String::from);
        let mut columns = header.map_or_else(
            || body.iter().filter_map(|row| label(&row.1)).collect(),
            |cells| names(cells),
        );
        // The names beside the matrix may have a caption above them.
        if header
            .and_then(|cells| label(cells))
            .is_some_and(|caption| !known.contains_key(&caption))
        {
            columns.remove(0);
        }
        let (offset, mut pairs) =
            (beside.map_or(header.map_or(0, |cells| start(cells)), |at| at + 1), Vec::new());
        for (rank, (line, cells)) in body.iter().enumerate() {
            let own = if beside.is_some() { label(cells) } else { columns.get(rank).cloned() };
            for (column, cell) in cells.iter().enumerate().skip(offset) {
                let problem = match (&own, columns.get(column - offset), cell) {
                    (_, _, Cell::Empty) => continue,
                    (_, _, Cell::Text(text)) => format!("`{text}` is not a number"),
                    (Some(a), Some(b), Cell::Number(value) | Cell::Share(value)) => {
                        pairs.push((*line, [a.clone(), b.clone()], *value));
                        continue;
                    }
                    _ => format!("the row, or column {}, has no name", column + 1),
                };
                return Err(self.fault(*line, problem, SEMICOLONS));
            }
        }
        Ok(pairs)
    }
}
