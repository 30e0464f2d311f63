//! How runs and workers are named in the log of decisions.

use betapoint_common::run::RunKey;

use super::Dispatcher;
use super::WorkerId;

/// The inputs that a line shows. A field can have thousands.
const SHOWN: usize = 4;

/// A run, by a short digest that is the same in every line about it, and its first inputs.
pub fn run(key: &RunKey) -> String {
    let values = key.inputs.values();
    let shown: Vec<String> = values.iter().take(SHOWN).map(|value| format!("{value:?}")).collect();
    let more = if values.len() > SHOWN { ", ..." } else { "" };
    format!("run {} ({}{more})", name(key), shown.join(", "))
}

/// That digest alone.
pub fn name(key: &RunKey) -> String {
    format!("{:.8}", blake3::hash(&key.inputs.to_bytes()).to_hex())
}

impl Dispatcher {
    /// A worker, by its name for people if it has joined.
    pub(super) fn named(&self, id: &WorkerId) -> String {
        let name = self.workers.get(id).map_or(&**id, |worker| &worker.profile.name);
        format!("worker {}", name.escape_debug())
    }
}
