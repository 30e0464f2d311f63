//! What a study reads from files once, however often its problem is built again.

use std::collections::HashMap;
use std::sync::Arc;

use betapoint_reliability::Polyline;
use betapoint_reliability::fatigue::Spectrum;
use indexmap::IndexMap;

#[derive(Clone, Debug, Default)]
pub struct Data {
    /// By the variables' names.
    pub samples: HashMap<String, Arc<Sample>>,
    pub histories: IndexMap<String, Arc<Spectrum>>,
    pub tables: IndexMap<String, Arc<Polyline>>,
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
