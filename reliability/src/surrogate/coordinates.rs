//! What the solver sees, as the surrogate sees it.
//!
//! A coordinate is a number z that scatters roughly as a standard normal does, and of which an
//! input x of the solver is a rising function. The trend has terms in log x, x, z and z² for each:
//! it is a univariate decomposition, and it holds power laws and sums exactly.

use nalgebra::DMatrix;

use crate::batch::Batch;
use crate::normal;

/// The kinds of term in the trend, and the position of x among them.
pub const TERMS: usize = 4;
const VALUE: usize = 1;
/// The table covers ±`REACH`, in cells of 1/`PER_UNIT`, and goes on in straight lines.
const REACH: f64 = 9.0;
const PER_UNIT: f64 = 32.0;
/// Terms are scaled by their spread when z has this deviation, which is about that of the runs.
const WIDTH: f64 = 1.5;
/// The logarithm goes on as a straight line below half the value at this z.
const LOWEST: f64 = -4.5;

/// One coordinate. Clones share nothing large.
#[derive(Clone, Debug)]
pub struct Axis {
    /// Scaled log x and x at each node; `None` if x is z.
    table: Option<std::sync::Arc<[[f64; 2]]>>,
    /// The share of x in the place that distances are measured in. The rest is z.
    squeeze: f64,
}

impl Axis {
    /// A coordinate that is its own input.
    pub const PLAIN: Self = Self { table: None, squeeze: 0.0 };

    /// The coordinate whose input is `input` of it.
    pub fn of(input: &dyn Fn(f64) -> f64) -> Self {
        let nodes =
            (0..=(2.0 * REACH * PER_UNIT) as usize).map(|node| node as f64 / PER_UNIT - REACH);
        let values: Vec<f64> = nodes.clone().map(input).collect();
        let weights: Vec<f64> =
            nodes.map(|z| normal::pdf(z / WIDTH) / (WIDTH * PER_UNIT)).collect();
        let scaled = |term: Vec<f64>| {
            let median = term[term.len() / 2];
            // A mean size, since a heavy tail may have no variance.
            let size: f64 =
                term.iter().zip(&weights).map(|(value, w)| w * (value - median).abs()).sum();
            term.into_iter().map(move |value| (value - median) * 0.8 * WIDTH / size)
        };
        let sign = input(0.0).signum();
        let knee = 0.5 * (sign * input(sign * LOWEST));
        let logarithm = |&x: &f64| match sign * x {
            size if knee <= 0.0 => sign * size,
            size if size > knee => sign * size.ln(),
            size => sign * (knee.ln() + size / knee - 1.0),
        };
        let logarithms = scaled(values.iter().map(logarithm).collect());
        let table: Vec<[f64; 2]> =
            logarithms.zip(scaled(values)).map(|(log, x)| [log, x]).collect();
        if !table.iter().flatten().all(|value| value.is_finite()) {
            return Self::PLAIN;
        }
        // Between two bounds, the solver cannot tell the far values of z apart.
        let rate = |z: f64| input(z + 0.1) - input(z - 0.1);
        let is_bounded = rate(-4.0).max(rate(4.0)) < 0.05 * rate(0.0);
        Self { table: Some(table.into()), squeeze: if is_bounded { 0.8 } else { 0.0 } }
    }

    /// Scaled log x and x.
    fn at(&self, z: f64) -> [f64; 2] {
        let Some(table) = &self.table else { return [z, z] };
        let position = (z + REACH) * PER_UNIT;
        let cell = (position as u32 as usize).min(table.len() - 2);
        let (share, from, to) = (position - cell as f64, table[cell], table[cell + 1]);
        [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])]
    }
}

/// All the coordinates.
#[derive(Clone, Debug, Default)]
pub struct Coordinates {
    axes: Vec<Axis>,
    /// Coordinates with one distribution. They often act alike, so their sums are terms too.
    groups: Vec<Vec<usize>>,
}

/// Points, as a Gaussian process takes them.
#[derive(Clone, Debug)]
pub struct Features {
    /// For each kind of term in turn: that of each coordinate, and then of each group.
    pub trend: DMatrix<f64>,
    /// Where they are, for distances.
    pub places: Batch,
}

impl Coordinates {
    /// `groups` lists positions in `axes`.
    pub fn new(axes: Vec<Axis>, groups: Vec<Vec<usize>>) -> Self {
        Self { axes, groups }
    }

    /// The number of coordinates.
    pub fn count(&self) -> usize {
        self.axes.len()
    }

    /// The number of terms of each kind.
    pub(super) fn sources(&self) -> usize {
        self.axes.len() + self.groups.len()
    }

    /// These, and `more` plain ones after them.
    pub(super) fn extended(&self, more: usize) -> Self {
        Self {
            axes: [self.axes.clone(), vec![Axis::PLAIN; more]].concat(),
            groups: self.groups.clone(),
        }
    }

    pub(super) fn features(&self, points: &Batch) -> Features {
        let (count, sources) = (points.nrows(), self.sources());
        let (mut trend, mut places) = (DMatrix::zeros(count, TERMS * sources), points.clone());
        let mut blocks = trend.as_mut_slice().chunks_mut((count * sources).max(1));
        if let [Some(logs), Some(values), Some(own), Some(squares)] =
            [(); TERMS].map(|()| blocks.next())
        {
            for (axis, column) in places.as_mut_slice().chunks_mut(count).enumerate() {
                let along = &self.axes[axis];
                for (entry, place) in (axis * count..).zip(column) {
                    let z = *place;
                    [logs[entry], values[entry]] = along.at(z);
                    (own[entry], squares[entry]) = (z, 0.25 * z * z);
                    *place += along.squeeze * (values[entry] - z);
                }
            }
        }
        for first in (0..TERMS).map(|term| term * sources) {
            for (rank, members) in self.groups.iter().enumerate() {
                for &member in members {
                    let (mut sum, term) =
                        trend.columns_range_pair_mut(first + self.count() + rank, first + member);
                    sum.axpy((members.len() as f64).sqrt().recip(), &term, 1.0);
                }
            }
        }
        Features { trend, places }
    }
}

impl Features {
    /// How far the scaled inputs are from the places.
    pub fn skews(&self) -> Batch {
        let (sources, count) = (self.trend.ncols() / TERMS, self.places.ncols());
        self.trend.columns(VALUE * sources, count) - &self.places
    }
}
