//! Between the messages and the checked types of `common`.

use std::time::Duration;

use betapoint_common::model::Limits;
use betapoint_common::run::{Array, Failure, Inputs, Outcome, Outputs, Run, RunKey};

use crate::v1;

/// A message that makes no sense.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed message: {0}")]
pub struct Malformed(pub &'static str);

impl From<Malformed> for tonic::Status {
    fn from(error: Malformed) -> Self {
        Self::invalid_argument(error.to_string())
    }
}

/// A finished run, with the files of its folder if it failed.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// The run.
    pub run: Run,
    /// The files. Their paths are not yet checked.
    pub files: Vec<v1::File>,
}

impl From<&RunKey> for v1::RunKey {
    fn from(key: &RunKey) -> Self {
        Self { model: key.model.to_string(), inputs: key.inputs.to_bytes() }
    }
}

impl TryFrom<v1::RunKey> for RunKey {
    type Error = Malformed;

    fn try_from(key: v1::RunKey) -> Result<Self, Malformed> {
        Ok(Self {
            model: key.model.try_into().map_err(Malformed)?,
            inputs: Inputs::from_bytes(&key.inputs)
                .ok_or(Malformed("inputs are finite doubles"))?,
        })
    }
}

impl v1::RunKey {
    /// Checks a key that a message must have.
    pub fn required(key: Option<Self>) -> Result<RunKey, Malformed> {
        key.ok_or(Malformed("the run's key is missing"))?.try_into()
    }
}

impl v1::Assign {
    /// The message that hands out a run.
    pub fn new(key: &RunKey, limits: Limits) -> Self {
        let timeout_millis = limits.timeout.map(|timeout| timeout.as_millis() as u64);
        Self {
            key: Some(key.into()),
            timeout_millis,
            retries: limits.retries,
            cpus: limits.cpus,
            ..Self::default()
        }
    }

    /// How to carry out the run.
    pub fn limits(&self) -> Limits {
        Limits {
            timeout: self.timeout_millis.map(Duration::from_millis),
            retries: self.retries,
            cpus: self.cpus,
        }
    }
}

impl From<Report> for v1::Finished {
    fn from(Report { run, files }: Report) -> Self {
        let gradient = |row: Vec<Option<f64>>| v1::Gradient {
            slopes: row.into_iter().map(|slope| slope.unwrap_or(f64::NAN)).collect(),
        };
        let outcome = match run.outcome {
            Outcome::Succeeded(Outputs { values, gradients, arrays, mesh }) => {
                let array = |Array { output, of_elements, ids, values }| v1::Array {
                    output: output as u32,
                    of_elements,
                    ids,
                    values,
                };
                v1::finished::Outcome::Outputs(v1::Outputs {
                    values,
                    gradients: gradients.into_iter().map(gradient).collect(),
                    arrays: arrays.into_iter().map(array).collect(),
                    mesh: mesh
                        .and_then(|mesh| serde_json::to_string(&mesh).ok())
                        .unwrap_or_default(),
                })
            }
            Outcome::Failed(Failure { reason, log }) => {
                v1::finished::Outcome::Failure(v1::Failure { reason, log, files })
            }
        };
        Self {
            key: Some((&run.key).into()),
            attempts: run.attempts,
            seconds: run.seconds,
            outcome: Some(outcome),
        }
    }
}

impl v1::Finished {
    /// Checks the message, which came from `worker`.
    pub fn into_report(self, worker: &str) -> Result<Report, Malformed> {
        let gradient = |row: v1::Gradient| {
            row.slopes.into_iter().map(|s| Some(s).filter(|s| !s.is_nan())).collect()
        };
        let (outcome, files) = match self.outcome.ok_or(Malformed("the outcome is missing"))? {
            v1::finished::Outcome::Outputs(v1::Outputs { values, gradients, arrays, mesh }) => {
                let gradients = gradients.into_iter().map(gradient).collect();
                let array = |v1::Array { output, of_elements, ids, values }| Array {
                    output: output as usize,
                    of_elements,
                    ids,
                    values,
                };
                let arrays = arrays.into_iter().map(array).collect();
                let mesh = (!mesh.is_empty()).then(|| serde_json::from_str(&mesh)).transpose();
                let mesh = mesh.map_err(|_| Malformed("the mesh cannot be read"))?;
                (Outcome::Succeeded(Outputs { values, gradients, arrays, mesh }), Vec::new())
            }
            v1::finished::Outcome::Failure(v1::Failure { reason, log, files }) => {
                (Outcome::Failed(Failure { reason, log }), files)
            }
        };
        if !(0.0..1e9).contains(&self.seconds) {
            return Err(Malformed("the run's duration is not a length of time"));
        }
        let key = v1::RunKey::required(self.key)?;
        let run = Run {
            key,
            outcome,
            attempts: self.attempts.max(1),
            seconds: self.seconds,
            worker: worker.into(),
        };
        Ok(Report { run, files })
    }
}
