//! The method of moving asymptotes (Svanberg): each step minimises convex, separable models of the
//! objective and the constraints. The models cost no run, and SLSQP solves them.
//!
//! Design variables run from 0 at their lower bound to 1 at their upper.

use std::cell::RefCell;

use crate::Standard;

/// The asymptotes' first distance, and its factors when a variable keeps its way and turns back.
const FIRST_DISTANCE: f64 = 0.5;
const WIDEN: f64 = 1.25;
const NARROW: f64 = 0.55;
/// The share of that distance that one step may cover.
const MOVE_LIMIT: f64 = 0.4;
/// The price of a unit of violation, in objectives. With it every step has a solution.
const PENALTY: f64 = 50.0;

/// A function's value and gradient at a design.
#[derive(Clone, Debug)]
pub struct Slope {
    pub value: f64,
    pub gradient: Standard,
}

#[derive(Debug)]
pub struct Asymptotes {
    distances: Standard,
    last_step: Standard,
}

impl Asymptotes {
    pub fn new(dimension: usize) -> Self {
        Self {
            distances: Standard::repeat(dimension, FIRST_DISTANCE),
            last_step: Standard::zeros(dimension),
        }
    }

    /// Makes the next steps shorter.
    pub fn narrow(&mut self) {
        self.distances *= NARROW;
    }

    /// The step from `at` that lowers `objective`, while every one of `excesses` is at most 0.
    pub fn step(&mut self, at: &Standard, objective: &Slope, excesses: &[Slope]) -> Standard {
        let (count, distances) = (at.len(), &self.distances);
        // The unknowns are the step in units of the distances, and then the violation.
        let model = |slope: &Slope, x: &[f64], mut gradient: Option<&mut [f64]>| {
            let floor = 1e-5 * slope.gradient.amax();
            let term = |i: usize| {
                let [up, down] = [1.0, -1.0]
                    .map(|sign| ((sign * slope.gradient[i]).max(0.0) + floor) * distances[i]);
                gradient.iter_mut().for_each(|gradient| {
                    gradient[i] = up / (1.0 - x[i]).powi(2) - down / (1.0 + x[i]).powi(2)
                });
                up * x[i] / (1.0 - x[i]) - down * x[i] / (1.0 + x[i])
            };
            (0..count).map(term).sum::<f64>()
        };
        let with_violation = |slope, offset: f64, price: f64| {
            move |x: &[f64], mut gradient: Option<&mut [f64]>, (): &mut ()| {
                gradient.iter_mut().for_each(|gradient| gradient[count] = price);
                offset + model(slope, x, gradient) + price * x[count]
            }
        };
        let scale = objective.gradient.component_mul(distances).norm().max(f64::MIN_POSITIVE);
        let scaled = Slope { value: 0.0, gradient: &objective.gradient / scale };
        let constraints: Vec<_> =
            excesses.iter().map(|excess| with_violation(excess, excess.value, -1.0)).collect();
        let range = |i: usize| {
            (
                (-at[i] / distances[i]).clamp(-MOVE_LIMIT, 0.0),
                ((1.0 - at[i]) / distances[i]).clamp(0.0, MOVE_LIMIT),
            )
        };
        let worst = excesses.iter().map(|excess| excess.value).fold(0.0, f64::max);
        let bounds: Vec<_> = (0..count).map(range).chain([(0.0, worst + 1.0)]).collect();
        let start = [vec![0.0; count], vec![worst]].concat();
        let stop = slsqp::StopTols { ftol_abs: 1e-12, ..Default::default() };
        let least_reach = excesses
            .iter()
            .map(|excess| excess.gradient.component_mul(distances).norm())
            .filter(|reach| *reach > 1e-3)
            .fold(1.0, f64::min);
        // SLSQP nears a convex constraint from outside, and reports only points that meet it exactly.
        // So the best of the points that it tries is kept here, and its own answer is not needed.
        let (price, best) = (PENALTY / least_reach, RefCell::new((f64::INFINITY, start.clone())));
        let objective = |x: &[f64], gradient: Option<&mut [f64]>, data: &mut ()| {
            let violation = excesses
                .iter()
                .map(|excess| excess.value + model(excess, x, None))
                .fold(0.0, f64::max);
            let merit = model(&scaled, x, None) + price * violation;
            if merit < best.borrow().0 {
                best.replace((merit, x.into()));
            }
            with_violation(&scaled, 0.0, price)(x, gradient, data)
        };
        let _ = slsqp::minimize(objective, &start, &bounds, &constraints, (), 300, Some(stop));
        let x = best.into_inner().1;

        let step =
            Standard::from_fn(
                count,
                |i, _| if x[i].is_finite() { x[i] * distances[i] } else { 0.0 },
            );
        for (distance, turn) in self.distances.iter_mut().zip(&step.component_mul(&self.last_step))
        {
            let factor = if *turn < 0.0 {
                NARROW
            } else if *turn > 0.0 {
                WIDEN
            } else {
                1.0
            };
            *distance = (*distance * factor).clamp(1e-4, 2.0);
        }
        self.last_step = step.clone();
        step
    }
}
