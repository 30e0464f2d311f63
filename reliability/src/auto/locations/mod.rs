//! A limit state at each location of its arrays, with a surrogate for each location.
//!
//! Finding hyperparameters is what makes a surrogate dear. So they are found only for a few
//! locations that respond in unlike ways, and every other takes those of the one most like it.

mod lines;

use rayon::prelude::*;

use super::event::{Event, Reading};
use super::forecast::Forecast;
use super::learnt::Learnt;
use super::model::Formulas;
use crate::integrator::{self, Effort};
use crate::random::Seed;
use crate::surrogate::{Fitting, Lesson, Tunings, thinned};
use crate::{Interrupt, Probability, Standard, batch};

/// The most runs that a location learns from, since each has a factorisation of its own.
const MOST_RUNS: usize = 300;
/// The locations whose hyperparameters are found, and the correlation over the runs at which
/// another is like one of them.
const MOST_EXEMPLARS: usize = 12;
const ALIKE: f64 = 0.98;
/// The locations, besides those, that speak for all while the runs are chosen.
const MOST_SAMPLED: usize = 150;
/// Where line sampling has more error than this, so many of the worst are integrated in full.
const NOISY: f64 = 0.06;
const MOST_INTEGRATED: usize = 100;
/// Locations matter down to this share of the worst one's pf, and to this pf.
const SLIGHT_SHARE: f64 = 1e-4;
const SLIGHT: f64 = 1e-7;
/// Design points whose directions have a cosine above this are one way to fail.
const SAME_WAY: f64 = 0.95;
/// The runs of a round for each way to fail, and in all.
const RUNS_EACH: usize = 3;
const MOST_IN_ROUND: usize = 30;

/// The runs of a limit state over arrays.
pub trait Arrays: Sync {
    /// The formulas of one location, whose outputs are as [`Arrays::outputs`] gives them.
    fn formulas(&self) -> Box<dyn Formulas + '_>;

    /// The coordinates of each run that succeeded.
    fn coordinates(&self) -> &[Vec<f64>];

    /// The outputs of one of those runs at `location`.
    fn outputs(&self, run: usize, location: usize) -> Vec<f64>;
}

/// The surrogates of all the locations.
pub struct Locations<'a> {
    arrays: &'a dyn Arrays,
    event: Event,
    dimension: usize,
    /// Roughly the riskiest first.
    order: &'a [usize],
    runs: Vec<usize>,
    exemplars: Vec<Exemplar>,
    seed: Seed,
    interrupt: Interrupt,
}

struct Exemplar {
    location: usize,
    pattern: Standard,
    tunings: Tunings,
}

/// What a location's surrogate says of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Risk {
    /// Its position in the arrays.
    pub location: usize,
    /// `None` if the surrogate's failure surface could not be followed.
    pub probability: Option<Probability>,
    /// The standard error of its sampling, relative to pf.
    pub error: f64,
    /// The standard deviation under the surrogate's posterior, likewise.
    pub doubt: f64,
    /// Its design point, and then other points of its surface.
    surface: Vec<Standard>,
}

impl<'a> Locations<'a> {
    /// For `part`, of so many variables. `order` has every location, roughly the riskiest first.
    pub fn new(
        arrays: &'a dyn Arrays,
        part: usize,
        dimension: usize,
        order: &'a [usize],
        seed: Seed,
        interrupt: Interrupt,
    ) -> Self {
        let (event, runs) = (
            Event::failure_of(&vec![vec![part]], Reading::AsFailure),
            thinned(arrays.coordinates().len(), MOST_RUNS),
        );
        let mut all =
            Self { arrays, event, dimension, order, runs, exemplars: Vec::new(), seed, interrupt };
        let mut unlike: Vec<(usize, Standard)> = Vec::new();
        for &location in order.iter().step_by(order.len().div_ceil(20_000).max(1)) {
            let pattern = all.pattern(location);
            if unlike.iter().all(|(_, other)| other.dot(&pattern).abs() < ALIKE)
                && (pattern.norm() > 0.0 || unlike.is_empty())
            {
                unlike.push((location, pattern));
            }
            if unlike.len() == MOST_EXEMPLARS {
                break;
            }
        }
        let exemplar = |(location, pattern)| {
            let tunings = all.learn(location, &Tunings::default(), Fitting::Improve).tunings();
            Exemplar { location, pattern, tunings }
        };
        all.exemplars = unlike.into_par_iter().map(exemplar).collect();
        all
    }

    /// The risks of all the locations, in the order given.
    pub fn risks(&self) -> Vec<Risk> {
        self.risks_of(self.order)
    }

    fn risks_of(&self, locations: &[usize]) -> Vec<Risk> {
        let each = locations.par_iter().filter(|_| !self.interrupt.is_raised());
        let keeps_surfaces = locations.len() <= MOST_SAMPLED + MOST_EXEMPLARS;
        let mut risks: Vec<Risk> =
            each.map(|&location| self.risk(location, keeps_surfaces)).collect();
        let least = least_that_matters(&risks);
        let mut noisy: Vec<&mut Risk> = risks
            .iter_mut()
            .filter(|risk| risk.error > NOISY && (least..0.5).contains(&risk.pf()))
            .collect();
        noisy.sort_by(|a, b| (b.error * b.pf()).total_cmp(&(a.error * a.pf())));
        noisy.into_par_iter().take(MOST_INTEGRATED).for_each(|risk| self.integrate(risk));
        risks
    }

