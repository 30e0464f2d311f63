//! Two ways to find a rare set, each of which sees what the other can miss.
//!
//! Subset simulation (Au and Beck 2001) follows the function's values, and works in any dimension,
//! but a plateau stops it and a gentle mode can lead it away from a steep one. Cooling starts from
//! a much wider normal and narrows it, and asks only whether a point is in the set.

use super::Integrand;
use crate::Standard;
use crate::batch::{self, Batch};
use crate::random::{Seed, Stream};

/// The share of a level's points that go on to the next.
const KEPT: f64 = 0.25;
/// Below this, a probability is taken for none.
pub const NEGLIGIBLE: f64 = 1e-16;
/// The share of proposals that the chains aim to accept.
const ACCEPTED: f64 = 0.35;
/// The widths that cooling tries in turn, until this many points are in the set.
const WIDTHS: [f64; 5] = [1.5, 2.2, 3.2, 4.5, 6.5];
const ENOUGH_HITS: usize = 20;
/// Far more than halving the weights at each step ever needs.
const MOST_STEPS: usize = 150;

/// Points that are spread over the set as the probability is, and a rough value of that.
pub struct Population {
    pub mass: f64,
    pub points: Batch,
}

/// Points that move at random and keep their normal distribution, within a level of the function.
struct Chains<'a> {
    f: Integrand<'a>,
    points: Batch,
    values: Vec<f64>,
    /// The share of a point's spread that a move renews.
    step: f64,
    stream: Stream,
}

impl<'a> Chains<'a> {
    fn new(f: Integrand<'a>, count: usize, width: f64, seed: Seed) -> Self {
        let mut stream = seed.stream();
        let points = batch::normals(count, f.dimension, &mut stream) * width;
        Self { f, values: f.values(&points), points, step: 0.6, stream }
    }

    fn resample(&mut self, weights: &[f64], count: usize) {
        let rows = batch::resample(weights, count, &mut self.stream);
        self.points = batch::select(&self.points, &rows);
        self.values = rows.iter().map(|&row| self.values[row]).collect();
    }

    /// Keeps those at or below `level`, as `count` chains, and gives their share.
    fn keep(&mut self, level: f64, count: usize) -> f64 {
        let weights: Vec<f64> =
            self.values.iter().map(|&value| f64::from(value <= level)).collect();
        self.resample(&weights, count);
        weights.iter().sum::<f64>() / weights.len() as f64
    }

    /// One Crank-Nicolson move, which leaves a normal of this `width` as it is in any dimension.
    fn advance(&mut self, level: f64, width: f64) {
        let noise = batch::normals(self.values.len(), self.f.dimension, &mut self.stream);
        let proposals =
            &self.points * (1.0 - self.step.powi(2)).sqrt() + noise * (self.step * width);
        let values = self.f.values(&proposals);
        let accepted = batch::positions(&values, |&value| value <= level);
        for axis in 0..self.f.dimension {
            accepted.iter().for_each(|&row| self.points[(row, axis)] = proposals[(row, axis)]);
        }
        accepted.iter().for_each(|&row| self.values[row] = values[row]);
        let share = accepted.len() as f64 / values.len() as f64;
        self.step = (self.step * (1.5 * (share - ACCEPTED)).exp()).min(1.0);
    }

    /// Moves on, and becomes `states` of each chain's states side by side.
    fn branch(&mut self, level: f64, states: usize) {
        let (mut points, mut values) = (Vec::new(), Vec::new());
        for _ in 0..states {
            self.advance(level, 1.0);
            self.advance(level, 1.0);
            points.push(self.points.clone());
            values.extend_from_slice(&self.values);
        }
        (self.points, self.values) = (batch::stack(&points), values);
    }

    /// The next level down, unless a plateau leaves no point lower than the rest.
    fn next_level(&self) -> Option<f64> {
        let (level, top) =
            (batch::quantile(&self.values, KEPT), batch::quantile(&self.values, 0.95));
        if level < top || level <= 0.0 {
            return Some(level.max(0.0));
        }
        let lower = self.values.iter().copied().filter(|&value| value < level);
        lower.reduce(f64::max).map(|level| level.max(0.0))
    }
}

/// By subset simulation with `count` points a level. If it does not reach the set, the error has a
/// point of each level, which shows where the function falls.
pub fn descend(f: Integrand, count: usize, seed: Seed) -> Result<Population, Vec<Standard>> {
    let (mut chains, mut mass, mut trail) = (Chains::new(f, count, 1.0, seed), 1.0, Vec::new());
    let states = KEPT.recip() as usize;
    while mass > NEGLIGIBLE && trail.len() < MOST_STEPS {
        let Some(level) = chains.next_level() else { break };
        if level == 0.0 {
            mass *= chains.keep(level, count / 2);
            chains.branch(level, states);
            return Ok(Population { mass, points: chains.points });
        }
        mass *= chains.keep(level, count / states);
        chains.branch(level, states);
        trail.push(batch::point(&chains.points, count / 2));
    }
    Err(trail)
}

/// By sequential Monte Carlo from a wide normal to the standard one, with `count` points.
pub fn cool(f: Integrand, count: usize, seed: Seed) -> Option<Population> {
    let mut found = None;
    for (rank, width) in (0..).zip(WIDTHS) {
        let chains = Chains::new(f, 3 * count, width, seed.nth(rank));
        let hits = chains.values.iter().filter(|&&value| value <= 0.0).count();
        if hits > found.as_ref().map_or(0, |(_, _, most)| *most) {
            found = Some((chains, width, hits));
        }
        if hits >= ENOUGH_HITS {
            break;
        }
    }
    let (mut chains, mut width, _) = found?;
    let mut mass = chains.keep(0.0, count / 2);
    for _ in 0..MOST_STEPS {
        (0..3).for_each(|_| chains.advance(0.0, width));
        if width == 1.0 {
            chains.branch(0.0, 4);
            return Some(Population { mass, points: chains.points });
        } else if mass < NEGLIGIBLE {
            break;
        }
        // The density's exponent changes by this much for each unit of |u|², which is as far as
        // leaves about half of the points their weight.
        let squares = batch::row_products(&chains.points, &chains.points);
        let change = (0.85 / squares.variance().sqrt()).min(0.5 * (1.0 - width.powi(-2)));
        let narrower = Some((width.powi(-2) + 2.0 * change).powf(-0.5)).filter(|w| *w > 1.0 + 1e-9);
        let narrower = narrower.unwrap_or(1.0);
        let least = squares.min();
        let weights: Vec<f64> =
            squares.iter().map(|square| (change * (least - square)).exp()).collect();
        let common = f.dimension as f64 * (width / narrower).ln() - change * least;
        mass *= common.exp() * weights.iter().sum::<f64>() / weights.len() as f64;
        chains.resample(&weights, count / 2);
        width = narrower;
    }
    None
}
