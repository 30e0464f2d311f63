//! Limited-memory BFGS (Nocedal and Wright, algorithm 7.5), for a few hundred smooth parameters.

use std::collections::VecDeque;

use nalgebra::DVector;

type Vector = DVector<f64>;

/// The steps whose curvature is remembered.
const MEMORY: usize = 20;
/// No parameter moves further in one step. They are logarithms, or of a like scale.
const LONGEST_STEP: f64 = 1.5;
/// It stops when this many steps together gain less than `SLIGHT`, in units of log-likelihood.
const PATIENCE: usize = 4;
const SLIGHT: f64 = 0.08;

/// The lowest value that up to `steps` steps from `start` reach, and where. `objective` gives a
/// value and its gradient, or `None` where it has none.
pub fn minimise(
    objective: &dyn Fn(&Vector) -> Option<(f64, Vector)>,
    start: Vector,
    steps: usize,
) -> Option<(f64, Vector)> {
    let ((mut value, mut gradient), mut here) = (objective(&start)?, start);
    let (mut history, mut values) = (VecDeque::new(), vec![value]);
    for _ in 0..steps {
        let direction = -newton_step(&history, &gradient);
        let mut length = (LONGEST_STEP / direction.amax()).min(1.0);
        let slope = gradient.dot(&direction);
        let next = (0..8).find_map(|_| {
            let (step, allowed) = (&direction * length, value + 1e-4 * length * slope);
            length *= 0.3;
            objective(&(&here + &step)).filter(|(value, _)| *value <= allowed).map(|at| (step, at))
        });
        let Some((step, (lower, its_gradient))) = next else { break };
        let change = &its_gradient - &gradient;
        here += &step;
        if step.dot(&change) > 1e-10 {
            history.push_front((step, change));
            history.truncate(MEMORY);
        }
        (value, gradient) = (lower, its_gradient);
        values.push(value);
        if values.iter().nth_back(PATIENCE).is_some_and(|earlier| earlier - value < SLIGHT) {
            break;
        }
    }
    Some((value, here))
}

/// The inverse Hessian times `gradient`, from the latest steps and changes of gradient.
fn newton_step(history: &VecDeque<(Vector, Vector)>, gradient: &Vector) -> Vector {
    let Some((step, change)) = history.front() else {
        return gradient * (0.5 / gradient.amax().max(0.5));
    };
    let (mut result, scale) = (gradient.clone(), step.dot(change) / change.norm_squared());
    let mut shares = Vec::new();
    for (step, change) in history {
        let share = step.dot(&result) / step.dot(change);
        result.axpy(-share, change, 1.0);
        shares.push(share);
    }
    result *= scale;
    for ((step, change), share) in history.iter().zip(shares).rev() {
        result.axpy(share - change.dot(&result) / step.dot(change), step, 1.0);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_bottom_of_a_narrow_valley() {
        let valley = |at: &Vector| {
            let (x, bend) = (at[0], at[1] - at[0] * at[0]);
            let gradient = [-4e4 * x * bend - 2e3 * (1.0 - x), 2e4 * bend];
            Some((1e4 * bend * bend + 1e3 * (1.0 - x).powi(2), Vector::from_row_slice(&gradient)))
        };
        let (_, bottom) = minimise(&valley, Vector::from_row_slice(&[-1.2, 1.0]), 200).unwrap();
        assert!(bottom.add_scalar(-1.0).amax() < 0.02, "{bottom}");
    }
}
