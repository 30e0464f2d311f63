//! What a study reads from files once, however often its problem is built again.

use std::collections::HashMap;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Data {
    /// By the variables' names.
    pub samples: HashMap<String, Arc<Sample>>,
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
