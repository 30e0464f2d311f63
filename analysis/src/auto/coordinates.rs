//! The surrogate's coordinates: one for each random input of the solver, and for each mode of a
//! field that it sees.

use std::ops::Range;

use betapoint_common::study::{Field, Problem, Quantity, Table};
use betapoint_reliability::Standard;
use betapoint_reliability::auto::{Axis, Coordinates, like_variables};
use betapoint_reliability::random::Seed;

/// The samples that give a formula's scale.
const SAMPLES: usize = 1001;
/// A stored run further out than this, in standard deviations, belongs to another study.
const FARTHEST: f64 = 8.0;
/// The step of a difference in a coordinate.
const STEP: f64 = 1e-4;

pub struct Layout<'a> {
    problem: &'a Problem,
    /// Each with its position among the solver's inputs.
    scalars: Vec<(Source<'a>, usize)>,
    fields: Vec<(&'a Field, Range<usize>)>,
    /// The inputs that are not random: their positions and values.
    fixed: Vec<(usize, f64)>,
    pub coordinates: Coordinates,
}

/// Where a single input comes from.
enum Source<'a> {
    /// A variable with a distribution of its own. The coordinate is its standard normal.
    Variable(usize),
    /// Any other function of the variables.
    Formula(&'a Quantity, Scale),
}

/// A rising map from an input to a number that scatters about as a standard normal does.
#[derive(Clone, Copy)]
struct Scale {
    /// The input is taken in logarithms down to this size, and in a straight line below. It is
    /// infinite for an input that can be negative.
    knee: f64,
    centre: f64,
    spread: f64,
}

impl<'a> Layout<'a> {
    pub fn of(problem: &'a Problem) -> Self {
        let (mut scalars, mut fixed, mut samples) = (Vec::new(), Vec::new(), None);
        let mut medians = problem.table(&[Standard::zeros(problem.variables.len())]);
        for (quantity, position) in problem.solver_scalars() {
            let is_own = |&variable: &usize| {
                problem.variables[variable].kind.is_some()
                    && problem.variables[variable].given.is_empty()
            };
            if quantity.variables.is_empty() {
                fixed.push((position, problem.evaluate(quantity, &mut medians)[0]));
            } else if let Some(variable) = quantity.as_variable().filter(is_own) {
                scalars.push((Source::Variable(variable), position));
            } else {
                let samples = samples.get_or_insert_with(|| {
                    let columns = Seed(0).stream().point(SAMPLES * problem.variables.len());
                    problem.quick_table(columns.as_slice(), SAMPLES)
                });
                scalars.push((
                    Source::Formula(quantity, Scale::of(problem.evaluate(quantity, samples))),
                    position,
                ));
            }
        }
        let fields: Vec<_> = problem.solver_fields().collect();
        let mut axes: Vec<Axis> =
            scalars.iter().map(|(source, _)| Axis::of(&|z| source.input(problem, z))).collect();
        axes.extend(fields.iter().flat_map(|(field, _)| field.modes.clone().map(|_| Axis::PLAIN)));
        let axis_of = |variable: usize| {
            scalars
                .iter()
                .position(|(source, _)| matches!(source, Source::Variable(own) if *own == variable))
        };
        let groups = like_variables(&problem.joint)
            .into_iter()
            .map(|group| group.into_iter().filter_map(axis_of).collect());
        let coordinates =
            Coordinates::new(axes, groups.filter(|group: &Vec<usize>| group.len() > 1).collect());
        Self { problem, scalars, fields, fixed, coordinates }
    }

    /// The coordinates of the points of `table`, whose standard `columns` these are. Both are stored
    /// column after column.
    pub fn at(&self, columns: &[f64], table: &mut Table) -> Vec<f64> {
        let (count, mut normals) = (table.count(), columns.to_vec());
        self.problem.joint.correlate(&mut normals, count);
        let mut coordinates = Vec::with_capacity(count * self.coordinates.count());
        for (source, _) in &self.scalars {
            match source {
                Source::Variable(variable) => {
                    coordinates.extend_from_slice(&normals[variable * count..][..count])
                }
                Source::Formula(quantity, scale) => {
                    coordinates.extend(
                        self.problem.evaluate(quantity, table).iter().map(|&x| scale.coordinate(x)),
                    );
                }
            }
        }
        for (field, _) in &self.fields {
            coordinates
                .extend_from_slice(&normals[field.modes.start * count..field.modes.end * count]);
        }
        coordinates
    }

    /// The coordinates of a stored run with these `inputs`, if this problem could have made it.
    pub fn of_inputs(&self, inputs: &[f64]) -> Option<Vec<f64>> {
        let is_same = |&(position, value): &(usize, f64)| {
            (inputs[position] - value).abs() <= 1e-9 * value.abs()
        };
        self.fixed.iter().all(is_same).then_some(())?;
        let scalar = |(source, position): &(Source, usize)| match source {
            Source::Variable(variable) => {
                self.problem.joint.marginal(*variable).to_standard(inputs[*position])
            }
            Source::Formula(_, scale) => scale.coordinate(inputs[*position]),
        };
        let mut coordinates: Vec<f64> = self.scalars.iter().map(scalar).collect();
        for (field, positions) in &self.fields {
            let gaussian: Vec<f64> =
                inputs[positions.clone()].iter().map(|&x| field.marginal.to_standard(x)).collect();
            coordinates.extend(field.basis.modes_of(&gaussian)?);
        }
        coordinates.iter().all(|z| z.abs() < FARTHEST).then_some(coordinates)
    }

    /// An output's derivatives by the `coordinates` of a run, from its `gradient` by the inputs.
    pub fn slopes(&self, coordinates: &[f64], gradient: &[Option<f64>]) -> Vec<Option<f64>> {
        let scalar = |((source, position), z): (&(Source, usize), &f64)| {
            let rate = (source.input(self.problem, z + STEP)
                - source.input(self.problem, z - STEP))
                / (2.0 * STEP);
            Some(gradient[*position]? * rate)
        };
        let mut slopes: Vec<Option<f64>> =
            self.scalars.iter().zip(coordinates).map(scalar).collect();
        for (field, positions) in &self.fields {
            let gaussian = field.basis.field(&coordinates[slopes.len()..][..field.modes.len()]);
            let by_points = gradient[positions.clone()]
                .iter()
                .zip(gaussian)
                .map(|(slope, z)| Some((*slope)? * field.rate(z)));
            let by_modes = by_points
                .collect::<Option<Vec<f64>>>()
                .map(|by_points| field.basis.by_modes(&by_points));
            slopes.extend((0..field.modes.len()).map(|mode| Some(by_modes.as_ref()?[mode])));
        }
        slopes.into_iter().map(|slope| slope.filter(|slope| slope.is_finite())).collect()
    }
}

impl Source<'_> {
    /// The input at the coordinate `z`.
    fn input(&self, problem: &Problem, z: f64) -> f64 {
        match self {
            Self::Variable(variable) => problem.joint.marginal(*variable).to_physical(z),
            Self::Formula(_, scale) => scale.input(z),
        }
    }
}

