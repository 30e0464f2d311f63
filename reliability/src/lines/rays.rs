//! The failure probability of a cheap function, by directional importance sampling.
//!
//! Rays need no design point, and follow any number of failure regions. Their directions are
//! those of points drawn from a [`Mixture`], with a share of uniform ones to bound the weights.

use rayon::prelude::*;

use super::{Crossing, Law, Line};
use crate::mixture::Mixture;
use crate::normal::{self, Tails};
use crate::random::Seed;
use crate::sensitivity::{Evidence, gradient, most_points};
use crate::{Probability, Standard, roots};

/// The share of directions that is uniform.
const UNIFORM_SHARE: f64 = 0.25;
/// The share of the probability that may lie beyond the end of the rays.
const NEGLECTED: f64 = 1e-3;
/// The spacing of the table of the radius's moment-generating function.
const TILT_STEP: f64 = 1.0 / 16.0;

/// Rays through a cheap function, with their crossings.
#[derive(Clone, Debug)]
pub struct Rays(pub Vec<Line>);

impl Rays {
    /// `count` rays, aimed by `aim`, where the probability is expected to be about `guess`.
    pub fn cast(
        f: &(impl Fn(&Standard) -> f64 + Sync),
        aim: &Mixture,
        guess: f64,
        count: usize,
        seed: Seed,
    ) -> Self {
        let dimension = aim.centre(0.0).len();
        let law = Law::Radius(dimension);
        let reach = law.beyond(NEGLECTED * guess.min(0.1));
        let longest = aim.components().iter().map(|(c, _)| c.norm()).fold(1.0, f64::max);
        let tilts = Tilts::new(dimension, longest);
        let at_origin = f(&Standard::zeros(dimension));
        // A band of failure thinner than this step can be missed.
        let step = if dimension <= 3 { 0.25 } else { 0.5 };
        let ray = |index: usize| {
            let mut point = Standard::from_fn(dimension, |axis, _| {
                normal::quantile(seed.sobol(index, axis + 1))
            });
            let choice = (seed.sobol(index, 0) - UNIFORM_SHARE) / (1.0 - UNIFORM_SHARE);
            if choice >= 0.0 {
                point += aim.centre(choice);
            }
            let direction = point.normalize();
            let ratio =
                UNIFORM_SHARE + (1.0 - UNIFORM_SHARE) * aim.ratio(|c| tilts.at(c.dot(&direction)));
            let crossings = scan(|t| f(&(&direction * t)), at_origin, step, reach);
            Line {
                base: Standard::zeros(dimension),
                direction,
                law,
                from: 0.0,
                crossings,
                weight: ratio.recip(),
            }
        };
        Self((0..count).into_par_iter().map(ray).collect())
    }

    /// The probabilities of failure (`below`) and survival (`above`).
    pub fn tails(&self) -> Tails {
        let mean = |survival| {
            self.0.iter().map(|ray| ray.mass(survival)).sum::<f64>() / self.0.len() as f64
        };
        match mean(false) {
            failure if failure <= 0.5 => Tails::from_below(failure),
            _ => Tails::from_below(mean(true).min(1.0)).flipped(),
        }
    }

    /// A better aim, at the crossings that carry the probability. `None` if there is none.
    pub fn aim(&self) -> Option<Mixture> {
        /// Enough crossings to place a few centres.
        const MOST_POINTS: usize = 2000;
        let survival = self.tails().below > 0.5;
        let weighted = self.0.iter().filter_map(|ray| {
            Some((ray.point(ray.crossings[ray.main_crossing()?].at), ray.mass(survival)))
        });
        Mixture::fit(&weighted.take(MOST_POINTS).collect::<Vec<_>>())
    }

    /// Rays that give the probability of `f` to a few parts in a thousand. `near` are points of
    /// its surface, if any are known.
    pub fn converged(
        f: &(impl Fn(&Standard) -> f64 + Sync),
        dimension: usize,
        near: &[Standard],
        seed: Seed,
    ) -> Self {
        let share = |u: &Standard| normal::cdf(-u.norm());
        let (mut aim, mut guess) = match near {
            [] => (Mixture::standard(dimension), 1e-10),
            _ => (
                Mixture::new(near.iter().map(|u| (u.clone(), share(u))).collect()),
                near.iter().map(share).sum(),
            ),
        };
        for pass in 0..2 {
            let rays = Self::cast(f, &aim, 0.01 * guess, 2048, seed.nth(pass));
            let Tails { below, above } = rays.tails();
            (aim, guess) = rays.aim().map_or((aim, guess), |aim| (aim, below.min(above)));
        }
        Self::cast(f, &aim, guess, if dimension <= 3 { 1 << 13 } else { 1 << 15 }, seed)
    }

    /// The surface of `f`, whose rays these are, for sensitivities.
    pub fn evidence(&self, f: &impl Fn(&Standard) -> f64) -> Evidence {
        let some = self.0.iter().take(most_points(self.0[0].base.len())).cloned();
        Evidence::of_lines(some, |_, u| gradient(f, u))
    }

    pub fn probability(&self) -> Probability {
        Probability::of_tails(self.tails())
    }
}

/// The crossings of `f` from 0 to `reach`.
fn scan(f: impl Fn(f64) -> f64, at_origin: f64, step: f64, reach: f64) -> Vec<Crossing> {
    let mut crossings = Vec::new();
    if at_origin <= 0.0 {
        crossings.push(Crossing { at: 0.0, slope: -1.0 });
    }
    let mut before = at_origin;
    for t in (1..=(reach / step).ceil() as usize).map(|i| i as f64 * step) {
        let value = f(t);
        if (value <= 0.0) != (before <= 0.0) {
            let at = roots::between(&f, t - step, t, 1e-4).unwrap_or(t);
            crossings.push(Crossing { at, slope: (f(at + 0.02) - f(at - 0.02)) / 0.04 });
        }
        before = value;
    }
    crossings
}

/// ln E[exp(s·R)] for the radius R, as a table in s. A unit normal at c sends directions along a
/// with exp(-|c|²/2) · E[exp(R·a·c)] times the uniform density.
struct Tilts(Vec<f64>);

impl Tilts {
    fn new(dimension: usize, longest: f64) -> Self {
        let (half, power) = ((longest / TILT_STEP).ceil() + 1.0, (dimension - 1) as f64);
        let log_integral = |s: f64| {
            let peak = 0.5 * (s + (s * s + 4.0 * power).sqrt()).max(0.2);
            let log = |r: f64| power * r.ln() - 0.5 * r * r + s * r;
            let radii = (0..700).map(|i| (peak - 7.0).max(0.0) + (f64::from(i) + 0.5) * 0.02);
            log(peak) + radii.map(|r| (log(r) - log(peak)).exp()).sum::<f64>().ln()
        };
        let plain = log_integral(0.0);
        Self(
            (0..=2 * half as usize)
                .map(|i| log_integral((i as f64 - half) * TILT_STEP) - plain)
                .collect(),
        )
    }

    fn at(&self, s: f64) -> f64 {
        let position = s / TILT_STEP + (self.0.len() / 2) as f64;
        let cell = (position as usize).min(self.0.len() - 2);
        self.0[cell] + (position - cell as f64) * (self.0[cell + 1] - self.0[cell])
    }
}
