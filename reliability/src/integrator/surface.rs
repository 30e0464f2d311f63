//! Points of a set's surface, drawn in proportion to the probability density there.
//!
//! u cos θ + ξ sin θ is a stationary Gaussian process, so by Rice's formula the points where it
//! leaves the set have just that distribution, and their number gives the surface's area. It needs
//! no scale of the function, and not even that it is continuous.

use std::f64::consts::TAU;

use super::{Integral, Integrand};
use crate::Standard;
use crate::batch::{self, Batch};
use crate::random::{Seed, Stream};

/// The share of the paths that should leave. More would bias the area by over 1%.
const LEAVING: f64 = 0.2;
const WIDEST_ANGLE: f64 = 0.6;
/// The halvings that place a crossing where the function is continuous, and where it jumps.
const HALVINGS: usize = 9;
const HALVINGS_AT_A_JUMP: usize = 12;

/// A sample of a surface. Every point stands for the same share of it.
#[derive(Clone, Debug)]
pub struct Surface {
    pub points: Batch,
    /// Unit vectors that point out of the set.
    pub normals: Batch,
    /// The length of the function's gradient; NaN where it jumps.
    pub slopes: Vec<f64>,
    /// The probability that the set gains when its surface moves outwards, for each unit of distance.
    pub area: f64,
}

/// Short segments, each with one end in the set and one outside.
#[derive(Clone)]
struct Brackets {
    inner: Batch,
    outer: Batch,
    inner_values: Vec<f64>,
    outer_values: Vec<f64>,
}

impl Surface {
    /// About `count` points of the surface of `integral`, which is that of `f`.
    pub fn of(f: Integrand, integral: &Integral, count: usize, seed: Seed) -> Self {
        let (mut stream, mut angle) = (seed.stream(), 0.15);
        for _ in 0..5 {
            const PILOTS: usize = 150;
            let share = leave(f, integral, PILOTS, angle, &mut stream).0.nrows() as f64
                / (2 * PILOTS) as f64;
            let change = if share > 0.6 { 0.1 } else { LEAVING / share.max(0.05) };
            angle = (angle * change).min(WIDEST_ANGLE);
            if (0.5..2.0).contains(&change) {
                break;
            }
        }
        let pairs = (count as f64 / (2.0 * LEAVING)).ceil() as usize;
        let (starts, turns) = leave(f, integral, pairs, angle, &mut stream);
        let area = integral.mass * TAU.sqrt() * starts.nrows() as f64 / (2 * pairs) as f64 / angle;
        let mut brackets = Brackets::along(f, &starts, &turns, angle);
        let wide = brackets.jumps();
        brackets.halve(f, 3);
        let narrow = brackets.jumps();
        let is_smooth: Vec<bool> =
            wide.iter().zip(&narrow).map(|(wide, narrow)| *narrow < 0.5 * wide).collect();
        let points = brackets.crossings();
        let mut gradients = f.gradients(&points);
        let jumps = batch::positions(&is_smooth, |is_smooth| !is_smooth);
        if !jumps.is_empty() {
            let at_jumps = normals_at_jumps(f, brackets.select(&jumps));
            jumps
                .iter()
                .enumerate()
                .for_each(|(rank, &row)| gradients.set_row(row, &at_jumps.row(rank)));
        }
        let lengths = batch::row_products(&gradients, &gradients).map(f64::sqrt);
        let rows = batch::positions(lengths.as_slice(), |length| length.is_normal());
        let normals = batch::scale_rows(&gradients, lengths.map(f64::recip).as_slice());
        Self {
            points: batch::select(&points, &rows),
            normals: batch::select(&normals, &rows),
            slopes: rows
                .iter()
                .map(|&row| if is_smooth[row] { lengths[row] } else { f64::NAN })
                .collect(),
            area,
        }
    }

    pub fn len(&self) -> usize {
        self.slopes.len()
    }

    /// Corrects the area, where the set lies to one side. By the divergence theorem the normals sum
    /// to -E[u; u in the set], which `integral` knows far better than the count of crossings does.
    pub fn calibrate(&mut self, integral: &Integral) {
        let mean_normal = self.normals.row_mean_tr();
        if mean_normal.norm() > 0.5 {
            let weights = Standard::from_column_slice(&integral.weights);
            let centre = integral.points.tr_mul(&weights) / weights.sum();
            let area = -integral.mass * centre.dot(&mean_normal) / mean_normal.norm_squared();
            if (area / self.area - 1.0).abs() < 0.25 {
                self.area = area;
            }
        }
    }
}

