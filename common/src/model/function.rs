//! A Python function as a model.

use serde::{Deserialize, Serialize};

use super::InnerPath;

/// Where a worker's interpreter finds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Function {
    /// The one of the model's files that has it: a module, or what the Python package has pickled.
    pub file: InnerPath,
    /// Its name there.
    pub name: String,
}

impl Function {
    /// Whether the Python package has packed it.
    pub fn is_pickled(&self) -> bool {
        self.file.as_str().ends_with(".pickle")
    }
}
