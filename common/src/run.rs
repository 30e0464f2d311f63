//! One solver run: what went in, and what came out.

use serde::{Deserialize, Serialize};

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
    /// In the order of [`Model::outputs`].
    pub values: Vec<f64>,
    /// By output and then by input, where the solver gave them. Empty without gradients.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gradients: Vec<Vec<Option<f64>>>,
}

impl Outputs {
    /// Whether these are finite, and as many as `model` has.
    pub fn fit(&self, model: &Model) -> bool {
        self.values.len() == model.outputs.len()
            && [0, self.values.len()].contains(&self.gradients.len())
            && self.gradients.iter().all(|row| row.len() == model.inputs.len())
            && self
                .values
                .iter()
                .chain(self.gradients.iter().flatten().flatten())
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
