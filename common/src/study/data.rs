//! What a study reads from files once, however often its problem is built again.

use std::collections::HashMap;
use std::sync::Arc;

use betapoint_reliability::Polyline;
use betapoint_reliability::fatigue::Spectrum;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::model::{INTENSITY, RECORD, RECORD_SCALE, RecordFile};

#[derive(Clone, Debug, Default)]
pub struct Data {
    /// By the variables' names.
    pub samples: HashMap<String, Arc<Sample>>,
    pub histories: IndexMap<String, Arc<Spectrum>>,
    pub tables: IndexMap<String, Arc<Polyline>>,
    pub seismic: Option<Arc<Seismic>>,
}

/// A suite of ground motions, and the fragility that is wanted of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Seismic {
    /// In the order of their names. There is at least one.
    pub records: Vec<Record>,
    /// What the intensity is, such as `Sa(0.8 s)`. It is in g.
    pub measure: String,
    /// The least and the greatest intensity.
    pub range: [f64; 2],
    /// The logarithm of the annual rate of exceedance, by that of the intensity.
    pub hazard: Option<Polyline>,
    /// The fewest samples of the structure for each record.
    pub samples: usize,
}

/// One ground motion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// Its file, from the study's folder.
    pub name: String,
    /// What the workers know of it.
    pub file: RecordFile,
    /// Its peak ground acceleration, in g.
    pub peak: f64,
    /// Its intensity before any scaling.
    pub intensity: f64,
}

impl Seismic {
    /// The parameters of a run of the `record` at this position, scaled to `intensity`.
    pub fn parameters(&self, record: usize, intensity: f64) -> IndexMap<String, f64> {
        let scale = intensity / self.records[record].intensity;
        [(INTENSITY, intensity), (RECORD, (record + 1) as f64), (RECORD_SCALE, scale)]
            .map(|(name, value)| (name.into(), value))
            .into()
    }
}

/// The test data of a variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The file that they are from.
    pub file: String,
    /// The smallest first.
    pub values: Vec<f64>,
}