impl Scale {
    fn of(samples: &[f64]) -> Self {
        let mut sorted: Vec<f64> = samples.iter().copied().filter(|x| x.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        let at =
            |share: f64| sorted.get((share * sorted.len() as f64) as usize).copied().unwrap_or(0.0);
        let knee = if at(0.0) > 0.0 { 0.2 * at(0.0) } else { f64::INFINITY };
        let plain = Self { knee, centre: 0.0, spread: 1.0 };
        // Two standard deviations each way; an input that is nearly always the same needs its ends.
        let spread =
            |share: f64| (plain.coordinate(at(1.0 - share)) - plain.coordinate(at(share))) / 4.0;
        let spread = [0.023, 1e-4].into_iter().map(spread).find(|spread| spread.is_normal());
        Self { knee, centre: plain.coordinate(at(0.5)), spread: spread.unwrap_or(1.0) }
    }

    fn coordinate(self, x: f64) -> f64 {
        let straightened = match self.knee {
            f64::INFINITY => x,
            knee if x > knee => (x / knee).ln(),
            knee => x / knee - 1.0,
        };
        (straightened - self.centre) / self.spread
    }

    fn input(self, z: f64) -> f64 {
        match (self.knee, self.centre + self.spread * z) {
            (f64::INFINITY, straightened) => straightened,
            (knee, straightened) if straightened > 0.0 => knee * straightened.exp(),
            (knee, straightened) => knee * (straightened + 1.0),
        }
    }
}
