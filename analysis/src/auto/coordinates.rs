//! The surrogate's coordinates: one for each input of the solver that varies, and for each mode of
//! a field that it sees. An input varies at random, from case to case, or among the stored runs.

use std::ops::Range;
use std::sync::Arc;

use betapoint_common::study::{Field, Problem, Table};
use betapoint_reliability::Standard;
use betapoint_reliability::auto::{Axis, Coordinates, like_variables};
use betapoint_reliability::distribution::Marginal;
use betapoint_reliability::random::Seed;

use crate::memory::Known;

/// The samples that give a formula's scale, and the most numbers in them.
const SAMPLES: usize = 1001;
const MOST_NUMBERS: usize = 10_000_000;
/// A stored run further out than this, in standard deviations, belongs to another study.
const FARTHEST: f64 = 8.0;
/// The step of a difference in a coordinate.
const STEP: f64 = 1e-4;
/// A constant input is a coordinate if so many stored runs have it different by this share. Those
/// that were made for a derivative differ by less.
const FEWEST_DIFFERENT: usize = 4;
const DIFFERENT: f64 = 0.005;
/// Runs that differ in more constant inputs than this are of another structure.
const MOST_DIFFERENT: usize = 10;

pub struct Layout {
    scalars: Vec<Scalar>,
    fields: Vec<(Field, Range<usize>)>,
    /// The inputs that never vary: their positions and values.
    fixed: Vec<(usize, f64)>,
    pub coordinates: Coordinates,
}

/// A single input that varies.
struct Scalar {
    /// Its position among the solver's inputs.
    position: usize,
    source: Source,
}

enum Source {
    /// This variable, with one distribution in every case. The coordinate is its standard normal.
    Variable(usize, Marginal),
    /// Any other function of the variables and parameters.
    Formula(Scale),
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

/// Whether one layout can serve both: a mode of a field must mean the same in each.
pub fn have_same_fields(a: &Problem, b: &Problem) -> bool {
    let is_same =
        |(a, b): (&Field, &Field)| Arc::ptr_eq(&a.basis, &b.basis) && a.marginal == b.marginal;
    a.fields.iter().zip(&b.fields).all(is_same)
}

impl Layout {
    /// For `problems`, which have the same fields, and for the `stored` runs.
    pub fn of(problems: &[Arc<Problem>], stored: &[Known]) -> Self {
        let (first, dimension) = (&*problems[0], problems[0].variables.len());
        let (mut scalars, mut fixed, mut tables) = (Vec::new(), Vec::new(), None);
        for (rank, (quantity, position)) in first.solver_scalars().enumerate() {
            let is_own = |&variable: &usize| {
                let is_same = |other: &Arc<Problem>| {
                    other.joint.marginal(variable) == first.joint.marginal(variable)
                };
                first.variables[variable].is_smooth() && problems.iter().all(is_same)
            };
            if let Some(variable) = quantity.as_variable().filter(is_own) {
                let source = Source::Variable(variable, first.joint.marginal(variable).clone());
                scalars.push(Scalar { position, source });
                continue;
            }
            let tables: &mut Vec<Table> = tables.get_or_insert_with(|| {
                let (count, mut stream) = (
                    SAMPLES.div_ceil(problems.len()).min(MOST_NUMBERS / dimension.max(1)).max(1),
                    Seed(0).stream(),
                );
                let mut table = |problem: &Arc<Problem>| {
                    problem.table(
                        &(0..count).map(|_| stream.point(dimension)).collect::<Vec<Standard>>(),
                    )
                };
                problems.iter().map(&mut table).collect()
            });
            let mut samples = Vec::new();
            for (problem, table) in problems.iter().zip(tables) {
                let quantity =
                    problem.solver_scalars().nth(rank).map_or(quantity, |(quantity, _)| quantity);
                samples.extend_from_slice(problem.evaluate(quantity, table));
            }
            if quantity.variables.is_empty() && samples.iter().all(|sample| *sample == samples[0]) {
                fixed.push((position, samples[0]));
            } else {
                scalars.push(Scalar { position, source: Source::Formula(Scale::of(&samples)) });
            }
        }
        let varied = varied_among(stored, &fixed);
        fixed.retain(|(position, _)| varied.iter().all(|scalar| scalar.position != *position));
        scalars.extend(varied);
        scalars.sort_by_key(|scalar| scalar.position);

        let fields: Vec<_> =
            first.solver_fields().map(|(field, positions)| (field.clone(), positions)).collect();
        let mut axes: Vec<Axis> =
            scalars.iter().map(|scalar| Axis::of(&|z| scalar.source.input(z))).collect();
        axes.extend(fields.iter().flat_map(|(field, _)| field.modes.clone().map(|_| Axis::PLAIN)));
        let axis_of = |variable: usize| {
            scalars.iter().position(
                |scalar| matches!(scalar.source, Source::Variable(other, _) if other == variable),
            )
        };
        let groups = like_variables(&first.joint)
            .into_iter()
            .map(|group| group.into_iter().filter_map(axis_of).collect());
        let coordinates =
            Coordinates::new(axes, groups.filter(|group: &Vec<usize>| group.len() > 1).collect());
        Self { scalars, fields, fixed, coordinates }
    }

