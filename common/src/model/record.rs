//! A ground motion as the workers know it.

use serde::{Deserialize, Serialize};

use super::InnerPath;

/// The input that is a run's intensity.
pub const INTENSITY: &str = "intensity";
/// The input that is the number of its record, from 1. Templates see the record itself under this name.
pub const RECORD: &str = "record";
/// What templates see of it.
pub(crate) const RECORD_KEYS: [&str; 6] = ["file", "values", "dt", "count", "scale", "number"];
/// The input that is the factor which brings the record to that intensity.
pub const RECORD_SCALE: &str = "record_scale";
/// The file in its folder that has the record's bare values in g.
pub const RECORD_VALUES_FILE: &str = "record.values";

/// One of a model's files that is a ground motion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RecordFile {
    /// Its place in a run's folder.
    pub path: InnerPath,
    /// The time between its values.
    pub step: f64,
    /// Their number.
    pub count: usize,
    /// Their unit, in g.
    pub unit: f64,
    /// Whether every run has it, because `files` lists it too.
    pub is_listed: bool,
}
