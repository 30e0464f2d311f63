//! A marginal's map from the standard normal, as cubic pieces.

use super::{Family, Marginal};

/// The table covers ±`REACH`, in cells of 1/`PER_UNIT`: good to about nine digits.
const REACH: f64 = 5.0;
const PER_UNIT: f64 = 64.0;

/// For each cell, the cubic through the four nearest nodes.
#[derive(Clone, Debug)]
pub struct Tabulated(Vec<[f64; 4]>);

impl Tabulated {
    /// `None` where the map is quick as it is, or not smooth.
    pub fn of(marginal: &Marginal) -> Option<Self> {
        if (marginal.family == Family::Normal && marginal.truncation.is_none())
            || marginal.is_listed()
        {
            return None;
        }
        Some(Self::of_smooth(&|u| marginal.to_physical(u)))
    }

    /// For a `map` that may have kinks and jumps. The cells around those are left out.
    pub fn of_any(map: &dyn Fn(f64) -> f64) -> Self {
        /// The error that is allowed in the middle of a cell, relative to the rise over it.
        const ERROR: f64 = 1e-5;
        let mut table = Self::of_smooth(map);
        for ([a, b, c, d], cell) in table.0.iter_mut().zip(0..) {
            let error = *a + *b / 2.0 + *c / 4.0 + *d / 8.0
                - map((f64::from(cell) + 0.5) / PER_UNIT - REACH);
            if error.abs() > ERROR * (*b + *c + *d).abs() + 1e-14 * a.abs() {
                *a = f64::NAN;
            }
        }
        table
    }

    fn of_smooth(map: &dyn Fn(f64) -> f64) -> Self {
        let cells = (2.0 * REACH * PER_UNIT) as i32;
        let nodes: Vec<f64> =
            (-1..=cells + 1).map(|i| map(f64::from(i) / PER_UNIT - REACH)).collect();
        let cubic = |&[a, b, c, d]: &[f64; 4]| {
            let (second, third) = (0.5 * (a - b + c - b), (d - a) / 6.0 + 0.5 * (b - c));
            [b, c - b - second - third, second, third]
        };
        Self(nodes.array_windows().map(cubic).collect())
    }

    /// `None` outside the table.
    pub fn at(&self, u: f64) -> Option<f64> {
        let position = Some((u + REACH) * PER_UNIT).filter(|&position| position >= 0.0)?;
        let ([a, b, c, d], t) =
            (self.0.get(position as u32 as usize)?, position - f64::from(position as u32));
        Some(a + t * (b + t * (c + t * d))).filter(|value| !value.is_nan())
    }
}