    /// The risks of those that matter among a sample of the locations, the most doubted first.
    pub fn sample(&self) -> Vec<Risk> {
        // Closer together among the riskiest.
        let spaced = (0..MOST_SAMPLED)
            .map(|rank| rank.max(rank * rank * self.order.len() / MOST_SAMPLED.pow(2)));
        let spaced = spaced.filter_map(|rank| self.order.get(rank).copied());
        let sampled = std::collections::BTreeSet::from_iter(
            spaced.chain(self.exemplars.iter().map(|one| one.location)),
        );
        let mut risks = self.risks_of(&Vec::from_iter(sampled));
        let least = least_that_matters(&risks);
        risks.retain(|risk| risk.pf() >= least && !risk.surface.is_empty());
        risks.sort_by(|a, b| b.doubt.total_cmp(&a.doubt));
        risks
    }

    /// The outputs of `location` over the runs, as ranks about their middle and of unit length.
    fn pattern(&self, location: usize) -> Standard {
        let outputs: Vec<Vec<f64>> =
            self.runs.iter().map(|&run| self.arrays.outputs(run, location)).collect();
        let mut pattern = Vec::new();
        for output in 0..outputs.first().map_or(0, Vec::len) {
            let mut sorted: Vec<f64> = outputs.iter().map(|run| run[output]).collect();
            sorted.sort_by(f64::total_cmp);
            let rank = |value: f64| {
                sorted.partition_point(|other| *other < value)
                    + sorted.partition_point(|other| *other <= value)
            };
            pattern
                .extend(outputs.iter().map(|run| rank(run[output]) as f64 - sorted.len() as f64));
        }
        let pattern = Standard::from(pattern);
        pattern.try_normalize(0.0).unwrap_or(pattern)
    }

    fn learn(&self, location: usize, tunings: &Tunings, fitting: Fitting) -> Learnt {
        let lesson = |&run: &usize| {
            let mut lesson = Lesson::new(
                self.arrays.coordinates()[run].clone(),
                Some(self.arrays.outputs(run, location)),
            );
            lesson.is_far = lesson.is_remote();
            lesson
        };
        let lessons = self.runs.iter().map(lesson).collect();
        Learnt::new(&*self.arrays.formulas(), lessons, tunings, fitting, self.interrupt.clone())
    }

    fn forecast(&self, location: usize) -> Forecast<'_> {
        let pattern = self.pattern(location);
        let likeness = |exemplar: &&Exemplar| exemplar.pattern.dot(&pattern).abs();
        let likest = self.exemplars.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let learnt = self.learn(
            location,
            &likest.map(|one| one.tunings.clone()).unwrap_or_default(),
            Fitting::Keep,
        );
        learnt.forecast(self.arrays.formulas(), self.dimension, &self.event.parts, &[])
    }

    /// Replaces the probability of `risk` by the integrator's, which is right on any shape.
    fn integrate(&self, risk: &mut Risk) {
        let effort = Effort { population: 160, error: 0.5 * NOISY, most_samples: 12_000 };
        let integral = self.forecast(risk.location).smoothed(&self.event, |f| {
            integrator::integrate(f, &risk.surface[..1], effort, self.seed)
        });
        if let Ok(integral) = integral {
            (risk.probability, risk.error) =
                (Some(Probability::of(integral.mass.min(1.0))), integral.error);
        }
    }

    /// By line sampling. Unless it `keeps_surface`, it has only the design point of that.
    fn risk(&self, location: usize, keeps_surface: bool) -> Risk {
        let (forecast, event) = (self.forecast(location), &self.event);
        let Some(lines::Sampled { probability, error, mut surface }) =
            forecast.smoothed(event, |f| lines::sample(f, self.seed))
        else {
            return Risk {
                location,
                probability: None,
                error: 0.0,
                doubt: 0.0,
                surface: Vec::new(),
            };
        };
        let mut doubt = 0.0;
        if let Some(first) = surface.first() {
            let points = batch::of_points(&surface, self.dimension);
            let slope =
                forecast.smoothed(event, |f| f.gradients(&batch::select(&points, &[0]))).norm();
            let feared = Standard::from(forecast.feared(event, 1.0, |f| f.values(&points)));
            // pf grows by about β + 1/2 times itself for each unit that its surface moves.
            doubt = (first.norm() + 0.5) * feared.norm() / (surface.len() as f64).sqrt() / slope;
        }
        surface.truncate(if keeps_surface { usize::MAX } else { 1 });
        Risk {
            location,
            probability: Some(probability),
            error,
            doubt: if doubt.is_finite() { doubt } else { 1.0 },
            surface,
        }
    }
}

impl Risk {
    /// Its pf, or 0 if that is not known.
    pub fn pf(&self) -> f64 {
        self.probability.map_or(0.0, |probability| probability.pf)
    }
}

/// The least pf among `risks` that runs are spent on.
pub fn least_that_matters(risks: &[Risk]) -> f64 {
    SLIGHT.min(SLIGHT_SHARE * risks.iter().map(Risk::pf).fold(0.0, f64::max))
}

/// Points on the surfaces of `risks`, a few for each way in which they fail, or else `width`.
/// Each `round` takes others.
pub fn lessons(risks: &[Risk], round: usize, width: usize) -> Vec<Standard> {
    let mut ways: Vec<&[Standard]> = Vec::new();
    for Risk { surface, .. } in risks {
        if ways
            .iter()
            .all(|way| way[0].dot(&surface[0]) < SAME_WAY * way[0].norm() * surface[0].norm())
        {
            ways.push(surface);
        }
    }
    let each = RUNS_EACH.max(width.div_ceil(ways.len().max(1)));
    let in_turn = (round * each..(round + 1) * each)
        .flat_map(|rank| ways.iter().map(move |way| way[rank % way.len()].clone()));
    in_turn.take(MOST_IN_ROUND.max(width)).collect()
}
