//! A Kriging model's probability, design points and rays.

use super::subspace::Subspace;
use crate::interval::Z;
use crate::kriging::Kriging;
use crate::lines::Line;
use crate::lines::rays::Rays;
use crate::mixture::{Mixture, pick};
use crate::multinormal::Plane;
use crate::random::Seed;
use crate::sensitivity::{Evidence, gradient, most_points};

/// A model that is ready to be checked.
pub struct Learnt {
    subspace: Subspace,
    kriging: Kriging,
    runs: usize,
    rays: Vec<Line>,
    /// The chance of each ray to be drawn.
    chances: Vec<f64>,
    pub mass: f64,
    /// The relative half-width of its interval.
    pub error: f64,
}

impl Learnt {
    /// Integrates `kriging` along rays, with the `aim` and `guess` of pf that learning ended with.
    pub fn new(
        subspace: Subspace,
        kriging: Kriging,
        runs: usize,
        aim: &Mixture,
        guess: f64,
        seed: Seed,
    ) -> Self {
        /// Independent scrambles, whose spread is the error.
        const REPLICATES: u64 = 6;
        let count = if subspace.dimension() <= 2 { 1024 } else { 1536 };
        let cast = |replicate| {
            Rays::cast(&|y| kriging.value(y), aim, guess, count, seed.branch("rays").nth(replicate))
        };
        let casts: Vec<Rays> = (0..REPLICATES).map(cast).collect();
        let masses: Vec<f64> = casts.iter().map(|rays| rays.tails().below).collect();
        let mass = masses.iter().sum::<f64>() / REPLICATES as f64;
        let squares = masses.iter().map(|own| (own / mass - 1.0).powi(2)).sum::<f64>();
        let error = 1.3 * Z * (squares / (REPLICATES * (REPLICATES - 1)) as f64).sqrt();

        let total = (REPLICATES as usize * count) as f64;
        let mut rays: Vec<Line> =
            casts.into_iter().flat_map(|rays| rays.0).filter(|ray| ray.mass(false) > 0.0).collect();
        // In order around the origin, so that evenly spread draws reach every region.
        let angle =
            |ray: &Line| ray.direction[0].atan2(ray.direction.get(1).copied().unwrap_or(0.0));
        rays.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        // A ray that the model thinks slight may not be, so those get more than their share.
        let chances: Vec<f64> =
            rays.iter().map(|ray| ray.weight * ray.tails().below.powf(0.7)).collect();
        let sum: f64 = chances.iter().sum();
        rays.iter_mut().zip(&chances).for_each(|(ray, chance)| ray.weight *= sum / chance / total);
        Self { subspace, kriging, runs, rays, chances, mass, error }
    }

    /// Ray `index` of a sequence, in the whole space.
    pub fn line(&self, seed: Seed, index: usize) -> Line {
        let ray = &self.rays[pick(self.chances.iter().copied(), seed.sobol(index, 0))];
        let random = seed.nth(index as u64).stream().point(self.subspace.outer());
        let base = &random - self.subspace.lift(&self.subspace.project(&random));
        Line { base, direction: self.subspace.lift(&ray.direction), ..ray.clone() }
    }

    /// The surface, for sensitivities.
    pub fn evidence(&self, seed: Seed) -> Evidence {
        let lines =
            (0..most_points(self.subspace.outer()).min(2048)).map(|index| self.line(seed, index));
        Evidence::of_lines(lines, |_, u| {
            self.subspace.lift(&gradient(|y| self.kriging.value(y), &self.subspace.project(u)))
        })
    }

    /// The points of the model's surface that are nearest the origin in their neighbourhood.
    pub fn design_points(&self) -> Vec<Plane> {
        /// Directions with a cosine above this are one neighbourhood.
        const NEAR: f64 = 0.9;
        let mut rays: Vec<&Line> = self.rays.iter().collect();
        rays.sort_by(|a, b| a.crossings[0].at.total_cmp(&b.crossings[0].at));
        rays.truncate(2000);
        let mut found: Vec<Plane> = Vec::new();
        for (rank, ray) in rays.iter().enumerate() {
            let beta = ray.crossings[0].at;
            if found.len() < 8
                && beta < rays[0].crossings[0].at + 1.0
                && rays[..rank].iter().all(|nearer| nearer.direction.dot(&ray.direction) < NEAR)
            {
                let plane = self.polish(Plane { alpha: ray.direction.clone(), beta });
                if found.iter().all(|known| known.alpha.dot(&plane.alpha) < NEAR) {
                    found.push(plane);
                }
            }
        }
        found.sort_by(|a, b| a.beta.total_cmp(&b.beta));
        found
            .into_iter()
            .map(|plane| Plane { alpha: self.subspace.lift(&plane.alpha), ..plane })
            .collect()
    }

    /// A pattern search over directions, which unlike a gradient search also ends at a corner.
    fn polish(&self, mut best: Plane) -> Plane {
        let mut step = 0.1;
        while step > 1e-3 {
            let before = best.beta;
            for (axis, sign) in (0..best.alpha.len()).flat_map(|axis| [(axis, step), (axis, -step)])
            {
                let mut alpha = best.alpha.clone();
                alpha[axis] += sign;
                alpha.normalize_mut();
                let root = crate::roots::between(
                    |t| self.kriging.value(&(&alpha * t)),
                    0.7 * best.beta,
                    best.beta,
                    1e-7,
                );
                best = root.map_or(best, |beta| Plane { alpha, beta });
            }
            step *= if best.beta < before - 1e-5 { 1.0 } else { 0.5 };
        }
        best
    }

    pub fn story(&self) -> String {
        let (dimension, outer) = (self.subspace.dimension(), self.subspace.outer());
        let within = if dimension < outer {
            format!(", in the {dimension} of {outer} directions that matter")
        } else {
            String::new()
        };
        format!("learnt a Kriging model from {} runs{within}", self.runs)
    }
}
