//! Line sampling (Koutsourelakis 2004), for a probability in a millisecond: along lines towards the
//! design point, the probability beyond the surface is known exactly.

use crate::batch::{self, Batch};
use crate::integrator::Integrand;
use crate::normal::{self, Tails};
use crate::points::Points;
use crate::random::Seed;
use crate::{Probability, Standard};

/// The pairs of opposite lines, and the secant steps along each.
const PAIRS: usize = 32;
const STEPS: usize = 4;
/// Beyond this distance, the surface's shape is of no interest.
const FAR: f64 = 8.0;
/// The other side of the medians is looked at this much farther out than the design point.
const BEYOND: f64 = 2.0;

pub struct Sampled {
    pub probability: Probability,
    /// The standard error, relative to the lesser of pf and its complement.
    pub error: f64,
    /// The design point, and then where some of the lines meet the surface. Empty if there is none.
    pub surface: Vec<Standard>,
}

/// The probability of the set of `f`. `None` if it has a surface that no search can follow.
pub fn sample(f: Integrand, seed: Seed) -> Option<Sampled> {
    let origin_holds = f.holds(&Batch::zeros(1, f.dimension))[0];
    let of_other_side = |mass: f64| {
        let tails = Tails::from_below(mass.min(1.0));
        Probability::of_tails(if origin_holds { tails.flipped() } else { tails })
    };
    let mut mpp = f.design_point(&Standard::zeros(f.dimension));
    if mpp.is_none() {
        // A response that is even in a load has no slope at the medians.
        let wide = batch::normals(256, f.dimension, &mut seed.branch("wide").stream()) * 3.0;
        let crossed = batch::positions(&f.holds(&wide), |holds| *holds != origin_holds);
        let points = crossed.into_iter().map(|row| batch::point(&wide, row));
        let Some(nearest) = points.min_by(|a, b| a.norm().total_cmp(&b.norm())) else {
            return Some(Sampled {
                probability: of_other_side(0.0),
                error: 0.0,
                surface: Vec::new(),
            });
        };
        mpp = f.design_point(&nearest);
    }
    let mpp = mpp?;
    let (distance, mut surface) = (mpp.beta().abs(), vec![mpp.u()]);
    if distance > FAR {
        return Some(Sampled {
            probability: Probability::of_beta(mpp.beta()),
            error: 0.0,
            surface,
        });
    }
    // From the origin towards the surface.
    let along = if origin_holds { -mpp.alpha() } else { mpp.alpha() };
    let half =
        Batch::from_vec(PAIRS, f.dimension, Points::Sobol.block(seed, 0, PAIRS, f.dimension));
    let half = &half - &half * &along * along.transpose();
    let lines = Lines {
        f,
        feet: batch::stack(&[-&half, half]),
        sign: if origin_holds { -1.0 } else { 1.0 },
    };
    let roots = lines.roots(&along, distance);
    let mut masses = roots.map(|root| normal::cdf(-root));
    if lines.values(&-&along, &Standard::repeat(2 * PAIRS, distance + BEYOND)).min() <= 0.0 {
        masses += lines.roots(&-&along, distance + BEYOND).map(|root| normal::cdf(-root));
    }
    masses.apply(|mass| *mass = mass.min(1.0));
    let met = (0..PAIRS).filter(|&row| roots[row].abs() < FAR);
    surface.extend(met.map(|row| batch::point(&lines.feet, row) + &along * roots[row]));
    let pairs = (masses.rows(0, PAIRS) + masses.rows(PAIRS, PAIRS)) * 0.5;
    let error = (pairs.variance() / PAIRS as f64).sqrt() / pairs.mean();
    pairs.mean().is_finite().then(|| Sampled {
        probability: of_other_side(pairs.mean()),
        error,
        surface,
    })
}

struct Lines<'a> {
    f: Integrand<'a>,
    feet: Batch,
    /// What makes `f` positive at the origin.
    sign: f64,
}

impl Lines<'_> {
    fn values(&self, along: &Standard, distances: &Standard) -> Standard {
        Standard::from(self.f.values(&(&self.feet + distances * along.transpose()))) * self.sign
    }

    /// Where each line leaves the origin's side, by secants from the distance `start`.
    fn roots(&self, along: &Standard, start: f64) -> Standard {
        const LONGEST: f64 = 2.0;
        let mut before = Standard::repeat(self.feet.nrows(), start - 0.1);
        let (mut values_before, mut now) = (self.values(along, &before), before.add_scalar(0.1));
        for _ in 0..STEPS {
            let values = self.values(along, &now);
            let next = Standard::from_fn(now.len(), |row, _| {
                let slope = (values[row] - values_before[row]) / (now[row] - before[row]);
                let step = match slope {
                    _ if (now[row] - before[row]).abs() < 1e-6 => 0.0,
                    _ if slope < 0.0 && slope.is_finite() => -values[row] / slope,
                    _ => LONGEST.copysign(values[row]),
                };
                now[row] + step.clamp(-LONGEST, LONGEST)
            });
            (before, values_before, now) = (now, values, next);
        }
        now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn planes_and_two_sided_sets_have_their_probabilities() {
        let pf = |g: fn(Standard) -> f64| {
            let function = |points: &Batch| batch::points(points).map(g).collect();
            sample(Integrand { dimension: 3, function: &function }, Seed(1)).unwrap().probability.pf
        };
        let near =
            |found: f64, truth: f64| assert!((found / truth - 1.0).abs() < 0.02, "{found} {truth}");
        near(pf(|u| 3.0 - 0.6 * u[0] + 0.8 * u[2]), normal::cdf(-3.0));
        near(pf(|u| u[1] - 1.0), normal::cdf(1.0));
        near(pf(|u| 9.0 - (u[0] + 0.1).powi(2)), normal::cdf(-2.9) + normal::cdf(-3.1));
        assert_eq!(pf(|_| 1.0), 0.0);
    }
}
