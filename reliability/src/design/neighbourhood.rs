//! The designs around one, where a surrogate learns and is trusted.
//!
//! Distances are shares of each design variable's range. That is taken in logarithms if both its
//! bounds are positive, since a response mostly follows a power of a size.

use crate::random::Seed;
use crate::{Standard, auto, normal};

/// A box around a design, within the bounds.
#[derive(Clone, Copy, Debug)]
pub struct Neighbourhood<'a> {
    bounds: &'a [[f64; 2]],
    centre: &'a [f64],
    radius: f64,
}

impl<'a> Neighbourhood<'a> {
    /// The designs within `radius` of `centre` in each variable.
    pub fn new(bounds: &'a [[f64; 2]], centre: &'a [f64], radius: f64) -> Self {
        Self { bounds, centre, radius }
    }

    /// Its own bounds.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        let ends = |axis: usize| self.shares(axis).map(|share| value_at(self.bounds[axis], share));
        (0..self.centre.len()).map(ends).collect()
    }

    /// How far `design` is from the centre in each variable.
    pub fn step_to(&self, design: &[f64]) -> Standard {
        let share = |design: &[f64], axis: usize| share_of(self.bounds[axis], design[axis]);
        Standard::from_fn(design.len(), |axis, _| share(design, axis) - share(self.centre, axis))
    }

    /// `count` runs, each with a design of a Latin hypercube over the box. Their standard points
    /// take turns among the `foci`, and scatter about those as the surface's probability does.
    pub fn lessons(
        &self,
        foci: &[Standard],
        count: usize,
        seed: Seed,
    ) -> Vec<(Vec<f64>, Standard)> {
        let offsets = auto::hypercube(foci[0].len(), count, 1.0, seed.branch("variables"));
        let around = |(focus, offset): (&Standard, Standard)| {
            let along = focus.try_normalize(1.0).unwrap_or(focus * 0.0);
            focus + &offset - &along * along.dot(&offset)
        };
        self.designs(count, seed)
            .into_iter()
            .zip(foci.iter().cycle().zip(offsets).map(around))
            .collect()
    }

    /// A Latin hypercube of `count` designs.
    pub fn designs(&self, count: usize, seed: Seed) -> Vec<Vec<f64>> {
        let design = |normals: Standard| {
            let value = |(axis, normal): (usize, &f64)| {
                let [low, high] = self.shares(axis);
                value_at(self.bounds[axis], low + normal::cdf(*normal) * (high - low))
            };
            normals.iter().enumerate().map(value).collect()
        };
        auto::hypercube(self.centre.len(), count, 1.0, seed.branch("designs"))
            .into_iter()
            .map(design)
            .collect()
    }

    fn shares(&self, axis: usize) -> [f64; 2] {
        let centre = share_of(self.bounds[axis], self.centre[axis]);
        [(centre - self.radius).max(0.0), (centre + self.radius).min(1.0)]
    }
}

fn share_of([lower, upper]: [f64; 2], value: f64) -> f64 {
    if lower > 0.0 {
        (value / lower).ln() / (upper / lower).ln()
    } else {
        (value - lower) / (upper - lower)
    }
}

fn value_at([lower, upper]: [f64; 2], share: f64) -> f64 {
    let value = if lower > 0.0 {
        lower * (upper / lower).powf(share)
    } else {
        lower + share * (upper - lower)
    };
    if share < 1.0 { value.clamp(lower, upper) } else { upper }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_box_is_logarithmic_in_sizes_and_stays_within_the_bounds() {
        let around = Neighbourhood::new(&[[1.0, 10_000.0], [-2.0, 2.0]], &[100.0, 1.6], 0.25);
        let ends = around.bounds().concat();
        assert!(
            ends.iter().zip([10.0, 1000.0, 0.6, 2.0]).all(|(a, b)| (a - b).abs() < 1e-9),
            "{ends:?}"
        );
        for design in around.designs(40, Seed(1)) {
            assert!(around.step_to(&design).amax() <= 0.25 && design[1] <= 2.0);
        }
    }
}
