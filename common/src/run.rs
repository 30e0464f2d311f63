//! One solver run: what went in, and what came out.

use serde::{Deserialize, Serialize};

use crate::mesh::Mesh;
use crate::model::{Digest, Model};
use crate::number;

/// The values that the solver sees, in the order of [`Model::inputs`], rounded to 12 digits.
/// Points with equal inputs are one run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Inputs(Box<[u64]>);

impl Inputs {
    /// Rounds `values`. `None` if one is not finite.
    pub fn new(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let bits =
            |value: f64| Some(number::rounded(value)).filter(|v| v.is_finite()).map(f64::to_bits);
        values.into_iter().map(bits).collect::<Option<_>>().map(Self)
    }

    /// The values.
    pub fn values(&self) -> Vec<f64> {
        self.0.iter().copied().map(f64::from_bits).collect()
    }

    /// The form in the store and on the wire: little-endian doubles.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(|bits| bits.to_le_bytes()).collect()
    }

    /// The inverse of [`Inputs::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (words, []) = bytes.as_chunks() else { return None };
        let bits =
            |&word| Some(u64::from_le_bytes(word)).filter(|&bits| f64::from_bits(bits).is_finite());
        words.iter().map(bits).collect::<Option<_>>().map(Self)
    }
}

/// The identity of a run, the same for every campaign and every coordinator.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RunKey {
    /// The model's digest.
    pub model: Digest,
    /// What the solver sees.
    pub inputs: Inputs,
}

/// What a successful run gave. Every number is finite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outputs {
    /// In the order of [`Model::outputs`]. That of an array is its largest.
    pub values: Vec<f64>,
    /// By output and then by input, where the solver gave them. Empty without gradients.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gradients: Vec<Vec<Option<f64>>>,
    /// The array outputs, in the same order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub arrays: Vec<Array>,
    /// Where their locations are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mesh: Option<std::sync::Arc<Mesh>>,
}

/// An output with a value at each of many locations.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Array {
    /// Its position in [`Model::outputs`].
    pub output: usize,
    /// Whether the locations are elements, and not nodes.
    pub of_elements: bool,
    /// Each location's number. An element comes once for each of its integration points.
    pub ids: Vec<u64>,
    /// The value there.
    pub values: Vec<f64>,
}

impl Outputs {
    /// How many numbers these are, roughly.
    pub fn size(&self) -> usize {
        let arrays = self.arrays.iter().map(|array| 2 * array.values.len());
        let gradients = self.gradients.iter().map(|row| 2 * row.len());
        let mesh = self.mesh.iter().map(|mesh| 4 * mesh.nodes.len() + 16 * mesh.elements.len());
        self.values.len() + arrays.chain(gradients).chain(mesh).sum::<usize>()
    }

    /// The values, with each array's at position `location`.
    pub fn values_at(&self, location: usize) -> Vec<f64> {
        let mut values = self.values.clone();
        for array in &self.arrays {
            values[array.output] = array.values.get(location).copied().unwrap_or(f64::NAN);
        }
        values
    }

    /// Whether these are finite, and as many as `model` has.
    pub fn fit(&self, model: &Model) -> bool {
        let due = (0..model.outputs.len()).filter(|&output| model.outputs[output].each.is_some());
        self.values.len() == model.outputs.len()
            && self.arrays.iter().map(|array| array.output).eq(due)
            && self
                .arrays
                .iter()
                .all(|array| !array.ids.is_empty() && array.ids.len() == array.values.len())
            && [0, self.values.len()].contains(&self.gradients.len())
            && self.gradients.iter().all(|row| row.len() == model.inputs.len())
            && self
                .values
                .iter()
                .chain(self.gradients.iter().flatten().flatten())
                .chain(self.arrays.iter().flat_map(|array| &array.values))
                .all(|v| v.is_finite())
    }
}

/// Why a run gave no outputs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    /// One line.
    pub reason: String,
    /// The end of the solver's standard output and error.
    pub log: String,
}

/// How a run ended. A failed run is an outcome of its own, never a dummy value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// It gave every output.
    Succeeded(Outputs),
    /// It did not.
    Failed(Failure),
}

impl Outcome {
    /// The outputs, if there are any.
    pub fn outputs(&self) -> Option<&Outputs> {
        if let Self::Succeeded(outputs) = self { Some(outputs) } else { None }
    }
}

/// A finished run.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// Its identity.
    pub key: RunKey,
    /// How it ended.
    pub outcome: Outcome,
    /// How often the solver was started for it.
    pub attempts: u32,
    /// How long the last attempt took.
    pub seconds: f64,
    /// The worker that ran it.
    pub worker: String,
}

/// A run in a campaign's store.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredRun {
    /// Its number there.
    pub id: u64,
    /// The run.
    pub run: Run,
}
