//! The functions that take a history or a table by its name.
//!
//! That argument keeps its place among the numbers, where it is of no use. Each function is NaN where
//! another is outside its range.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use betapoint_reliability::Polyline;
use betapoint_reliability::fatigue::{Crack, Geometry, Growth, SnCurve, Spectrum};

pub type OfHistory = fn(&Spectrum, &[f64]) -> f64;
pub type Bound = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// What a name that is no number stands for.
#[derive(Clone, Debug)]
pub enum Datum {
    History(Arc<Spectrum>),
    /// A history that each run has, as the output in this column.
    Output(usize),
    Table(Arc<Polyline>),
}

/// A function with such an argument.
#[derive(Clone, Copy, Debug)]
pub enum WithData {
    /// The history comes first, and there are so many arguments in all.
    History(usize, OfHistory),
    Interpolate,
    /// Of the crack and the second argument. The geometry factor may be a table or a number.
    Paris(fn(&Crack, f64) -> f64),
}

/// What an argument must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Number,
    History,
    Table,
    TableOrNumber,
}

impl WithData {
    pub fn arguments(self) -> RangeInclusive<usize> {
        match self {
            Self::History(count, _) => count..=count,
            Self::Interpolate => 2..=2,
            Self::Paris(_) => 6..=7,
        }
    }

    pub fn role_of(self, argument: usize) -> Role {
        match (self, argument) {
            (Self::History(..), 0) => Role::History,
            (Self::Interpolate, 0) => Role::Table,
            (Self::Paris(_), 5) => Role::TableOrNumber,
            (Self::History(..) | Self::Interpolate | Self::Paris(_), _) => Role::Number,
        }
    }

    /// The function of the numbers alone.
    pub fn bound_to(self, datum: Option<Datum>) -> Bound {
        match (self, datum) {
            (Self::History(_, f), Some(Datum::History(spectrum))) => {
                Arc::new(move |x| f(&spectrum, x))
            }
            (Self::Interpolate, Some(Datum::Table(table))) => Arc::new(move |x| table.at(x[1])),
            (Self::Paris(f), Some(Datum::Table(table))) => {
                let first: OnceLock<Option<Growth>> = OnceLock::new();
                Arc::new(move |x| {
                    // The slope is seldom random, and then one integration serves every point.
                    let integrate = || Growth::new(&table, x[3]);
                    let own;
                    let growth = match first.get_or_init(integrate) {
                        Some(first) if first.slope() == x[3] => Some(first),
                        Some(_) | None => {
                            own = integrate();
                            own.as_ref()
                        }
                    };
                    growth.map_or(f64::NAN, |growth| paris(f, Geometry::Table(growth), x))
                })
            }
            (Self::Paris(f), None) => Arc::new(move |x| {
                if x[5] >= 0.0 {
                    paris(f, Geometry::Constant { factor: x[5], slope: x[3] }, x)
                } else {
                    f64::NAN
                }
            }),
            (Self::History(..) | Self::Interpolate | Self::Paris(_), _) => Arc::new(|_| f64::NAN),
        }
    }
}

/// `paris_cycles(a0, ac, C, m, S, Y, threshold)`, and `paris_depth` with N for ac.
fn paris(f: fn(&Crack, f64) -> f64, geometry: Geometry, x: &[f64]) -> f64 {
    let threshold = x.get(6).copied().unwrap_or(0.0);
    match *x {
        [start, end, coefficient, slope, range, ..]
            if [start, end, coefficient, range].iter().all(|value| *value >= 0.0)
                && slope > 0.0
                && !threshold.is_nan() =>
        {
            f(&Crack::new(start, coefficient, range, geometry, threshold.max(0.0)), end)
        }
        _ => f64::NAN,
    }
}

/// `damage(history, B, Sk, Nk, m1, m2)`: Miner's sum, with every range times B.
pub fn damage(spectrum: &Spectrum, x: &[f64]) -> f64 {
    match *x {
        [_, factor, knee, cycles, above, below]
            if !factor.is_nan() && x[2..].iter().all(|value| *value > 0.0) =>
        {
            spectrum.damage(factor, SnCurve::new(knee, cycles, [above, below]))
        }
        _ => f64::NAN,
    }
}

/// `equivalent_range(history, m)`.
pub fn equivalent_range(spectrum: &Spectrum, x: &[f64]) -> f64 {
    if x[1] > 0.0 { spectrum.equivalent_range(x[1]) } else { f64::NAN }
}
