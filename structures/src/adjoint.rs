//! Responses, and their gradients by the adjoint method.
//!
//! With the residual R(u, p) = 0, a response q has dq/dp = ∂q/∂p - λᵀ ∂R/∂p, where K λ = ∂q/∂u.
//! That is one solve with the converged tangent, however many the inputs are.

use nalgebra::DVector;
use num_dual::Dual64 as D;

use crate::element::State;
use crate::equilibrium::Equilibrium;
use crate::file::Force;
use crate::outputs::Output;
use crate::system::{Local, System};

/// The response of an output's own element.
fn response(output: Output, state: &State) -> D {
    match output {
        Output::Stress(_, stress) => state.stress(stress),
        Output::Force(_, Force::Moment1) => state.moments()[0],
        Output::Force(_, Force::Moment2) => state.moments()[1],
        _ => state.axial_force(),
    }
}

pub fn value(system: &System, at: &Equilibrium, &output: &Output) -> f64 {
    match output {
        Output::Displacement(node, direction) => {
            system.equation(node, direction).map_or(0.0, |equation| at.u[equation])
        }
        Output::Stress(element, _) | Output::Force(element, _) => {
            system
                .local(&system.model.elements[element], &at.u)
                .with(None, |state| response(output, state))
                .re
        }
    }
}

/// The derivative by each of so many `inputs`.
pub fn gradient(system: &System, at: &Equilibrium, &output: &Output, inputs: usize) -> Vec<f64> {
    let (mut gradient, mut by_u) = (vec![0.0; inputs], DVector::zeros(system.size));
    let mut add = |local: &Local, slope: &dyn Fn(&State) -> f64| {
        for (rank, value) in
            local.values.iter().enumerate().filter(|(_, value)| !value.slopes.is_empty())
        {
            let slope = local.with(Some(local.equations.len() + rank), slope);
            value.slopes.iter().for_each(|&(input, share)| gradient[input] += slope * share);
        }
    };
    match output {
        Output::Displacement(node, direction) => {
            system.equation(node, direction).into_iter().for_each(|equation| by_u[equation] = 1.0)
        }
        Output::Stress(element, _) | Output::Force(element, _) => {
            let (local, slope) =
                (system.local(&system.model.elements[element], &at.u), |state: &State| {
                    response(output, state).eps
                });
            local
                .free()
                .for_each(|(rank, equation)| by_u[equation] += local.with(Some(rank), slope));
            add(&local, &slope);
        }
    }
    let adjoint = at.tangent.solve(&by_u);
    for local in system.locals(&at.u) {
        add(&local, &|state| {
            let forces = state.forces();
            local.free().map(|(rank, equation)| -adjoint[equation] * forces[rank].eps).sum()
        });
    }
    gradient
}
