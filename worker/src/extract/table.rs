//! A number from a column of a CSV file.

use std::ops::ControlFlow;
use std::path::Path;

use betapoint_common::model::Pick;

use super::Problem;
use super::lines::{each_line, value};
use super::pick::Picker;

/// The header is the first line that names the column, so a title may stand above it.
pub fn read(path: &Path, column: &str, pick: Pick) -> Result<f64, Problem> {
    let mut layout: Option<(u8, usize, usize)> = None;
    let mut picker = Picker::new(pick);
    each_line(path, |line| {
        let Some((separator, index, width)) = layout else {
            let candidates = b";\t,".iter().filter(|_| line.contains(column));
            let headers = candidates
                .map(|&separator| (separator, cells(line.trim_start_matches('#'), separator)));
            layout = headers
                .filter_map(|(separator, names)| {
                    Some((separator, names.iter().position(|name| name == column)?, names.len()))
                })
                .max_by_key(|&(.., width)| width);
            return ControlFlow::<()>::Continue(());
        };
        let row = cells(line, separator);
        if row.iter().skip(width).any(|cell| !cell.is_empty()) {
            picker.push(Err(Problem::DecimalComma(line.chars().take(60).collect())));
        } else if !line.starts_with('#') && row.iter().any(|cell| !cell.is_empty()) {
            let cell = row.get(index).unwrap_or_default();
            picker.push(if separator == b';' {
                value(&cell.replace(',', "."))
            } else {
                value(cell)
            });
        }
        ControlFlow::Continue(())
    })?;
    layout.ok_or_else(|| Problem::Missing(format!("there is no column `{column}`")))?;
    picker.finish()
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