    /// The coordinate of the single input at `position`, if it has one.
    pub fn coordinate_of(&self, position: usize) -> Option<usize> {
        self.scalars.iter().position(|scalar| scalar.position == position)
    }

    /// The coordinates of the points of `table`, whose standard `columns` in `problem` these are.
    /// Both are stored column after column.
    pub fn at(&self, problem: &Problem, columns: &[f64], table: &mut Table) -> Vec<f64> {
        let (count, mut normals) = (table.count(), columns.to_vec());
        problem.joint.correlate(&mut normals, count);
        let (mut coordinates, mut inputs) =
            (Vec::with_capacity(count * self.coordinates.count()), problem.solver_scalars());
        for Scalar { position, source } in &self.scalars {
            let Some((quantity, _)) = inputs.find(|(_, other)| other == position) else { break };
            match source {
                Source::Variable(variable, marginal)
                    if problem.joint.marginal(*variable) == marginal =>
                {
                    coordinates.extend_from_slice(&normals[variable * count..][..count])
                }
                Source::Variable(..) | Source::Formula(_) => coordinates.extend(
                    problem.evaluate(quantity, table).iter().map(|&x| source.coordinate(x)),
                ),
            }
        }
        for (field, _) in &self.fields {
            coordinates
                .extend_from_slice(&normals[field.modes.start * count..field.modes.end * count]);
        }
        coordinates
    }

    /// The coordinates of a stored run with these `inputs`, if it is near enough to teach.
    pub fn of_inputs(&self, inputs: &[f64]) -> Option<Vec<f64>> {
        let is_same = |&(position, value): &(usize, f64)| {
            (inputs[position] - value).abs() <= 1e-9 * value.abs()
        };
        self.fixed.iter().all(is_same).then_some(())?;
        let mut coordinates: Vec<f64> = self
            .scalars
            .iter()
            .map(|scalar| scalar.source.coordinate(inputs[scalar.position]))
            .collect();
        for (field, positions) in &self.fields {
            let gaussian: Vec<f64> =
                inputs[positions.clone()].iter().map(|&x| field.marginal.to_standard(x)).collect();
            coordinates.extend(field.basis.modes_of(&gaussian)?);
        }
        coordinates.iter().all(|z| z.abs() < FARTHEST).then_some(coordinates)
    }

    /// An output's derivatives by the `coordinates` of a run, from its `gradient` by the inputs.
    pub fn slopes(&self, coordinates: &[f64], gradient: &[Option<f64>]) -> Vec<Option<f64>> {
        let scalar = |(Scalar { position, source }, z): (&Scalar, &f64)| {
            Some(
                gradient[*position]? * (source.input(z + STEP) - source.input(z - STEP))
                    / (2.0 * STEP),
            )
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

/// Those of the `fixed` inputs that have other values in the `stored` runs.
fn varied_among(stored: &[Known], fixed: &[(usize, f64)]) -> Vec<Scalar> {
    let stored: Vec<Vec<f64>> =
        stored.iter().filter(|_| !fixed.is_empty()).map(|run| run.inputs.values()).collect();
    let varied = |&(position, value): &(usize, f64)| {
        let others = stored
            .iter()
            .map(|inputs| inputs[position])
            .filter(|x| (x - value).abs() > DIFFERENT * value.abs());
        let others: Vec<f64> = others.collect();
        (others.len() >= FEWEST_DIFFERENT)
            .then(|| Scalar { position, source: Source::Formula(Scale::around(value, &others)) })
    };
    Some(fixed.iter().filter_map(varied).collect::<Vec<_>>())
        .filter(|varied| varied.len() <= MOST_DIFFERENT)
        .unwrap_or_default()
}

impl Source {
    /// The input at the coordinate `z`.
    fn input(&self, z: f64) -> f64 {
        match self {
            Self::Variable(_, marginal) => marginal.to_physical(z),
            Self::Formula(scale) => scale.input(z),
        }
    }

    fn coordinate(&self, input: f64) -> f64 {
        match self {
            Self::Variable(_, marginal) => marginal.to_standard(input),
            Self::Formula(scale) => scale.coordinate(input),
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

    /// With `value` at 0, and the farthest of the `others` at 2.
    fn around(value: f64, others: &[f64]) -> Self {
        let least = others.iter().copied().fold(value, f64::min);
        let plain = Self {
            knee: if least > 0.0 { 0.2 * least } else { f64::INFINITY },
            centre: 0.0,
            spread: 1.0,
        };
        let centre = plain.coordinate(value);
        let farthest =
            others.iter().map(|&x| (plain.coordinate(x) - centre).abs()).fold(0.0, f64::max);
        Self { centre, spread: 0.5 * farthest, ..plain }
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
