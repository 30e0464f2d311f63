//! Learns a Kriging model of the limit state, with runs where its sign is least sure and the
//! probability highest.

use super::probe::Probe;
use super::subspace::Subspace;
use super::survey::sweep;
use crate::interval::Z;
use crate::kriging::{Kriging, Tuning};
use crate::lines::rays::Rays;
use crate::lines::{Law, Line};
use crate::mixture::{Mixture, largest, pick};
use crate::multinormal::Plane;
use crate::random::Seed;
use crate::{LimitState, Response, Standard, Unresolved, normal};

/// Runs in a round.
const BATCH: usize = 8;
/// The most rounds between two checks, and the most runs in a model.
const MOST_ROUNDS: usize = 10;
const MOST_RUNS: usize = 400;
/// Learning stops when the probability that may be on the wrong side is below this share of pf.
const DOUBT: f64 = 0.04;
/// Runs closer together than this tell the model nothing but the solver's noise.
const SPACING: f64 = 0.02;
/// The points among which runs are chosen, and the share of them that is spread over all radii.
const CANDIDATES: usize = 3000;
const EXPLORING: f64 = 0.5;
/// With no failure in sight, the model looks out to this probability.
const FAINTEST: f64 = 1e-12;

pub struct Learner {
    subspace: Subspace,
    seed: Seed,
    tuning: Tuning,
    aim: Mixture,
    /// The latest probability of failure.
    mass: f64,
    rounds: u64,
}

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

impl Learner {
    pub fn new(subspace: Subspace, seed: Seed) -> Self {
        Self {
            aim: Mixture::standard(subspace.dimension()),
            subspace,
            seed,
            tuning: Tuning::default(),
            mass: 0.0,
            rounds: 0,
        }
    }

