//! A formula of array outputs, at every location.

use betapoint_reliability::Standard;
use rayon::prelude::*;

use super::problem::{Problem, Quantity, Table};
use crate::run::{Array, Outputs};

/// The locations that are worked out together: few enough to stay in the cache.
const CHUNK: usize = 512;

impl Quantity {
    /// Those of a run's arrays that it uses.
    pub fn arrays<'a>(&self, run: &'a Outputs) -> Vec<&'a Array> {
        run.arrays
            .iter()
            .filter(|array| self.is_mapped && self.outputs.contains(&array.output))
            .collect()
    }

    /// Whether they all have the same locations.
    pub fn arrays_agree(&self, run: &Outputs) -> bool {
        self.arrays(run)
            .windows(2)
            .all(|pair| pair[0].of_elements == pair[1].of_elements && pair[0].ids == pair[1].ids)
    }
}

impl Problem {
    /// The value of `quantity` at each location of the arrays of `run`, which was made at `u`.
    pub fn at_locations(&self, quantity: &Quantity, u: &Standard, run: &Outputs) -> Vec<f64> {
        let mut table = self.table(std::slice::from_ref(u));
        self.set_outputs(&mut table, 0, &run.values);
        self.evaluate(quantity, &mut table);
        let count = quantity.arrays(run).iter().map(|array| array.values.len()).min().unwrap_or(0);
        self.spread_over(quantity, &table.row(0), run, 0, &mut Table { count, ..Table::default() })
            .into()
    }

    /// Replaces the values that `table` has just worked out by the least over each run's
    /// locations: the structure fails if any of them does. NaN at one is NaN for all.
    pub(super) fn take_least(&self, quantity: &Quantity, table: &mut Table) {
        let least = |a: f64, b: f64| if a.is_nan() || a < b { a } else { b };
        for (row, run) in &table.runs {
            let own = table.row(*row);
            let length =
                quantity.arrays(run).iter().map(|array| array.values.len()).min().unwrap_or(0);
            let chunks = (0..length).into_par_iter().step_by(CHUNK).map_init(
                Table::default,
                |chunk, start| {
                    chunk.count = CHUNK.min(length - start);
                    self.spread_over(quantity, &own, run, start, chunk)
                        .iter()
                        .copied()
                        .fold(f64::INFINITY, least)
                },
            );
            table.stack[*row] = chunks.reduce(|| f64::INFINITY, least);
        }
    }

    /// The values from location `start` on, at a point whose columns are `own`.
    fn spread_over<'t>(
        &self,
        quantity: &Quantity,
        own: &[f64],
        run: &Outputs,
        start: usize,
        chunk: &'t mut Table,
    ) -> &'t [f64] {
        let Table { values, count, stack, .. } = chunk;
        let (count, first) = (*count, self.variables.len() + self.outputs);
        values.resize(self.width() * count, 0.0);
        let formulas = || quantity.formulas.iter().filter(|&&formula| self.spread[first + formula]);
        let programs =
            formulas().map(|&formula| &self.formulas[formula]).chain([&quantity.program]);
        for column in
            programs.flat_map(|program| program.columns()).filter(|&column| !self.spread[column])
        {
            values[column * count..][..count].fill(own[column]);
        }
        for array in quantity.arrays(run) {
            // A change that the table has made to the array's largest value moves all of it.
            let column = self.variables.len() + array.output;
            let shift = own[column] - run.values[array.output];
            let targets = values[column * count..][..count].iter_mut();
            targets.zip(&array.values[start..]).for_each(|(target, value)| *target = value + shift);
        }
        for &formula in formulas() {
            let result = self.formulas[formula].evaluate(values, count, stack);
            values[(first + formula) * count..][..count].copy_from_slice(result);
        }
        quantity.program.evaluate(values, count, stack)
    }
}
