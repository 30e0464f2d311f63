//! Learns a Kriging model of the limit state, with runs where its sign is least sure and the
//! probability highest.

use super::learnt::Learnt;
use super::probe::Probe;
use super::subspace::Subspace;
use super::sweep::sweep;
use crate::kriging::{Kriging, Tuning};
use crate::lines::Law;
use crate::lines::rays::Rays;
use crate::mixture::{Mixture, largest};
use crate::random::Seed;
use crate::{LimitState, Response, Standard, Unresolved, normal};

/// Runs in a round.
const BATCH: usize = 8;
/// The most rounds between two checks, and the most runs in a model.
const MOST_ROUNDS: usize = 8;
const MOST_RUNS: usize = 320;
/// Learning stops when the probability that may be on the wrong side is below this share of pf.
/// In more than two dimensions the model overstates it.
const DOUBT: [f64; 2] = [0.04, 0.12];
/// How often a model may fail a challenge and learn on.
const MOST_CHALLENGES: usize = 3;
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
            self.run(g, &points).await?;
        }
        let mut challenges = 0;
        for round in 0.. {
            self.rounds += 1;
            let (runs, blanks) = self.training(&g.runs());
            let Some(kriging) = Kriging::fit(&runs, &mut self.tuning) else { break };
            let rays = self.survey(&kriging, &runs);
            g.progress("learning a Kriging model", Some(self.mass).filter(|&mass| mass > 0.0));
            // Each call adds runs at least once, so that no model is believed untried.
            let (batch, doubt) = self.choose(&kriging, &blanks);
            let sure = doubt < DOUBT[usize::from(dimension > 2)] && round > 0;
            if dimension > 2 && (sure || round == MOST_ROUNDS) && challenges < MOST_CHALLENGES {
                let responses = self.run(g, &self.challenge(&kriging)).await?;
                if responses.iter().any(|response| response.fails() == Some(true)) {
                    challenges += 1;
                    continue;
                }
            }
            if sure || round >= MOST_ROUNDS + 2 * challenges || runs.len() >= MOST_RUNS {
                return Ok(rays.aim().and_then(|_| self.finish(kriging, runs.len())));
            }
            self.run(g, &batch).await?;
        }
        Ok(None)
    }

    /// The model through every run so far, with no new one.
    pub fn refit<G: LimitState>(&mut self, g: &Probe<'_, G>) -> Option<Learnt> {
        let (runs, _) = self.training(&g.runs());
        let kriging = Kriging::fit(&runs, &mut self.tuning)?;
        self.finish(kriging, runs.len())
    }

    fn finish(&self, kriging: Kriging, runs: usize) -> Option<Learnt> {
        let model =
            Learnt::new(self.subspace.clone(), kriging, runs, &self.aim, self.mass, self.seed);
        (model.mass > 0.0).then_some(model)
    }

    async fn run(
        &self,
        g: &impl LimitState,
        points: &[Standard],
    ) -> Result<Vec<Response>, Unresolved> {
        g.evaluate(&points.iter().map(|y| self.subspace.lift(y)).collect::<Vec<_>>()).await
    }

    /// The runs to fit, newest first, and the points that gave nothing. A run that gave only its
    /// side, or an exact zero, gets a small value of that sign.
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
                runs.push((
                    y,
                    if g.is_finite() && g.abs() > f64::MIN_POSITIVE {
                        g
                    } else if g > 0.0 {
                        small
                    } else {
                        -small
                    },
                ));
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

    /// Points that the model calls safe, in random directions, as far out as a region could matter.
    /// They owe nothing to its own idea of its doubt.
    fn challenge(&self, kriging: &Kriging) -> Vec<Standard> {
        let (dimension, mut stream) =
            (self.subspace.dimension(), self.seed.branch("challenge").nth(self.rounds).stream());
        let radius = Law::Radius(dimension).beyond(0.3 * self.mass.max(FAINTEST));
        let points = (0..1000).map(|_| stream.point(dimension).normalize() * radius);
        points
            .filter(|y| [1.0, 1.15].iter().all(|&share| kriging.value(&(y * share)) > 0.0))
            .take(4 * dimension)
            .collect()
    }
}
