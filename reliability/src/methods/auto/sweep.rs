//! Points that look for the failure regions that a search misses.

use crate::decomposition::Frame;
use crate::random::Seed;
use crate::{Joint, Standard};

/// Antithetic points that are likely to enter any half-space nearer than `reach`.
///
/// In many dimensions each has every coordinate near ±`reach`. Its projection on any direction
/// then has that standard deviation, and no single variable goes further.
pub fn sweep(dimension: usize, reach: f64, seed: Seed) -> Vec<Standard> {
    let mut stream = seed.stream();
    let (outer, phase) = (reach + 0.3, stream.uniform());
    let half: Vec<Standard> = match dimension {
        1 => [0.35, 0.7, 1.0].map(|share| Standard::repeat(1, share * outer)).into(),
        2 => {
            let angle = |i: u8| std::f64::consts::PI * (f64::from(i) + phase) / 5.0;
            (0..5)
                .map(|i| Standard::from_vec(vec![angle(i).cos(), angle(i).sin()]) * outer)
                .collect()
        }
        3 => {
            // A golden spiral over a hemisphere, turned at random.
            let frame = Frame::towards(&stream.point(3).normalize());
            let point = |i: u8| {
                let (height, angle) = ((f64::from(i) + 0.5) / 10.0, 2.399_963 * f64::from(i));
                let radius = (1.0 - height * height).sqrt();
                frame.unrotate(&Standard::from_vec(vec![
                    radius * angle.cos(),
                    radius * angle.sin(),
                    height,
                ])) * outer
            };
            (0..10).map(point).collect()
        }
        _ => {
            let mut coordinate = || {
                (0.9 + 0.2 * stream.uniform()) * if stream.uniform() < 0.5 { -reach } else { reach }
            };
            (0..(dimension + 5).min(16))
                .map(|_| Standard::from_fn(dimension, |_, _| coordinate()))
                .collect()
        }
    };
    half.into_iter().flat_map(|u| [-&u, u]).collect()
}

/// For each variable that all but vanishes within `reach`, the likeliest point where it does.
///
/// A structure is singular where an area or a stiffness is zero. That makes a failure region
/// which no gradient leads to, and which a point far out in every variable does not single out.
pub fn vanishing(joint: &Joint, reach: f64) -> Vec<Standard> {
    /// The share of its median below which a variable has all but vanished.
    const SLIGHT: f64 = 0.05;
    const MOST: usize = 64;
    let vanishes = |&variable: &usize| {
        let [low, median] = [-reach, 0.0].map(|u| joint.marginal(variable).to_physical(u));
        median > 0.0 && low < SLIGHT * median
    };
    (0..joint.dimension())
        .filter(vanishes)
        .take(MOST)
        .map(|variable| joint.own_direction(variable) * -reach)
        .collect()
}
