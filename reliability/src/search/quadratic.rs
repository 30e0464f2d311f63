//! Steps from a quadratic model: SQP, and with no curvature kept, improved HL-RF.
//!
//! Each minimises |u|²/2 on the tangent plane, and is accepted by the merit function
//! |u|²/2 + c|g| (Liu and Der Kiureghian 1989, chapter 3; Wei 2006, 2.4.2.3).

use super::{Differences, LONGEST_STEP, Tangent};
use crate::{LimitState, Standard, Unresolved};

/// After this many shortenings, the gradient is wrong and not merely the step.
const SHORTENINGS: usize = 5;
/// Powell's damping: the least share of the model's curvature that an update keeps.
const DAMPING: f64 = 0.2;

/// The curvature of the Lagrangian as BFGS pairs (step, change of gradient), in memory linear
/// in the dimension.
#[derive(Debug, Default)]
pub struct Curvature(Vec<(Standard, Standard)>);

impl Curvature {
    /// The inverse Hessian times `v`, by the two-loop recursion.
    fn solve(&self, v: &Standard) -> Standard {
        let mut v = v.clone();
        let mut weights = Vec::new();
        for (s, y) in self.0.iter().rev() {
            let weight = s.dot(&v) / s.dot(y);
            v -= y * weight;
            weights.push(weight);
        }
        for ((s, y), weight) in self.0.iter().zip(weights.iter().rev()) {
            v += s * (weight - y.dot(&v) / s.dot(y));
        }
        v
    }

    /// Forgets what was learnt; `false` if there was nothing.
    pub fn reset(&mut self) -> bool {
        !std::mem::take(&mut self.0).is_empty()
    }

    /// Learns from the step `s`, along which the model predicted the change `predicted`.
    fn learn(&mut self, s: Standard, y: Standard, predicted: &Standard) {
        let (seen, modelled) = (s.dot(&y), s.dot(predicted));
        let share = if seen < DAMPING * modelled {
            (1.0 - DAMPING) * modelled / (modelled - seen)
        } else {
            1.0
        };
        let y = y * share + predicted * (1.0 - share);
        if s.dot(&y) > 0.0 {
            self.0.push((s, y));
        }
    }
}

/// The next point, or `None` if no length of step improves on `here`.
pub async fn step(
    g: &impl LimitState,
    differences: &mut Differences,
    curvature: &mut Curvature,
    here: &Tangent,
) -> Result<Option<Tangent>, Unresolved> {
    let (towards_origin, along_gradient) =
        (curvature.solve(&here.u), curvature.solve(&here.gradient));
    let multiplier =
        (here.g - here.gradient.dot(&towards_origin)) / here.gradient.dot(&along_gradient);
    let direction = -(towards_origin + along_gradient * multiplier);

    let penalty = 2.0 * multiplier.abs().max(here.u.norm() / here.gradient.norm());
    let merit = |u: &Standard, g: f64| 0.5 * u.norm_squared() + penalty * g.abs();
    let (start, slope) = (merit(&here.u, here.g), here.u.dot(&direction) - penalty * here.g.abs());
    let error = |at: &Tangent| at.off_surface().hypot(at.off_axis().norm());

    let mut length = (LONGEST_STEP / direction.norm()).min(1.0);
    for attempt in 0..=SHORTENINGS {
        let u = &here.u + &direction * length;
        // The first trial is nearly always accepted, so its neighbours go with it.
        let eager = if attempt == 0 { differences.at(g, &u).await? } else { None };
        let value = match &eager {
            Some(tangent) => Some(tangent.g),
            None => g.evaluate(std::slice::from_ref(&u)).await?[0].value(),
        };
        let rise = value.map(|value| merit(&u, value) - start);
        // On a curved surface the merit function rejects steps that do converge (Maratos).
        // On a plateau, such as a bounded variable's tail, the error is vast and any leap lessens it.
        let is_telling = |at: &Tangent| error(here) < LONGEST_STEP || at.g.abs() < here.g.abs();
        let converging =
            eager.as_ref().is_some_and(|at| error(at) < 0.6 * error(here) && is_telling(at));
        if converging || rise.is_some_and(|rise| rise <= 1e-4 * length * slope) {
            let next = if eager.is_some() { eager } else { differences.at(g, &u).await? };
            if let Some(next) = next.filter(|next| next.gradient.norm() > 0.0) {
                let (s, turn) = (&next.u - &here.u, &next.gradient - &here.gradient);
                let predicted = -(&here.u + &here.gradient * multiplier) * length;
                // Only the turn of the normal is curvature; a change of its length is g's scale.
                let normal = next.alpha();
                let turn = &turn - &normal * normal.dot(&turn);
                let scale = next.beta().clamp(-next.u.norm(), next.u.norm()) / here.gradient.norm();
                if here.off_surface().abs() < 1.0 {
                    curvature.learn(s.clone(), s + turn * scale, &predicted);
                }
                return Ok(Some(next));
            }
        }
        let parabola = rise.map(|rise| -0.5 * slope * length / (rise - slope * length));
        length *= parabola.filter(|p| p.is_finite()).map_or(0.6, |p| p.clamp(0.1, 0.6));
    }
    Ok(None)
}
