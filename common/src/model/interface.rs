//! Solvers that speak another tool's protocol.

use serde::{Deserialize, Serialize};

/// A protocol that passes numbers by position.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Interface {
    /// Which one.
    pub protocol: Protocol,
    /// The position in [`super::Model::inputs`] of each number that the solver takes.
    pub inputs: Vec<usize>,
    /// The position in [`super::Model::outputs`] of each that it gives.
    pub outputs: Vec<usize>,
}

/// How the numbers travel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Protocol {
    /// The command is a Dakota analysis driver, with its parameters and results files.
    Dakota,
    /// There is no command, and a UM-Bridge server is asked.
    Umbridge(Server),
}

/// A model on a UM-Bridge server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Server {
    /// Its address, as the workers see it, with no `/` at the end.
    pub url: String,
    /// The model's name; it may be left out if there is only one.
    pub name: Option<String>,
    /// The object that is sent as `config`.
    pub config: serde_json::Value,
}

impl Interface {
    /// Whether it lists each of so many inputs and outputs once.
    pub fn fits(&self, inputs: usize, outputs: usize) -> bool {
        [(&self.inputs, inputs), (&self.outputs, outputs)].into_iter().all(|(order, count)| {
            let mut sorted = order.clone();
            sorted.sort_unstable();
            sorted.into_iter().eq(0..count)
        })
    }
}
