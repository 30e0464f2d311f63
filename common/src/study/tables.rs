//! `variables = "file.csv"` and `correlations = "file.csv"`, turned into the study's own form.

use std::collections::HashMap;

use betapoint_reliability::distribution::Kind;
use toml::{Table, Value};

use super::attached::Attached;
use super::error::{Fault, Place};
use super::spelling;
use crate::sheet::{Cell, Row};
use crate::suggest;

/// Headings of the column of names, and of columns that are for people.
const NAMES: [&str; 6] = ["name", "variable", "variables", "symbol", "var", "parameter"];
const REMARKS: [&str; 10] = [
    "unit",
    "units",
    "description",
    "comment",
    "comments",
    "note",
    "notes",
    "remark",
    "source",
    "reference",
];
/// The most by which the two halves of a matrix may differ.
const ASYMMETRY: f64 = 1e-9;

/// For each entry that came from a table, its file and line.
pub type Lines = HashMap<Place, String>;

/// Replaces the name of a table under `key` by its content.
pub fn expand(
    document: &mut Table,
    key: &str,
    attached: &mut Attached,
    lines: &mut Lines,
) -> Result<(), Fault> {
    let Some(name) = document.get(key).and_then(Value::as_str).map(String::from) else {
        return Ok(());
    };
    let place = Place::of(key);
    let mut table = Reader { rows: attached.rows(&place, &name)?, place, name, lines };
    if table.rows.iter().flat_map(|(_, cells)| cells).all(|cell| cell.number().is_none()) {
        return Err(table.fault(1, "the table has no numbers".into(), "is this the right sheet?"));
    }
    let content =
        if key == "variables" { table.variables()? } else { table.correlations(document)? };
    document.insert(key.into(), content);
    Ok(())
}

/// The keys that some distribution takes.
fn keys_of_any<'a>() -> impl Iterator<Item = &'a str> {
    let keys = Kind::NAMED
        .iter()
        .flat_map(|(_, kind)| kind.keys())
        .chain(spelling::OF_A_NORMAL.map(|(alias, _)| alias));
    keys.collect::<indexmap::IndexSet<&'a str>>().into_iter()
}

