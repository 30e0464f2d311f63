//! Follows the structure from no load to its whole load, by Newton's method in steps.

use nalgebra::DVector;

use crate::Error;
use crate::system::{System, Tangent};

/// The last correction, as a share of the displacements. The error after it is far smaller.
const TOLERANCE: f64 = 1e-9;
const MOST_ITERATIONS: usize = 15;
/// A limit load is found to this share of the whole load.
const SHORTEST_STEP: f64 = 1e-4;

/// A stable equilibrium, with its tangent.
pub struct Equilibrium {
    pub u: DVector<f64>,
    pub tangent: Tangent,
}

pub fn find(system: &System) -> Result<Equilibrium, Error> {
    let u = DVector::zeros(system.size);
    let mut state = Equilibrium { tangent: system.tangent(&u).ok_or(Error::Mechanism)?, u };
    if !system.model.nonlinear {
        state.u = state.tangent.solve(&system.unbalance(&state.u, 1.0));
        return Ok(state);
    }
    let longest = 1.0 / f64::from(system.model.steps);
    let (mut carried, mut step) = (0.0, longest);
    while carried < 1.0 {
        let share = f64::min(carried + step, 1.0);
        match advance(system, &state, share) {
            Some(next) => (state, carried, step) = (next, share, longest.min(1.5 * step)),
            None if step < SHORTEST_STEP => return Err(Error::Unstable(carried)),
            None => step = 0.5 * (share - carried),
        }
    }
    Ok(state)
}

/// The equilibrium under `share` of the load that lies on the same path as `from`.
fn advance(system: &System, from: &Equilibrium, share: f64) -> Option<Equilibrium> {
    let predicted = from.tangent.solve(&system.unbalance(&from.u, share));
    let start = &from.u + &predicted;
    let mut u = start.clone();
    for _ in 0..MOST_ITERATIONS {
        let tangent = system.tangent(&u)?;
        let correction = tangent.solve(&system.unbalance(&u, share));
        u += &correction;
        if correction.norm() <= TOLERANCE * u.norm() {
            // An equilibrium far from the prediction may be on another branch, beyond a snap.
            return (u.metric_distance(&start) <= 0.5 * predicted.norm())
                .then_some(Equilibrium { u, tangent });
        }
    }
    None
}
