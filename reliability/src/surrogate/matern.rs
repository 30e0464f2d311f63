//! Matérn correlations between 3/2 and 5/2, worked out with the CPU's widest vectors.

use std::f64::consts::{LN_2, LOG2_E};

use nalgebra::DMatrix;
use pulp::Arch;

use crate::batch::{self, Batch};

/// (1 + r + `smoothness` r²/3) e⁻ʳ between the rows of `a` (down) and of `b` (across), where r is
/// √5 times their distance. A smoothness of 1 is Matérn 5/2, and 0 is Matérn 3/2.
pub fn correlations(a: &Batch, b: &Batch, smoothness: f64) -> DMatrix<f64> {
    let mut matrix = batch::squared_distances(a, b);
    let (values, third) = (matrix.as_mut_slice(), smoothness / 3.0);
    Arch::new().dispatch(
        #[inline(always)]
        move || {
            for value in values {
                let r = reach(*value);
                *value = (1.0 + r + third * r * r) * decay(r);
            }
        },
    );
    matrix
}

/// The correlations among some points, with their derivatives.
pub struct Differentiated {
    pub values: DMatrix<f64>,
    pub by_squared_distance: DMatrix<f64>,
    pub by_smoothness: DMatrix<f64>,
}

impl Differentiated {
    pub fn among(points: &Batch, smoothness: f64) -> Self {
        let mut values = batch::squared_distances(points, points);
        let (mut by_squared_distance, mut by_smoothness) = (values.clone(), values.clone());
        let derivatives =
            by_squared_distance.as_mut_slice().iter_mut().zip(by_smoothness.as_mut_slice());
        let (entries, third) =
            (values.as_mut_slice().iter_mut().zip(derivatives), smoothness / 3.0);
        Arch::new().dispatch(
            #[inline(always)]
            move || {
                for (value, (by_squared_distance, by_smoothness)) in entries {
                    let r = reach(*value);
                    let decayed = decay(r);
                    *value = (1.0 + r + third * r * r) * decayed;
                    *by_squared_distance = 2.5 * (third * (2.0 - r) - 1.0) * decayed;
                    *by_smoothness = r * r * decayed * (1.0 / 3.0);
                }
            },
        );
        Self { values, by_squared_distance, by_smoothness }
    }
}

/// r, held where e⁻ʳ and its products are still normal numbers, which are quick.
#[inline(always)]
fn reach(squared_distance: f64) -> f64 {
    let r = (5.0 * squared_distance).abs().sqrt();
    if r < 100.0 { r } else { 100.0 }
}

/// e⁻ʳ to 14 digits. The library's cannot be vectorised.
#[inline(always)]
fn decay(r: f64) -> f64 {
    /// Adding this leaves a number rounded to an integer, in the low bits of the sum.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const FACTORIALS: [f64; 12] = [
        1.0,
        1.0,
        2.0,
        6.0,
        24.0,
        120.0,
        720.0,
        5040.0,
        40_320.0,
        362_880.0,
        3_628_800.0,
        39_916_800.0,
    ];
    let rounded = ROUNDER - r * LOG2_E;
    let rest = -r - (rounded - ROUNDER) * LN_2;
    let mut series = 0.0;
    for factorial in FACTORIALS.into_iter().rev() {
        series = series * rest + 1.0 / factorial;
    }
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_is_the_librarys() {
        for r in (0..1000).map(|step| f64::from(step) * 0.0993) {
            assert!((decay(r) / (-r).exp() - 1.0).abs() < 3e-14, "{r}");
        }
    }
}
