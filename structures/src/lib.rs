//! A small plane finite-element solver with adjoint gradients (Liu and Der Kiureghian 1989,
//! chapters 4 and 5, and appendix A).
//!
//! Each element's force is written once, in dual numbers. Its tangent, and its derivatives by
//! materials, sections, loads and coordinates, all follow from that and are exact.

mod adjoint;
mod element;
mod equilibrium;
mod file;
mod inputs;
mod model;
mod outputs;
mod system;

use std::path::Path;

pub use inputs::Inputs;
use serde_json::{Map, Value};

/// Why there are no outputs.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The model or its inputs are at fault.
    #[error("{0}")]
    Invalid(String),
    /// The structure cannot carry its load.
    #[error("the structure is unstable beyond {:.2}% of its load", 100.0 * .0)]
    Unstable(f64),
    /// It moves with no load at all.
    #[error(
        "the structure is a mechanism; check its supports, and that every node \
         is held in both directions"
    )]
    Mechanism,
}

/// Solves the model whose TOML is `text`, and whose mesh is relative to `folder`.
/// The answer is the content of `outputs.json`, with or without `gradients`.
pub fn solve(text: &str, folder: &Path, inputs: &Inputs, gradients: bool) -> Result<Value, Error> {
    let file: file::ModelFile =
        toml::from_str(text).map_err(|error| Error::Invalid(error.to_string()))?;
    let model = model::Model::build(&file, folder, inputs)?;
    let outputs = outputs::read(&file, &model)?;
    let system = system::System::new(&model);
    let state = equilibrium::find(&system)?;
    let (mut values, mut slopes) = (Map::new(), Map::new());
    for (name, output) in &outputs {
        values.insert(name.clone(), adjoint::value(&system, &state, output).into());
        if gradients {
            slopes.insert(
                name.clone(),
                inputs.named(&adjoint::gradient(&system, &state, output, inputs.len())),
            );
        }
    }
    values.extend(gradients.then(|| ("gradients".into(), slopes.into())));
    Ok(values.into())
}

/// The error for a `problem` with the entry at `place`.
fn invalid(place: &str, problem: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("{place}: {problem}"))
}
