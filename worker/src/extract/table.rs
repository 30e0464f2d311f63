//! A number from a column of a CSV file.

use std::ops::ControlFlow;
use std::path::Path;

use super::Problem;
use super::lines::{each_line, value};
use super::pick::{self, Rows};

/// The header is the first line that names the column, so a title may stand above it.
/// `ids` is the column that numbers the rows.
/// A heading in another case will do, if there is none in the same.
pub fn read<R: Rows>(
    path: &Path,
    column: &str,
    ids: Option<&str>,
    mut rows: R,
) -> Result<R, Problem> {
    let found = scan(path, column, ids, str::to_owned, &mut rows)?
        || scan(path, column, ids, str::to_lowercase, &mut rows)?;
    if found { Ok(rows) } else { Err(missing(column)) }
}

/// Whether there is a header, with headings compared in their `form`.
fn scan(
    path: &Path,
    column: &str,
    ids: Option<&str>,
    form: fn(&str) -> String,
    rows: &mut impl Rows,
) -> Result<bool, Problem> {
    let column = form(column);
    let mut layout: Option<(u8, usize, csv::StringRecord)> = None;
    each_line(path, |line| {
        let Some((separator, index, names)) = &layout else {
            let candidates = b";\t,".iter().filter(|_| form(line).contains(&column));
            let headers = candidates
                .map(|&separator| (separator, cells(line.trim_start_matches('#'), separator)));
            layout = headers
                .filter_map(|(separator, names)| {
                    Some((separator, names.iter().position(|name| form(name) == column)?, names))
                })
                .max_by_key(|(.., names)| names.len());
            return ControlFlow::<()>::Continue(());
        };
        let row = cells(line, *separator);
        if row.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            rows.push(None, Err(Problem::DecimalComma(line.chars().take(60).collect())));
        } else if !line.starts_with('#') && row.iter().any(|cell| !cell.is_empty()) {
            let number = |index: usize| {
                let cell = row.get(index).unwrap_or_default();
                if *separator == b';' { value(&cell.replace(',', ".")) } else { value(cell) }
            };
            let id = |ids: &str| {
                pick::id(number(
                    names
                        .iter()
                        .position(|name| form(name) == form(ids))
                        .ok_or_else(|| missing(ids))?,
                )?)
            };
            match ids.map(id).transpose() {
                Ok(id) => rows.push(id, number(*index)),
                Err(problem) => rows.push(None, Err(problem)),
            }
        }
        ControlFlow::Continue(())
    })?;
    Ok(layout.is_some())
}

fn missing(column: &str) -> Problem {
    Problem::Missing(format!("there is no column `{column}`"))
}

fn cells(line: &str, separator: u8) -> csv::StringRecord {
    let mut record = if line.contains('"') {
        let mut builder = csv::ReaderBuilder::new();
        let reader = builder.has_headers(false).delimiter(separator).from_reader(line.as_bytes());
        reader.into_records().flatten().next().unwrap_or_default()
    } else {
        line.split(char::from(separator)).collect()
    };
    record.trim();
    record
}
