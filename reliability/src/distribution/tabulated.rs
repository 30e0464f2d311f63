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
        let cells = (2.0 * REACH * PER_UNIT) as i32;
        let nodes: Vec<f64> = (-1..=cells + 1)
            .map(|i| marginal.to_physical(f64::from(i) / PER_UNIT - REACH))
            .collect();
        let cubic = |&[a, b, c, d]: &[f64; 4]| {
            let (second, third) = (0.5 * (a - b + c - b), (d - a) / 6.0 + 0.5 * (b - c));
            [b, c - b - second - third, second, third]
        };
        Some(Self(nodes.array_windows().map(cubic).collect()))
    }

    /// `None` outside the table.
    pub fn at(&self, u: f64) -> Option<f64> {
        let position = Some((u + REACH) * PER_UNIT).filter(|&position| position >= 0.0)?;
        let ([a, b, c, d], t) =
            (self.0.get(position as u32 as usize)?, position - f64::from(position as u32));
        Some(a + t * (b + t * (c + t * d)))
    }
}
