//! Which runs, and which of their gradients, a surrogate learns from.

use nalgebra::DMatrix;

use super::tuning::Trust;
use crate::Standard;
use crate::batch::{self, Batch};

/// The most rows of a Gaussian process, whose cost grows with their cube.
const MOST_ROWS: usize = 1000;
/// The hyperparameters are found from this many, or from four for each coordinate.
const TUNING_ROWS: usize = 300;
/// A gradient enters as rows at this distance from its run, where curvature is still slight.
const STEP: f64 = 0.03;
/// Beyond this many coordinates, the surrogate works along a few directions.
pub const MOST_COORDINATES: usize = 200;
const MOST_DIRECTIONS: usize = 12;

/// A finished run, as the surrogate takes it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Lesson {
    /// Where it is.
    pub coordinates: Vec<f64>,
    /// `None` if it failed.
    pub outputs: Option<Vec<f64>>,
    /// The derivatives of each output by each coordinate, as far as the solver gave them.
    pub slopes: Vec<Vec<Option<f64>>>,
    /// Whether it failed for a cause that is no collapse, although other failed runs may be.
    pub is_unexplained: bool,
    pub(crate) is_far: bool,
}

impl Lesson {
    /// A run with no gradients.
    pub fn new(coordinates: Vec<f64>, outputs: Option<Vec<f64>>) -> Self {
        Self { coordinates, outputs, ..Self::default() }
    }

    /// Whether it is as far out as only a search for other regions goes: in every coordinate, well
    /// beyond a first round.
    pub(crate) fn is_remote(&self) -> bool {
        const SQUARE_OF_EACH: f64 = 6.5;
        const SQUARE_OF_INDEX: f64 = 20.0;
        let squares: f64 = self.coordinates.iter().map(|z| z * z).sum();
        squares > SQUARE_OF_EACH * self.coordinates.len() as f64 + SQUARE_OF_INDEX
    }

    fn trust(&self) -> Trust {
        if self.is_far { Trust::Far } else { Trust::Run }
    }
}

/// The rows of one process.
#[derive(Default)]
pub struct Rows {
    pub points: Vec<Standard>,
    pub values: Vec<f64>,
    pub trusts: Vec<Trust>,
}

impl Rows {
    /// The runs for which `value` gives one.
    pub fn of_runs(lessons: &[Lesson], value: &dyn Fn(&Lesson) -> Option<f64>) -> Self {
        let mut known: Vec<(&Lesson, f64)> =
            lessons.iter().filter_map(|run| Some((run, value(run)?))).collect();
        // Points that differ only in variables which the solver does not see are one run.
        // So are a stored run and the same one asked for again, whose coordinates differ by rounding.
        let place = |run: &Lesson| {
            run.coordinates.iter().map(|z| (1e6 * z).round() as i64).collect::<Vec<_>>()
        };
        let mut seen = std::collections::HashSet::new();
        known.retain(|(run, _)| seen.insert(place(run)));
        let mut rows = Self::default();
        for (run, value) in thinned(known.len(), MOST_ROWS).into_iter().map(|rank| known[rank]) {
            rows.push(Standard::from_column_slice(&run.coordinates), value, run.trust());
        }
        rows
    }

    /// Adds steps along the gradients of `output`, while the hyperparameters can use them all. If
    /// there is no room for every axis at every run, the runs take the axes in turn.
    pub fn add_gradients(&mut self, lessons: &[Lesson], output: usize) {
        let slopes = |run: &'_ Lesson| {
            run.slopes.get(output).is_some_and(|row| row.iter().any(Option::is_some))
        };
        let runs: Vec<&Lesson> = lessons.iter().filter(|run| !run.is_far && slopes(run)).collect();
        let Some(count) = runs.first().map(|run| run.coordinates.len()) else { return };
        let room = tuning_rows(count).saturating_sub(self.values.len());
        let mut axes = (0..count).cycle();
        for (rank, run) in runs.iter().enumerate() {
            let share = (rank + 1) * room / runs.len() - rank * room / runs.len();
            for axis in axes.by_ref().take(share.min(count)) {
                if let Some((slope, outputs)) = run.slopes[output][axis].zip(run.outputs.as_ref()) {
                    let mut point = Standard::from_column_slice(&run.coordinates);
                    point[axis] += STEP;
                    self.push(point, outputs[output] + STEP * slope, Trust::Gradient);
                }
            }
        }
    }

    fn push(&mut self, point: Standard, value: f64, trust: Trust) {
        self.points.push(point);
        self.values.push(value);
        self.trusts.push(trust);
    }
}

