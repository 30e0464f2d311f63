//! The distribution of a sum of independent terms, by convolution on a fine lattice.
//!
//! Every operation adds positive numbers, so the tails keep their digits.

use betapoint_reliability::normal;

/// Lattice points in one standard deviation of a typical term. Rounding to the lattice then adds
/// a ten-thousandth to the variance, which is 0.2% of a pf of 1e-9.
const FINENESS: f64 = 40.0;
/// A term is cut off this many standard deviations of the sum away, which is past any threshold.
const FARTHEST: f64 = 60.0;
/// Ends of the lattice with less probability than this are dropped.
const NEGLIGIBLE: f64 = 1e-18;

/// A function of a standard normal of its own.
pub type Term = Box<dyn Fn(f64) -> f64>;

/// Nodes and weights for an expectation over a standard normal.
pub fn nodes(step: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
    let half = (8.5 / step) as i32;
    (-half..half).map(move |k| (f64::from(k) + 0.5) * step).map(move |z| (z, step * normal::pdf(z)))
}

/// The mean and the standard deviation of `term`.
pub fn moments(term: &dyn Fn(f64) -> f64) -> (f64, f64) {
    let mean: f64 = nodes(0.05).map(|(z, weight)| weight * term(z)).sum();
    (mean, nodes(0.05).map(|(z, weight)| weight * (term(z) - mean).powi(2)).sum::<f64>().sqrt())
}

/// A sum of terms.
pub struct Sum {
    pub mean: f64,
    pub std: f64,
    first: f64,
    spacing: f64,
    /// The probability at each lattice point and above.
    tail: Vec<f64>,
}

impl Sum {
    pub fn of(terms: &[Term]) -> Self {
        let each: Vec<(f64, f64)> = terms.iter().map(|term| moments(term)).collect();
        let mean = each.iter().map(|(mean, _)| mean).sum();
        let std = each.iter().map(|(_, std)| std * std).sum::<f64>().sqrt();
        // A lone term has no others to smooth its lattice.
        let spacing = std / FINENESS / (terms.len().max(16) as f64).sqrt();
        let (mut first, mut masses) = (mean, vec![1.0]);
        for (term, (mean, _)) in terms.iter().zip(each) {
            let position = |z| (term(z) - mean).clamp(-FARTHEST * std, FARTHEST * std) / spacing;
            let (offset, added) = on_lattice(&position);
            masses = convolve(&masses, &added);
            let dropped = masses.iter().position(|&mass| mass > NEGLIGIBLE).unwrap_or(0);
            masses.truncate(masses.iter().rposition(|&mass| mass > NEGLIGIBLE).unwrap_or(0) + 1);
            masses.drain(..dropped);
            first += (offset + dropped as f64) * spacing;
        }
        for point in (1..masses.len()).rev() {
            masses[point - 1] += masses[point];
        }
        Self { mean, std, first, spacing, tail: masses }
    }

    /// The probability that the sum is above `level`.
    pub fn above(&self, level: f64) -> f64 {
        let position = ((level - self.first) / self.spacing + 0.5).max(0.0);
        let at = |point: usize| self.tail.get(point).copied().unwrap_or(0.0);
        let (point, share) = ((position as usize).min(self.tail.len()), position.fract());
        (at(point) * (1.0 - share) + at(point + 1) * share).min(1.0)
    }
}

/// The lowest lattice point that `position` reaches, and the probabilities from there up. Each
/// value is shared between its two neighbours, which keeps the mean.
fn on_lattice(position: &dyn Fn(f64) -> f64) -> (f64, Vec<f64>) {
    let values: Vec<(f64, f64)> = nodes(0.001).map(|(z, weight)| (position(z), weight)).collect();
    let lowest = values.iter().map(|(at, _)| at.floor()).fold(f64::INFINITY, f64::min);
    let mut masses = Vec::new();
    for (at, weight) in values {
        let (point, share) = ((at - lowest) as usize, (at - lowest).fract());
        masses.resize(masses.len().max(point + 2), 0.0);
        masses[point] += weight * (1.0 - share);
        masses[point + 1] += weight * share;
    }
    (lowest, masses)
}

fn convolve(a: &[f64], b: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; a.len() + b.len() - 1];
    for (shift, factor) in b.iter().enumerate().filter(|(_, factor)| **factor > 0.0) {
        sum[shift..].iter_mut().zip(a).for_each(|(sum, mass)| *sum += factor * mass);
    }
    sum
}
