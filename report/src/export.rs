//! Every run as CSV.

use std::collections::HashMap;
use std::io::{self, Write};

use betapoint_common::model::{Digest, Model};
use betapoint_common::run::{Outcome, StoredRun};
use indexmap::IndexSet;

/// The columns around the inputs and outputs.
const BEFORE: [&str; 2] = ["run", "status"];
const AFTER: [&str; 6] = ["attempts", "seconds", "worker", "model", "reason", "cause"];

/// Writes runs a row at a time. The columns cover every model that the campaign has had.
pub struct RunsCsv<W: Write> {
    writer: csv::Writer<W>,
    /// For each model, the column of each input and then of each output.
    columns: HashMap<Digest, Vec<usize>>,
    width: usize,
}

impl<W: Write> RunsCsv<W> {
    /// Writes the header.
    pub fn new<'a>(
        out: W,
        models: impl Iterator<Item = (&'a Digest, &'a Model)>,
    ) -> io::Result<Self> {
        let mut names = IndexSet::new();
        let mut columns = HashMap::new();
        for (digest, model) in models {
            let own = model.inputs.iter().chain(model.outputs.iter().map(|output| &output.name));
            columns.insert(
                digest.clone(),
                own.map(|name| names.insert_full(name.as_str()).0).collect(),
            );
        }
        // Where a user's name is also one of ours, ours gives way.
        let ours =
            |name: &str| if names.contains(name) { format!("run.{name}") } else { name.into() };
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(
            BEFORE
                .map(ours)
                .into_iter()
                .chain(names.iter().map(|name| text(name)))
                .chain(AFTER.map(ours)),
        )?;
        Ok(Self { writer, columns, width: names.len() })
    }

    /// Writes one run. A failed one has no outputs.
    pub fn write(&mut self, StoredRun { id, run }: &StoredRun) -> io::Result<()> {
        let (status, outputs, reason, cause) = match &run.outcome {
            Outcome::Succeeded(outputs) => ("ok", &outputs.values[..], "", ""),
            Outcome::Failed(failure) => {
                ("failed", &[][..], failure.reason.as_str(), failure.cause().name())
            }
        };
        let mut cells = vec![String::new(); self.width];
        let columns = self.columns.get(&run.key.model).into_iter().flatten();
        for (&column, value) in columns.zip(run.key.inputs.values().iter().chain(outputs)) {
            cells[column] = format!("{value:?}");
        }
        let after = [
            run.attempts.to_string(),
            format!("{:.3}", run.seconds),
            text(&run.worker),
            run.key.model.short().into(),
            text(reason),
            cause.into(),
        ];
        let row = [id.to_string(), status.into()].into_iter().chain(cells).chain(after);
        self.writer.write_record(row).map_err(as_io)
    }

    /// Writes out what is buffered.
    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Text that a spreadsheet will not take for a formula.
pub(crate) fn text(cell: &str) -> String {
    if cell.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{cell}")
    } else {
        cell.into()
    }
}

/// A number with all its digits, or nothing.
pub(crate) fn cell(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| format!("{value:?}"))
}

/// A whole table.
pub(crate) fn csv(
    head: Vec<String>,
    rows: impl Iterator<Item = Vec<String>>,
) -> io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    std::iter::once(head).chain(rows).try_for_each(|row| writer.write_record(row))?;
    writer.into_inner().map_err(|error| error.into_error())
}

/// Keeps the kind of the error, so that a closed pipe is still known as one.
fn as_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