pub fn tuning_rows(coordinates: usize) -> usize {
    TUNING_ROWS.max(4 * coordinates)
}

/// Up to `most` of `count` positions. Later runs are nearer the surface, so more of those stay.
pub fn thinned(count: usize, most: usize) -> Vec<usize> {
    if count <= most {
        return (0..count).collect();
    }
    let (latest, earlier) = (most / 2, most - most / 2);
    (0..earlier)
        .map(|rank| rank * (count - latest) / earlier)
        .chain(count - latest..count)
        .collect()
}

/// The few directions in which the outputs change, as columns: those of the solver's gradients, or
/// else of a linear fit to each output. What changes across them is then noise.
pub fn directions(lessons: &[Lesson], outputs: usize) -> DMatrix<f64> {
    let count = lessons[0].coordinates.len();
    let mut found: Vec<Standard> = Vec::new();
    for output in 0..outputs {
        let gradient =
            |run: &Lesson| run.slopes.get(output)?.iter().copied().collect::<Option<Vec<f64>>>();
        let before = found.len();
        found.extend(
            lessons
                .iter()
                .rev()
                .filter(|run| !run.is_far)
                .filter_map(gradient)
                .take(100)
                .map(Standard::from),
        );
        if found.len() == before {
            found.extend(linear_fit(lessons, output));
        }
    }
    let found: Vec<Standard> =
        found.iter().filter_map(|direction| direction.try_normalize(0.0)).collect();
    if found.is_empty() {
        return DMatrix::identity(count, 1);
    }
    let all = batch::of_points(&found, count);
    let eigen = (&all * all.transpose()).symmetric_eigen();
    let mut order =
        batch::positions(eigen.eigenvalues.as_slice(), |size| *size > 1e-4 * found.len() as f64);
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let direction = |&rank: &usize| all.tr_mul(&eigen.eigenvectors.column(rank)).normalize();
    DMatrix::from_columns(&order.iter().take(MOST_DIRECTIONS).map(direction).collect::<Vec<_>>())
}

/// The slopes of `output` by least squares, damped as far as its curvature acts as noise.
fn linear_fit(lessons: &[Lesson], output: usize) -> Option<Standard> {
    let known = lessons.iter().filter(|run| !run.is_far).filter_map(|run| {
        Some((
            Standard::from_column_slice(&run.coordinates).push(1.0),
            run.outputs.as_ref()?[output],
        ))
    });
    let (points, values): (Vec<Standard>, Vec<f64>) = known.unzip();
    let (width, values) = (points.first()?.len(), Standard::from(values));
    let (points, values): (Batch, _) =
        (batch::of_points(&points, width), values.add_scalar(-values.mean()));
    let damped = |square: DMatrix<f64>| {
        let size = square.nrows();
        super::factor::inverse_factor(square + DMatrix::identity(size, size))
    };
    let slopes = if points.nrows() < width {
        let whitener = damped(&points * points.transpose())?;
        points.tr_mul(&whitener.tr_mul(&(&whitener * values)))
    } else {
        let whitener = damped(points.transpose() * &points)?;
        whitener.tr_mul(&(&whitener * points.tr_mul(&values)))
    };
    Some(slopes.remove_row(width - 1))
}
