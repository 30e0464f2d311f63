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
    let load = system.unbalance(&from.u, share);
    let predicted = from.tangent.solve(&load);
    let mut u = &from.u + &predicted;
    for _ in 0..MOST_ITERATIONS {
        let tangent = system.tangent(&u)?;
        let correction = tangent.solve(&system.unbalance(&u, share));
        u += &correction;
        if correction.norm() <= TOLERANCE * u.norm() {
            // Unless the tangents at both ends predict the step, it may have crossed a snap.
            let step = &u - &from.u;
            let is_smooth = [predicted, tangent.solve(&load)]
                .iter()
                .all(|own| own.metric_distance(&step) <= 0.4 * step.norm());
            return is_smooth.then_some(Equilibrium { u, tangent });
        }
    }
    None
}