struct Reader<'a> {
    place: Place,
    name: String,
    rows: Vec<Row>,
    lines: &'a mut Lines,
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
        let mut variables = Table::new();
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
                            "with decimal commas, separate the columns by semicolons",
                        ));
                    }
                    key if REMARKS.contains(&key) || NAMES.contains(&key) => {}
                    key if entry.contains_key(key) => {
                        return Err(self.fault(
                            *line,
                            format!("two columns give `{key}`"),
                            "remove one",
                        ));
                    }
                    key if key != "distribution"
                        && key != "cdf"
                        && !keys_of_any().any(|known| known == key) =>
                    {
                        let help = format!(
                            "{}; a column for people is headed `note`, `unit` or `description`",
                            suggest::among(key, keys_of_any())
                        );
                        return Err(self.fault(
                            self.rows[start].0,
                            format!("unknown column `{key}`"),
                            help,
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
                is_constant && entry.keys().all(|key| key == "mean" || key == "distribution")
            });
            if variables.insert(name.into(), constant.cloned().unwrap_or(entry.into())).is_some() {
                return Err(self.fault(*line, format!("`{name}` is listed twice"), "list it once"));
            }
            self.lines.insert(self.place.key(name), format!("{}, line {line}", self.name));
        }
        Ok(variables.into())
    }

    /// A full or triangular matrix with names above it or beside it, or rows of two names and a value.
    fn correlations(&mut self, document: &Table) -> Result<Value, Fault> {
        let known =
            document.get("variables").and_then(Value::as_table).cloned().unwrap_or_default();
        let has_number = |(_, cells): &Row| cells.iter().any(|cell| cell.number().is_some());
        let names_any = |(_, cells): &&Row| {
            cells.iter().filter_map(Cell::text).any(|name| known.contains_key(name))
        };
        let first = self.rows.iter().position(|row| names_any(&row)).ok_or_else(|| {
            self.fault(
                1,
                "it names none of the study's variables".into(),
                "put their names above the matrix, or beside it",
            )
        })?;
        let (header, body) =
            self.rows[first..].split_at(usize::from(!has_number(&self.rows[first])));
        let is_list = header.is_empty()
            && body.iter().all(|(_, cells)| cells.len() > 2 && cells[1].text().is_some());
        let beside = body.first().and_then(|(_, cells)| {
            cells
                .iter()
                .position(|cell| *cell != Cell::Empty)
                .filter(|&at| cells[at].text().is_some())
        });
        let filled = |(_, cells): &Row| {
            cells.iter().filter_map(Cell::text).map(String::from).collect::<Vec<_>>()
        };
        let label = |(_, cells): &Row| cells.get(beside?)?.text().map(String::from);
        // With names beside the matrix, the header may have a caption above them.
        let mut columns: Vec<String> =
            header.first().map_or_else(|| body.iter().filter_map(label).collect(), filled);
        if beside.is_some()
            && columns
                .first()
                .is_some_and(|corner| !header.is_empty() && !known.contains_key(corner))
            && header[0].1.get(beside.unwrap_or(0)) != Some(&Cell::Empty)
        {
            columns.remove(0);
        }
        let offset = beside.map_or_else(
            || {
                header
                    .first()
                    .and_then(|(_, cells)| cells.iter().position(|cell| *cell != Cell::Empty))
                    .unwrap_or(0)
            },
            |at| at + 1,
        );
        let (mut pairs, mut entries) = (HashMap::new(), Vec::new());
        for (rank, row @ (line, cells)) in body.iter().enumerate() {
            let own =
                label(row).or_else(|| columns.get(rank).filter(|_| beside.is_none()).cloned());
            let cells = cells.iter().skip(offset + usize::from(is_list)).take(if is_list {
                1
            } else {
                usize::MAX
            });
            for (column, cell) in cells.enumerate().filter(|(_, cell)| **cell != Cell::Empty) {
                let other =
                    if is_list { row.1[1].text() } else { columns.get(column).map(String::as_str) };
                let (Some(a), Some(b), Some(value)) = (own.as_deref(), other, cell.number()) else {
                    return Err(self.fault(
                        *line,
                        cell.text().map_or(format!("column {} has no name", offset + column + 1), |text| format!("`{text}` is not a number")), "the table holds only the names and the matrix; with decimal commas, separate its columns by semicolons"));
                };
                if let Some(name) = [a, b].into_iter().find(|name| !known.contains_key(*name)) {
                    return Err(self.fault(
                        *line,
                        format!("unknown variable `{name}`"),
                        suggest::among(name, known.keys().map(String::as_str)),
                    ));
                }
                match pairs.insert([a.min(b).to_owned(), a.max(b).to_owned()], value) {
                    _ if a == b && value != 1.0 => {
                        return Err(self.fault(
                            *line,
                            format!("`{a}` has a correlation of {value} with itself"),
                            "the diagonal is 1; are the columns shifted, or are these covariances?",
                        ));
                    }
                    Some(old) if (old - value).abs() > ASYMMETRY => {
                        return Err(self.fault(
                            *line,
                            format!("`{a}` and `{b}` have both {old} and {value}"),
                            "make the matrix symmetric, or leave one half empty",
                        ));
                    }
                    None if a != b && value != 0.0 => entries.push((
                        *line,
                        Table::from_iter([
                            ("between".into(), vec![b, a].into()),
                            ("value".into(), value.into()),
                        ]),
                    )),
                    _ => {}
                }
            }
        }
        for (rank, (line, _)) in entries.iter().enumerate() {
            self.lines.insert(self.place.key(rank), format!("{}, line {line}", self.name));
        }
        Ok(entries.into_iter().map(|(_, entry)| entry).collect::<Vec<_>>().into())
    }
}
