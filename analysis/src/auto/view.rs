//! The numbers of a run that the surrogate learns.
//!
//! Those are the single outputs, and of the arrays only a few locations: the ones that have governed
//! a limit state in some run, and whichever of all the others is worst. So the limit state of a run
//! is exactly that of these numbers, however large the mesh. A history is learnt by a summary of its cycles.

use std::ops::Range;

use betapoint_common::run::Outputs;
use betapoint_common::study::{Problem, Table};
use betapoint_reliability::Standard;
use betapoint_reliability::fatigue::Spectrum;

/// The locations of one limit state that are followed.
const MOST_FOLLOWED: usize = 12;
/// A location is followed once it has been worse than those followed by this share of the limit
/// state's range. Its neighbours mostly are not.
const MATERIAL: f64 = 0.005;

#[derive(Clone)]
pub struct View {
    /// The single outputs that are used.
    scalars: Vec<usize>,
    maps: Vec<Mapped>,
    /// The outputs that are histories. Their summaries come last.
    histories: Vec<usize>,

    /// If a limit state over arrays is taken at only one of the locations that it has numbers of.
    only: Option<usize>,
}

/// A limit state over arrays.
#[derive(Clone)]
struct Mapped {
    part: usize,
    /// The array outputs that it uses.
    arrays: Vec<usize>,
    /// By their positions in the arrays.
    followed: Vec<usize>,
}

impl Mapped {
    /// The numbers that it adds: each array at each followed location, and then at the worst other.
    fn count(&self) -> usize {
        self.arrays.len() * (self.followed.len() + 1)
    }

    /// The worst location that is not followed, among those with these `values`.
    fn worst_other(&self, values: &[f64]) -> Option<usize> {
        // No value is worse than any.
        let value = |location: usize| {
            if values[location].is_nan() { f64::NEG_INFINITY } else { values[location] }
        };
        (0..values.len())
            .filter(|location| !self.followed.contains(location))
            .min_by(|&a, &b| value(a).total_cmp(&value(b)))
    }
}

impl View {
    /// For the `parts` of `problem`. `is_array` says which outputs are arrays.
    pub fn new(problem: &Problem, parts: &[usize], is_array: impl Fn(usize) -> bool) -> Self {
        let used = parts.iter().flat_map(|&part| &problem.part(part).outputs).copied();
        let scalars: std::collections::BTreeSet<usize> =
            used.filter(|&output| !is_array(output)).collect();
        let histories: std::collections::BTreeSet<usize> =
            parts.iter().flat_map(|&part| problem.histories_of(problem.part(part))).collect();
        let mapped = |&part: &usize| {
            let arrays: Vec<usize> = problem
                .part(part)
                .outputs
                .iter()
                .copied()
                .filter(|&output| is_array(output) && !histories.contains(&output))
                .collect();
            (!arrays.is_empty()).then_some(Mapped { part, arrays, followed: Vec::new() })
        };
        Self {
            scalars: scalars.into_iter().collect(),
            maps: parts.iter().filter_map(mapped).collect(),
            histories: histories.into_iter().collect(),
            only: None,
        }
    }

    /// For all of so many `outputs`, with an array's largest value for it.
    pub fn of_outputs(outputs: usize) -> Self {
        Self {
            scalars: (0..outputs).collect(),
            maps: Vec::new(),
            histories: Vec::new(),
            only: None,
        }
    }

    /// How many locations `part` has numbers of.
    pub fn locations_of(&self, part: usize) -> usize {
        self.mapped(part).map_or(1, |(map, _)| map.followed.len() + 1)
    }

    /// The same, with each limit state over arrays at just this one of those.
    pub fn only(&self, location: usize) -> Self {
        Self { only: Some(location), ..self.clone() }
    }

    /// The numbers of `run` at this position in its arrays, while no location is followed.
    pub fn numbers_at(&self, run: &Outputs, location: usize) -> Vec<f64> {
        let (at, arrays) = (run.values_at(location), self.maps.iter().flat_map(|map| &map.arrays));
        self.scalars.iter().chain(arrays).map(|&output| at[output]).collect()
    }

    pub fn count(&self) -> usize {
        self.summary(self.histories.len()).start
    }

    /// The positions of the summary of the history of this `rank`.
    fn summary(&self, rank: usize) -> Range<usize> {
        let first = self.scalars.len()
            + self.maps.iter().map(Mapped::count).sum::<usize>()
            + rank * Spectrum::SUMMARY;
        first..first + Spectrum::SUMMARY
    }

    /// The outputs that come first among the numbers. Only they have gradients.
    pub fn scalars(&self) -> &[usize] {
        &self.scalars
    }

