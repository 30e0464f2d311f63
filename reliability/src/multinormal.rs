//! Probabilities of unions and intersections of half-spaces in standard space.

use crate::random::Seed;
use crate::{Standard, normal};

/// Sobol points for one integral: a few parts in ten thousand.
const POINTS: usize = 4096;
/// Cut sets with less than this share of the largest one's probability are left out.
const NEGLIGIBLE: f64 = 1e-7;

/// The half-space α·u ≥ β.
#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    /// A unit vector.
    pub alpha: Standard,
    /// The signed distance.
    pub beta: f64,
}

/// The probability of lying beyond every plane.
pub fn intersection(planes: &[Plane]) -> f64 {
    first_of(planes, &[])
}

/// The probability of lying beyond every plane of at least one cut set.
pub fn union(cut_sets: &[Vec<Plane>]) -> f64 {
    let mut sets: Vec<(f64, &[Plane])> =
        cut_sets.iter().map(|set| (intersection(set), &set[..])).collect();
    sets.sort_by(|a, b| b.0.total_cmp(&a.0));
    let kept = sets.iter().take_while(|set| set.0 > NEGLIGIBLE * sets[0].0);
    let sets: Vec<&[Plane]> = kept.map(|set| set.1).collect();
    (0..sets.len()).map(|own| first_of(sets[own], &sets[..own])).sum::<f64>().min(1.0)
}

/// Ditlevsen's lower and upper bounds on [`union`], from the cut sets and their pairs.
pub fn ditlevsen(cut_sets: &[Vec<Plane>]) -> [f64; 2] {
    let mut sets: Vec<_> = cut_sets.iter().map(|set| (intersection(set), set)).collect();
    sets.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut bounds = [0.0; 2];
    for (rank, (own, set)) in sets.iter().enumerate() {
        let pairs = sets[..rank].iter().map(|(_, other)| intersection(&[&set[..], other].concat()));
        let (sum, most) = pairs.fold((0.0, 0.0), |(sum, most), pair| (sum + pair, pair.max(most)));
        bounds = [bounds[0] + f64::max(own - sum, 0.0), bounds[1] + own - most];
    }
    bounds.map(|bound: f64| bound.min(1.0))
}

/// The probability of lying in the cut set `own` and in none of `others`, by Genz's sequential
/// conditioning in an orthonormal basis of the planes' normals.
fn first_of(own: &[Plane], others: &[&[Plane]]) -> f64 {
    let mut sorted: Vec<&Plane> = own.iter().collect();
    sorted.sort_by(|a, b| b.beta.total_cmp(&a.beta));
    let mut basis: Vec<Standard> = Vec::new();
    let mut express = |plane: &Plane| {
        let mut row: Vec<f64> = basis.iter().map(|axis| axis.dot(&plane.alpha)).collect();
        let rest =
            basis.iter().zip(&row).fold(plane.alpha.clone(), |rest, (axis, c)| rest - axis * *c);
        if rest.norm() > 1e-6 {
            row.push(rest.norm());
            basis.push(rest.normalize());
        }
        row.truncate(row.iter().rposition(|c| c.abs() > 1e-6).map_or(0, |last| last + 1));
        (row, plane.beta)
    };
    let own: Vec<_> = sorted.into_iter().map(&mut express).collect();
    let others: Vec<Vec<_>> =
        others.iter().map(|set| set.iter().map(&mut express).collect()).collect();
    let sample = |index: usize| {
        let (mut z, mut weight) = (Vec::new(), 1.0);
        let dot = |row: &[f64], z: &[f64]| row.iter().zip(z).map(|(c, z)| c * z).sum::<f64>();
        for axis in 0..basis.len() {
            let (mut from, mut to) = (f64::NEG_INFINITY, f64::INFINITY);
            for (row, beta) in own.iter().filter(|(row, _)| row.len() == axis + 1) {
                let limit = (beta - dot(row, &z)) / row[axis];
                (from, to) =
                    if row[axis] > 0.0 { (from.max(limit), to) } else { (from, to.min(limit)) };
            }
            let mass = normal::between(from, to).max(0.0);
            weight *= mass;
            z.push(
                -normal::quantile(normal::cdf(-to) + mass * Seed(0).sobol(index, axis))
                    .clamp(-40.0, 40.0),
            );
        }
        let elsewhere =
            others.iter().any(|set| set.iter().all(|(row, beta)| dot(row, &z) >= *beta));
        if elsewhere { 0.0 } else { weight }
    };
    (0..POINTS).map(sample).sum::<f64>() / POINTS as f64
}

/// How fast [`union`] grows as plane `rank` of cut set `set` moves towards the origin.
pub fn density(cut_sets: &[Vec<Plane>], set: usize, rank: usize) -> f64 {
    /// The plane is taken as a slab this thick.
    const THICKNESS: f64 = 1e-3;
    let Plane { alpha, beta } = &cut_sets[set][rank];
    let mut slab = cut_sets[set].clone();
    slab[rank].beta -= 0.5 * THICKNESS;
    slab.push(Plane { alpha: -alpha, beta: -beta - 0.5 * THICKNESS });
    let others: Vec<&[Plane]> = (0..cut_sets.len())
        .filter(|&other| other != set)
        .map(|other| &cut_sets[other][..])
        .collect();
    first_of(&slab, &others) / THICKNESS
}
