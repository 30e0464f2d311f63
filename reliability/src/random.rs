//! Seeded random streams, one per branch of a method.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Standard;

/// The identity of a random stream. Branches derive their own, so none depends on another's use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed(pub u64);

impl Seed {
    /// The seed of a named branch.
    pub fn branch(self, name: &str) -> Self {
        name.bytes().fold(self, |seed, byte| seed.nth(byte.into()))
    }

    /// The seed of a numbered branch.
    pub fn nth(self, index: u64) -> Self {
        let mixed: u64 = Xoshiro256PlusPlus::seed_from_u64(self.0).random();
        Self(mixed.wrapping_add(index))
    }

    /// The stream itself.
    pub fn stream(self) -> Stream {
        Stream(Xoshiro256PlusPlus::seed_from_u64(self.0))
    }

    /// Coordinate `axis` of point `index` of a scrambled Sobol sequence, strictly inside (0, 1).
    /// Beyond the generator's 65,536 points and 256 axes, it continues with fresh scrambles.
    pub fn sobol(self, index: usize, axis: usize) -> f64 {
        let scramble = self.nth(((index as u64 >> 16) << 32) | (axis as u64 >> 8)).nth(0).0;
        let cell = sobol_burley::sample(index as u32 & 0xffff, axis as u32 & 0xff, scramble as u32);
        f64::from(cell) + f64::from(f32::EPSILON) / 4.0
    }
}

/// A stream of random numbers.
#[derive(Clone, Debug)]
pub struct Stream(Xoshiro256PlusPlus);

impl Stream {
    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// Standard normal.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A point of independent standard normals.
    pub fn point(&mut self, dimension: usize) -> Standard {
        Standard::from_fn(dimension, |_, _| self.normal())
    }
}