    /// The positions of the numbers that `part` needs.
    pub fn numbers_of(&self, problem: &Problem, part: usize) -> Vec<usize> {
        let scalars = (0..self.scalars.len())
            .filter(|&rank| problem.part(part).outputs.contains(&self.scalars[rank]));
        let histories = (0..self.histories.len())
            .filter(|&rank| problem.part(part).outputs.contains(&self.histories[rank]));
        let mapped = self.mapped(part).into_iter().flat_map(|(_, positions)| positions);
        scalars.chain(mapped).chain(histories.flat_map(|rank| self.summary(rank))).collect()
    }

    /// If `part` is over arrays, the positions of their numbers.
    fn mapped(&self, part: usize) -> Option<(&Mapped, Range<usize>)> {
        let rank = self.maps.iter().position(|map| map.part == part)?;
        let first = self.scalars.len() + self.maps[..rank].iter().map(Mapped::count).sum::<usize>();
        let (map, each) = (&self.maps[rank], self.maps[rank].arrays.len());
        let only = self.only.map(|location| location.min(map.followed.len()));
        Some((
            map,
            only.map_or(first..first + map.count(), |only| {
                first + only * each..first + (only + 1) * each
            }),
        ))
    }

    /// The numbers of `run`, which was made at `u`.
    pub fn numbers(&self, problem: &Problem, u: &Standard, run: &Outputs) -> Vec<f64> {
        let mut numbers: Vec<f64> = self.scalars.iter().map(|&output| run.values[output]).collect();
        for map in &self.maps {
            let values = problem.at_locations(problem.part(map.part), u, run);
            let worst = map.worst_other(&values).or(map.followed.first().copied()).unwrap_or(0);
            for &location in map.followed.iter().chain([&worst]) {
                // Where a new mesh lacks a location, the worst one stands in.
                let at = run.values_at(if location < values.len() { location } else { worst });
                numbers.extend(map.arrays.iter().map(|&output| at[output]));
            }
        }
        for &output in &self.histories {
            numbers.extend(problem.cycles_of(output, run).summary());
        }
        numbers
    }

    /// Follows the locations that govern in `runs`, first in the runs that are nearest failure.
    pub fn review(&mut self, problem: &Problem, runs: &[(&Problem, &Standard, &Outputs)]) {
        for map in self.maps.iter_mut().filter(|map| map.followed.len() < MOST_FOLLOWED) {
            let quantity = problem.part(map.part);
            // With a mesh that changes, a position is no place.
            let ids = |run| quantity.arrays(run).into_iter().map(|array| &array.ids);
            if runs.windows(2).any(|pair| !ids(pair[0].2).eq(ids(pair[1].2))) {
                map.followed.clear();
                continue;
            }
            let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
            let mut values: Vec<Vec<f64>> = runs
                .iter()
                .map(|(case, u, run)| case.at_locations(case.part(map.part), u, run))
                .collect();
            values.sort_by(|a, b| least(a).abs().total_cmp(&least(b).abs()));
            let range = values.get(values.len() * 9 / 10).map_or(0.0, |values| least(values).abs());
            for values in values.iter().take(values.len().div_ceil(2)) {
                let followed = least(
                    &map.followed.iter().map(|&location| values[location]).collect::<Vec<_>>(),
                );
                let worse = map
                    .worst_other(values)
                    .filter(|&other| values[other] < followed - MATERIAL * range);
                map.followed.extend(worse.filter(|_| map.followed.len() < MOST_FOLLOWED));
            }
        }
    }

    /// The values of `parts` at the points of `table`, where the runs have these `numbers`. Both are
    /// stored column after column.
    pub fn margins(
        &self,
        problem: &Problem,
        table: &mut Table,
        parts: &[usize],
        numbers: &[f64],
    ) -> Vec<f64> {
        let count = table.count();
        let column = |rank: usize| &numbers[rank * count..][..count];
        self.scalars
            .iter()
            .enumerate()
            .for_each(|(rank, &output)| problem.set_output(table, output, column(rank)));
        for (rank, &output) in self.histories.iter().enumerate() {
            let first = self.summary(rank).start;
            for row in 0..count {
                let summary = std::array::from_fn(|number| column(first + number)[row]);
                problem.set_cycles(table, output, row, Spectrum::of_summary(summary));
            }
        }
        let mut margins = Vec::with_capacity(parts.len() * count);
        for &part in parts {
            let Some((map, positions)) = self.mapped(part) else {
                margins.extend_from_slice(problem.evaluate(problem.part(part), table));
                continue;
            };
            let mut least = vec![f64::INFINITY; count];
            for first in positions.step_by(map.arrays.len()) {
                (first..)
                    .zip(&map.arrays)
                    .for_each(|(rank, &output)| problem.set_output(table, output, column(rank)));
                for (least, &value) in
                    least.iter_mut().zip(problem.evaluate(problem.part(part), table))
                {
                    *least = if least.is_nan() || *least < value { *least } else { value };
                }
            }
            margins.append(&mut least);
        }
        margins
    }
}
