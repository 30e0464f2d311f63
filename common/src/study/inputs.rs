//! From the variables to what the solver sees, and from its gradients back to them.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use betapoint_reliability::Standard;
use betapoint_reliability::random::Seed;

use super::fields::Field;
use super::problem::{Input, Problem, Quantity, Table};
use crate::run::{Inputs, Outputs};

/// The step for differentiating formulas, which are exact to 16 digits: in standard space, or
/// relative to an output.
const STEP: f64 = 1e-5;
/// The axes that are differenced in one table.
const BATCH: usize = 32;

impl Problem {
    /// The random variables that reach the solver.
    pub fn solver_variables(&self) -> BTreeSet<usize> {
        let variables = |(_, input): &(_, Input)| match input {
            Input::Scalar(own) => own.variables.clone(),
            Input::Field(field) => self.fields[*field].modes.clone().collect(),
        };
        self.inputs.iter().flat_map(variables).collect()
    }

    /// Whether any does.
    pub fn solver_is_random(&self) -> bool {
        self.inputs
            .iter()
            .any(|(_, input)| !matches!(input, Input::Scalar(own) if own.variables.is_empty()))
    }

    /// The solver's inputs that are single numbers, each with its position among the model's.
    pub fn solver_scalars(&self) -> impl Iterator<Item = (&Quantity, usize)> {
        self.inputs.iter().filter_map(|(range, input)| match input {
            Input::Scalar(quantity) => Some((quantity, range.start)),
            Input::Field(_) => None,
        })
    }

    /// The fields that reach it, each with its positions among the model's inputs.
    pub fn solver_fields(&self) -> impl Iterator<Item = (&Field, Range<usize>)> {
        self.inputs.iter().filter_map(|(range, input)| {
            if let Input::Field(field) = input {
                Some((&self.fields[*field], range.clone()))
            } else {
                None
            }
        })
    }

    /// What the solver sees at each point, before rounding.
    pub fn input_values(&self, table: &mut Table) -> Vec<Vec<f64>> {
        let mut rows = vec![
            Vec::with_capacity(self.inputs.last().map_or(0, |(range, _)| range.end));
            table.count
        ];
        for (_, input) in &self.inputs {
            match input {
                Input::Scalar(own) => rows
                    .iter_mut()
                    .zip(self.evaluate(own, table))
                    .for_each(|(row, &value)| row.push(value)),
                Input::Field(field) => rows.iter_mut().enumerate().for_each(|(rank, row)| {
                    row.extend(self.fields[*field].values(&table.row(rank)))
                }),
            }
        }
        rows
    }

    /// The inputs at the variables' medians, and roughly how far each one scatters.
    pub fn input_spreads(&self) -> (Vec<f64>, Vec<f64>) {
        const PROBES: u64 = 15;
        let at = |u: Standard| self.input_values(&mut self.table(&[u])).concat();
        let centre = at(Standard::zeros(self.variables.len()));
        let probes: Vec<_> =
            (0..PROBES).map(|rank| at(Seed(rank).stream().point(self.variables.len()))).collect();
        let spread = |(rank, x): (usize, &f64)| {
            let mut distances: Vec<f64> =
                probes.iter().map(|probe| (probe[rank] - x).abs()).collect();
            distances.sort_by(f64::total_cmp);
            distances[2 * distances.len() / 3]
        };
        let spreads = centre.iter().enumerate().map(spread).collect();
        (centre, spreads)
    }

    /// The run that each point needs; `None` where an input is not finite.
    pub fn inputs(&self, table: &mut Table) -> Vec<Option<Inputs>> {
        self.input_values(table).into_iter().map(Inputs::new).collect()
    }

    /// The derivative of `g` at `u` by each of the solver's inputs, through the outputs of the
    /// `run` there. `None` where the solver gave no gradient.
    pub fn by_inputs(&self, g: &Quantity, u: &Standard, run: &Arc<Outputs>) -> Vec<Option<f64>> {
        let mut table = self.table(std::slice::from_ref(u));
        let inputs = self.input_values(&mut table).concat();
        let mut sums = vec![Some(0.0); inputs.len()];
        self.set_run(&mut table, 0, run);
        for &output in &g.outputs {
            let Some(gradient) = run.gradients.get(output) else { return vec![None; inputs.len()] };
            // An output that happens to be zero takes its scale from how it varies.
            let varies = gradient
                .iter()
                .zip(&inputs)
                .map(|(slope, x)| (slope.unwrap_or(0.0) * x).abs())
                .fold(0.0, f64::max);
            let step = STEP
                * Some(run.values[output].abs().max(1e-3 * varies))
                    .filter(|scale| *scale > 0.0)
                    .unwrap_or(1.0);
            let [before, after] = [-step, step].map(|step| {
                let mut values = run.values.clone();
                values[output] += step;
                self.set_outputs(&mut table, 0, &values);
                self.evaluate(g, &mut table)[0]
            });
            let by_output = (after - before) / (2.0 * step);
            sums.iter_mut().zip(gradient).for_each(|(sum, slope)| {
                *sum = sum.zip(*slope).map(|(sum, slope)| sum + by_output * slope)
            });
        }
        sums
    }

    /// ∂g/∂u at `u` by the chain rule. An axis that moves an input with no gradient gets no slope.
    pub fn slopes(&self, g: &Quantity, u: &Standard, run: &Arc<Outputs>) -> Vec<Option<f64>> {
        let (by_inputs, mut slopes) = (self.by_inputs(g, u, run), Vec::new());
        for first in (0..self.scalars()).step_by(BATCH) {
            let mut points = vec![u.clone(); 2 * BATCH.min(self.scalars() - first)];
            points.iter_mut().enumerate().for_each(|(row, point)| {
                point[first + row / 2] += if row % 2 == 0 { -STEP } else { STEP }
            });
            let mut table = self.table(&points);
            (0..points.len()).for_each(|row| self.set_run(&mut table, row, run));
            let rates = |values: &[f64]| {
                values.chunks(2).map(|ends| (ends[1] - ends[0]) / (2.0 * STEP)).collect::<Vec<_>>()
            };
            let mut own: Vec<Option<f64>> =
                rates(self.evaluate(g, &mut table)).into_iter().map(Some).collect();
            for (range, input) in &self.inputs {
                let Input::Scalar(input) = input else { continue };
                for (slope, rate) in own
                    .iter_mut()
                    .zip(rates(self.evaluate(input, &mut table)))
                    .filter(|(_, rate)| *rate != 0.0)
                {
                    *slope = slope
                        .zip(by_inputs[range.start])
                        .map(|(slope, by_input)| slope + by_input * rate);
                }
            }
            slopes.append(&mut own);
        }
        slopes.resize(u.len(), Some(0.0));
        for (field, range) in self.solver_fields() {
            let gaussian = field.gaussian(u.as_slice());
            let by_points: Option<Vec<f64>> = by_inputs[range]
                .iter()
                .zip(gaussian)
                .map(|(slope, z)| Some((*slope)? * field.rate(z)))
                .collect();
            let by_modes = by_points.map(|by_points| field.basis.by_modes(&by_points));
            field
                .modes
                .clone()
                .enumerate()
                .for_each(|(rank, axis)| slopes[axis] = by_modes.as_ref().map(|own| own[rank]));
        }
        slopes.into_iter().map(|slope| slope.filter(|slope| slope.is_finite())).collect()
    }
}
