//! The points of a random field, and the bases that have been worked out on them.

use std::sync::{Arc, Mutex, PoisonError};

use betapoint_reliability::field::{Basis, Kernel, Reduction};

use crate::mesh::Mesh;

/// The correlation function, its lengths, and how much is kept.
pub type Recipe = (Kernel, [f64; 3], Reduction);

#[derive(Debug, Default)]
pub struct Places {
    /// Each point's number and position, in the file's order.
    pub points: Vec<(u64, [f64; 3])>,
    /// The mesh whose nodes or elements they are, if any.
    pub mesh: Option<Mesh>,
    pub are_elements: bool,
    /// The first basis and the latest. A study's problem is built again for every change to it.
    bases: Mutex<Vec<(Recipe, Arc<Basis>)>>,
}

impl Places {
    pub fn new(points: Vec<(u64, [f64; 3])>) -> Self {
        Self { points, ..Self::default() }
    }

    /// The midpoints of the elements of `mesh`, or else its nodes.
    pub fn on(mesh: Mesh, are_elements: bool) -> Self {
        let points = if are_elements { mesh.midpoints() } else { mesh.nodes.clone() };
        Self { points, mesh: Some(mesh), are_elements, bases: Mutex::default() }
    }

    pub fn basis(&self, recipe @ (kernel, lengths, reduction): Recipe) -> Arc<Basis> {
        let bases = &mut *self.bases.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, basis)) = bases.iter().find(|(known, _)| *known == recipe) {
            return basis.clone();
        }
        let scaled: Vec<_> = self
            .points
            .iter()
            .map(|(_, at)| [0, 1, 2].map(|axis| at[axis] / lengths[axis]))
            .collect();
        let basis = Arc::new(Basis::new(&scaled, kernel, reduction));
        bases.truncate(1);
        bases.push((recipe, basis.clone()));
        basis
    }
}
