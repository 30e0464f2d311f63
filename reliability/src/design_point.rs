//! A design point, as it is reported.

use crate::{Joint, Physical, Standard};

/// A most probable point of failure.
#[derive(Clone, Debug, PartialEq)]
pub struct DesignPoint {
    /// Its distance from the origin; negative when the origin fails.
    pub beta: f64,
    /// In standard space.
    pub u: Standard,
    /// In the variables' units.
    pub x: Physical,
    /// The importance factor γ² of each variable.
    pub importance: Vec<f64>,
}

impl DesignPoint {
    /// The design point `u`, where the surface's normal points along `u`.
    pub(crate) fn at(u: Standard, beta: f64, joint: &Joint) -> Self {
        Self { beta, x: joint.to_physical(&u), importance: joint.importance(&u), u }
    }
}