/// Of `pairs` of opposite paths from points in the set, those that are outside after `angle`: where
/// they start, and their ξ.
fn leave(
    f: Integrand,
    integral: &Integral,
    pairs: usize,
    angle: f64,
    stream: &mut Stream,
) -> (Batch, Batch) {
    let starts =
        batch::select(&integral.points, &batch::resample(&integral.weights, pairs, stream));
    let turns = batch::normals(starts.nrows(), f.dimension, stream);
    let (starts, turns) =
        (batch::stack(&[starts.clone(), starts]), batch::stack(&[-&turns, turns]));
    let left =
        batch::positions(&f.holds(&(&starts * angle.cos() + &turns * angle.sin())), |holds| !holds);
    (batch::select(&starts, &left), batch::select(&turns, &left))
}

impl Brackets {
    fn along(f: Integrand, starts: &Batch, turns: &Batch, angle: f64) -> Self {
        let at = |angles: &Standard| {
            batch::scale_rows(starts, angles.map(f64::cos).as_slice())
                + batch::scale_rows(turns, angles.map(f64::sin).as_slice())
        };
        let (mut inside, mut width) = (Standard::zeros(starts.nrows()), angle);
        for _ in 3..HALVINGS {
            width *= 0.5;
            let holds = f.holds(&at(&inside.add_scalar(width)));
            inside
                .iter_mut()
                .zip(holds)
                .for_each(|(angle, holds)| *angle += f64::from(holds) * width);
        }
        Self::between(f, at(&inside), at(&inside.add_scalar(width)))
    }

    fn between(f: Integrand, inner: Batch, outer: Batch) -> Self {
        Self { inner_values: f.values(&inner), outer_values: f.values(&outer), inner, outer }
    }

    fn select(&self, rows: &[usize]) -> Self {
        let pick = |values: &[f64]| rows.iter().map(|&row| values[row]).collect();
        Self {
            inner: batch::select(&self.inner, rows),
            outer: batch::select(&self.outer, rows),
            inner_values: pick(&self.inner_values),
            outer_values: pick(&self.outer_values),
        }
    }

    /// How much the function rises over each.
    fn jumps(&self) -> Vec<f64> {
        self.outer_values
            .iter()
            .zip(&self.inner_values)
            .map(|(outer, inner)| outer - inner)
            .collect()
    }

    fn halve(&mut self, f: Integrand, times: usize) {
        for _ in 0..times {
            let middles = self.middles();
            for (row, value) in f.values(&middles).into_iter().enumerate() {
                let (ends, values) = if value <= 0.0 {
                    (&mut self.inner, &mut self.inner_values)
                } else {
                    (&mut self.outer, &mut self.outer_values)
                };
                ends.set_row(row, &middles.row(row));
                values[row] = value;
            }
        }
    }

    fn middles(&self) -> Batch {
        (&self.inner + &self.outer) * 0.5
    }

    /// Where a straight line through the ends' values is zero, or else the middle.
    fn crossings(&self) -> Batch {
        let share = |(inner, jump): (&f64, f64)| {
            Some(-inner / jump).filter(|s| s.is_finite()).unwrap_or(0.5)
        };
        let shares: Vec<f64> = self.inner_values.iter().zip(self.jumps()).map(share).collect();
        &self.inner + batch::scale_rows(&(&self.outer - &self.inner), &shares)
    }
}

/// Outward normals, of any length, from how far each crossing moves along its own path when that
/// is shifted along each axis.
fn normals_at_jumps(f: Integrand, mut brackets: Brackets) -> Batch {
    // A path crosses at about one standard deviation for each unit of its length over √N, so this
    // is room for a crossing to move ten times as far as the shift.
    let paths = (&brackets.outer - &brackets.inner) * 16.0;
    let shifts = batch::row_products(&paths, &paths)
        .map(|square| 0.1 * (square / f.dimension as f64).sqrt());
    brackets.halve(f, HALVINGS_AT_A_JUMP - 4);
    let (crossings, mut normals) = (brackets.middles(), paths.clone());
    for axis in 0..f.dimension {
        let mut shifted = crossings.clone();
        shifted.column_mut(axis).axpy(1.0, &shifts, 1.0);
        let (mut moved, mut width) = (Standard::zeros(paths.nrows()), 0.5);
        for _ in 0..HALVINGS_AT_A_JUMP {
            let holds = f.holds(&(&shifted + batch::scale_rows(&paths, moved.as_slice())));
            moved
                .iter_mut()
                .zip(holds)
                .for_each(|(moved, holds)| *moved += if holds { width } else { -width });
            width *= 0.5;
        }
        normals.set_column(axis, &-moved);
    }
    normals
}
