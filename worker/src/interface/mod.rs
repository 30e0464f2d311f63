//! Solvers that are not a command with files of the user's choosing.

pub mod dakota;
pub mod python;
pub mod umbridge;

use betapoint_common::model::Interface;
use betapoint_common::run::Outputs;

/// The outputs in the model's order, from `values` and `gradients` in the solver's.
fn in_model_order(interface: &Interface, values: &[f64], gradients: &[Vec<f64>]) -> Outputs {
    let mut outputs = Outputs {
        values: values.into(),
        gradients: vec![vec![None; interface.inputs.len()]; gradients.len()],
        ..Outputs::default()
    };
    for (rank, &output) in interface.outputs.iter().enumerate() {
        outputs.values[output] = values[rank];
        for (&input, &slope) in
            interface.inputs.iter().zip(gradients.get(rank).into_iter().flatten())
        {
            outputs.gradients[output][input] = Some(slope);
        }
    }
    outputs
}
