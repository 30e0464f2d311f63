//! The ground motion of one run.

use std::path::Path;
use std::{fs, io};

use betapoint_common::model::{
    InnerPath, Model, RECORD, RECORD_SCALE, RECORD_VALUES_FILE, RecordFile,
};
use betapoint_common::motion::Motion;
use betapoint_common::number;

pub struct Record<'a> {
    file: &'a RecordFile,
    number: usize,
    scale: f64,
}

impl<'a> Record<'a> {
    /// That of the run of `model` at `inputs`, if it has one.
    pub fn of(model: &'a Model, inputs: &[f64]) -> Option<Self> {
        model.records.first()?;
        let input =
            |name: &str| inputs.get(model.inputs.iter().position(|own| own == name)?).copied();
        let number = input(RECORD)? as usize;
        Some(Self {
            file: model.records.get(number.checked_sub(1)?)?,
            number,
            scale: input(RECORD_SCALE)?,
        })
    }

    /// Whether the file at `path` is one of `model`'s other records, which the run does not need.
    pub fn passes_over(&self, model: &Model, path: &InnerPath) -> bool {
        *path != self.file.path
            && model.records.iter().any(|other| other.path == *path && !other.is_listed)
    }

    /// What templates and `inputs.json` have of it.
    pub fn fields(&self) -> serde_json::Value {
        let RecordFile { path, step, count, .. } = self.file;
        serde_json::json!({ "file": path, "values": RECORD_VALUES_FILE, "dt": step, "count": count, "scale": self.scale, "number": self.number })
    }

    /// Writes its bare values into `folder`, which has its file.
    pub fn write_values(&self, folder: &Path) -> io::Result<()> {
        let motion =
            Motion::read(&fs::read(folder.join(&self.file.path))?).map_err(io::Error::other)?;
        let lines: String = motion
            .values
            .iter()
            .map(|value| number::written(self.file.unit * value) + "\n")
            .collect();
        fs::write(folder.join(RECORD_VALUES_FILE), lines)
    }
}