    /// Adds runs until the model is sure. `None` if it sees no failure.
    pub async fn learn<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
    ) -> Result<Option<Learnt>, Unresolved> {
        let dimension = self.subspace.dimension();
        if self.rounds == 0 && dimension < self.subspace.outer() {
            let failing = g
                .runs()
                .iter()
                .filter(|run| run.1.fails() == Some(true))
                .map(|run| self.subspace.project(&run.0).norm())
                .reduce(f64::min);
            let points = sweep(dimension, failing.map_or(5.0, |nearest| nearest + 0.7), self.seed);
            g.evaluate(&points.iter().map(|y| self.subspace.lift(y)).collect::<Vec<_>>()).await?;
        }
        for round in 0.. {
            self.rounds += 1;
            let (runs, blanks) = self.training(&g.runs());
            let Some(kriging) = Kriging::fit(&runs, &mut self.tuning) else { break };
            let rays = self.survey(&kriging, &runs);
            g.progress("learning a Kriging model", Some(self.mass).filter(|&mass| mass > 0.0));
            // Each call adds runs at least once: the first, so that no model is believed untried.
            let (batch, doubt) = self.choose(&kriging, &blanks);
            if (doubt < DOUBT && round > 0) || round == MOST_ROUNDS || runs.len() >= MOST_RUNS {
                return Ok(rays
                    .aim()
                    .map(|_| self.finish(kriging, runs.len()))
                    .filter(|model| model.mass > 0.0));
            }
            g.evaluate(&batch.iter().map(|y| self.subspace.lift(y)).collect::<Vec<_>>()).await?;
        }
        Ok(None)
    }

    /// The runs to fit, newest first, and the points that gave nothing. A run that gave only its
    /// side gets a small value of that sign.
    fn training(&self, all: &[(Standard, Response)]) -> (Vec<(Standard, f64)>, Vec<Standard>) {
        let mut sizes: Vec<f64> =
            all.iter().filter_map(|run| run.1.value()).map(f64::abs).collect();
        sizes.sort_by(f64::total_cmp);
        let small = sizes.get(sizes.len() / 2).map_or(1.0, |size| size.max(f64::MIN_POSITIVE));
        let (mut runs, mut blanks) = (Vec::<(Standard, f64)>::new(), Vec::new());
        for (u, response) in all[..1].iter().chain(all.iter().rev()) {
            let (y, g) = (self.subspace.project(u), response.number());
            if g.is_nan() {
                blanks.push(y);
            } else if runs.len() < MOST_RUNS
                && runs.iter().all(|run| run.0.metric_distance(&y) > SPACING)
            {
                runs.push((y, if g.is_finite() { g } else { small.copysign(g) }));
            }
        }
        (runs, blanks)
    }

    /// Updates the probability and the aim.
    fn survey(&mut self, kriging: &Kriging, runs: &[(Standard, f64)]) -> Rays {
        let failing = runs
            .iter()
            .filter(|run| run.1 <= 0.0)
            .map(|run| (run.0.clone(), normal::cdf(-run.0.norm())));
        let mut failing: Vec<_> = failing.collect();
        failing.sort_by(|a, b| b.1.total_cmp(&a.1));
        if self.mass == 0.0 && !failing.is_empty() {
            (self.mass, self.aim) =
                (failing[0].1, Mixture::new(failing.into_iter().take(6).collect()));
        }
        let count = if self.subspace.dimension() <= 2 { 512 } else { 1024 };
        let guess = if self.mass > 0.0 { self.mass } else { FAINTEST };
        let rays =
            Rays::cast(&|y| kriging.value(y), &self.aim, guess, count, self.seed.nth(self.rounds));
        self.mass = rays.tails().below;
        self.aim = rays.aim().unwrap_or(self.aim.clone());
        rays
    }

    /// The next runs, and the share of pf whose side is in doubt.
    fn choose(&self, kriging: &Kriging, blanks: &[Standard]) -> (Vec<Standard>, f64) {
        let (dimension, mass) =
            (self.subspace.dimension(), if self.mass > 0.0 { self.mass } else { FAINTEST });
        let (law, mut stream) =
            (Law::Radius(dimension), self.seed.branch("candidates").nth(self.rounds).stream());
        let reach = law.beyond(0.005 * mass);
        let mut draw = |_| {
            let point = stream.point(dimension);
            if stream.uniform() < EXPLORING {
                point.normalize() * reach * stream.uniform().sqrt()
            } else {
                point + self.aim.centre(stream.uniform())
            }
        };
        let blanks = &blanks[..blanks.len().min(100)];
        let points: Vec<Standard> =
            (0..CANDIDATES).map(&mut draw).chain(blanks.iter().cloned()).collect();
        let weight = |y: &Standard| {
            let spread = if y.norm() <= reach {
                2.0 * y.norm() / reach.powi(2) / law.density(y.norm())
            } else {
                0.0
            };
            (EXPLORING * spread + (1.0 - EXPLORING) * self.aim.ratio(|centre| centre.dot(y)))
                .recip()
        };
        let weights: Vec<f64> = points[..CANDIDATES].iter().map(weight).collect();
        let mut beliefs = kriging.beliefs(&points);
        (CANDIDATES..points.len()).for_each(|blank| beliefs.assume_run(blank));
        let doubt =
            (0..CANDIDATES).map(|i| weights[i] * beliefs.doubt(i)).sum::<f64>() / CANDIDATES as f64;
        let mut batch = Vec::new();
        for rank in 0..BATCH {
            // Every fourth run doubts the model's own doubt, which is what finds a hidden region.
            let wary = if rank % 4 == 3 { 0.1 } else { 1.0 };
            let score = |i: usize| {
                weights[i].ln() + beliefs.deviation(i).ln() + wary * beliefs.log_doubt(i)
            };
            let Some(best) = largest(CANDIDATES, score) else { break };
            beliefs.assume_run(best);
            batch.push(points[best].clone());
        }
        (batch, doubt / mass)
    }

    fn finish(&self, kriging: Kriging, runs: usize) -> Learnt {
        /// Independent scrambles, whose spread is the error.
        const REPLICATES: u64 = 6;
        let count = if self.subspace.dimension() <= 2 { 1024 } else { 2048 };
        let cast = |replicate| {
            Rays::cast(
                &|y| kriging.value(y),
                &self.aim,
                self.mass,
                count,
                self.seed.branch("rays").nth(replicate),
            )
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
        Learnt { subspace: self.subspace.clone(), kriging, runs, rays, chances, mass, error }
    }
}

impl Learnt {
    /// Ray `index` of a sequence, in the whole space.
    pub fn line(&self, seed: Seed, index: usize) -> Line {
        let ray = &self.rays[pick(self.chances.iter().copied(), seed.sobol(index, 0))];
        let random = seed.nth(index as u64).stream().point(self.subspace.outer());
        let base = &random - self.subspace.lift(&self.subspace.project(&random));
        Line { base, direction: self.subspace.lift(&ray.direction), ..ray.clone() }
    }

    /// The points of the model's surface that are nearest the origin in their neighbourhood.
    pub fn design_points(&self) -> Vec<Plane> {
        /// Directions with a cosine above this are one neighbourhood.
        const NEAR: f64 = 0.9;
        let mut rays: Vec<&Line> = self.rays.iter().collect();
        rays.sort_by(|a, b| a.crossings[0].at.total_cmp(&b.crossings[0].at));
        rays.truncate(3000);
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
