//! Brackets every trial's capacity for every damage state, side by side and on shared runs.
//!
//! Each round halves what is left of a bracket's probability under the lognormal fitted so far, which
//! takes fewer runs than halving its width.

use super::bracket::{Bracket, Normal};
use crate::random::Seed;
use crate::{Standard, normal};

/// The fewest trials, and the fewest pairs of them for a record whose scatter can be estimated.
const FEWEST_TRIALS: usize = 40;
const FEWEST_PAIRS: usize = 2;
/// A bracket is done at this share of the dispersion, where it adds 1% to that. The limits are on its width.
const WIDTH: f64 = 0.55;
const WIDTHS: [f64; 2] = [0.05, 0.3];
/// The limits of the dispersion that guides the search. Early fits can be far too narrow.
const GUIDING: [f64; 2] = [0.3, 1.5];
/// A structure can fail at one intensity and survive a higher one. That is looked for this far below
/// a bracket, in logarithms, in one trial of each record; and in all once it has been found in this share of records.
const BELOW: f64 = 0.2;
const COMMON: f64 = 0.15;
/// With under this share of the brackets still far from done, those are cut into up to so many parts.
const STRAGGLERS: f64 = 0.25;
const MOST_PARTS: f64 = 4.0;
/// A trial is given up after so many runs with no answer.
const MOST_UNKNOWN: usize = 3;

/// A run that the search wants.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// The position of its record.
    pub record: usize,
    /// Its sample of the structure.
    pub u: Standard,
    /// Its intensity, to four digits.
    pub intensity: f64,
    trial: usize,
}

struct Trial {
    record: usize,
    u: Standard,
    /// From -½ to ½. Trials that all began at one intensity would share their errors.
    dither: f64,
    /// The logarithm of each run's intensity, and whether it reached each damage state, if that is known.
    runs: Vec<(f64, Vec<Option<bool>>)>,
}

/// The search so far.
pub struct Search {
    pub(super) records: usize,
    states: usize,
    dimension: usize,
    /// In logarithms.
    pub(super) range: [f64; 2],
    seed: Seed,
    /// A sample for each record, then its mirror image for each, and so on.
    trials: Vec<Trial>,
    /// How much narrower than usual the brackets are wanted.
    fineness: f64,
}

impl Search {
    /// For so many `records` and damage `states`, a structure with `dimension` random variables, and
    /// intensities within `range`. Each record gets at least so many `samples` of the structure.
    pub fn new(
        records: usize,
        states: usize,
        dimension: usize,
        range: [f64; 2],
        samples: usize,
        seed: Seed,
    ) -> Self {
        let mut search = Self {
            records,
            states,
            dimension,
            range: range.map(f64::ln),
            seed,
            trials: Vec::new(),
            fineness: 1.0,
        };
        if dimension == 0 {
            (0..records).for_each(|record| search.add_trial(record, Standard::zeros(0)));
        } else {
            search.add_pairs(
                FEWEST_TRIALS.div_ceil(2 * records).max(FEWEST_PAIRS).max(samples.div_ceil(2)),
            );
        }
        search
    }

    /// The samples of the structure for each record.
    pub fn samples(&self) -> usize {
        self.trials.len() / self.records
    }

    /// Adds so many pairs of opposite samples to each record.
    pub fn add_pairs(&mut self, pairs: usize) {
        for _ in 0..pairs {
            let sample = |record: usize| {
                let index = self.trials.len() / 2 + record;
                Standard::from_fn(self.dimension, |axis, _| {
                    normal::quantile(self.seed.sobol(index, axis))
                })
            };
            let samples: Vec<Standard> = (0..self.records).map(sample).collect();
            for sign in [1.0, -1.0] {
                samples.iter().enumerate().for_each(|(record, u)| self.add_trial(record, u * sign));
            }
        }
    }

    fn add_trial(&mut self, record: usize, u: Standard) {
        let dither = self.seed.branch("dither").sobol(self.trials.len(), 0) - 0.5;
        self.trials.push(Trial { record, u, dither, runs: Vec::new() });
    }

    /// Asks for brackets of half the width.
    pub fn narrow(&mut self) {
        self.fineness *= 0.5;
    }

    /// The next round. It is empty once every bracket is done.
    pub fn plan(&self) -> Vec<Shot> {
        let [from, to] = self.range;
        if self.trials.iter().all(|trial| trial.runs.is_empty()) {
            // A few runs across the range show where to begin. The lowest is first, as the likeliest to succeed.
            let count = self.trials.len().min(FEWEST_TRIALS / 2);
            return (0..count)
                .map(|trial| {
                    self.shot(trial, from + (to - from) * (trial as f64 + 0.5) / count as f64)
                })
                .collect();
        }
        let mut levels = vec![Vec::<f64>::new(); self.trials.len()];
        for state in 0..self.states {
            let brackets = self.brackets(state, None);
            let (fit, width) = (self.start().fitted(&brackets, GUIDING), self.width(&brackets));
            let looks_everywhere = self.resurrected(state) as f64 >= COMMON * self.records as f64;
            let is_open = |bracket: Bracket| {
                bracket.width() > width && !self.is_outside(bracket).contains(&true)
            };
            // The last few brackets take several runs at once, so that they do not cost rounds.
            let is_late = (brackets
                .iter()
                .filter(|&&bracket| bracket.width() > 2.0 * width && is_open(bracket))
                .count() as f64)
                < STRAGGLERS * brackets.len() as f64;
            for (rank, (trial, &bracket)) in self.trials.iter().zip(&brackets).enumerate() {
                if trial.runs.iter().filter(|(_, reached)| reached[state].is_none()).count()
                    >= MOST_UNKNOWN
                {
                    continue;
                }
                let next = if is_open(bracket) {
                    trial.next(state, bracket, Guide { fit, width, is_late })
                } else {
                    Vec::new()
                };
                let below = Some(bracket.safe - BELOW).filter(|level| {
                    let is_new = trial
                        .runs
                        .iter()
                        .all(|(known, _)| !(-BELOW..=0.5 * BELOW).contains(&(known - level)));
                    (rank < self.records || looks_everywhere)
                        && bracket.width() <= 2.0 * width
                        && *level >= from
                        && is_new
                });
                for level in next.into_iter().chain(below).map(|level| level.clamp(from, to)) {
                    if levels[rank].iter().all(|other| (other - level).abs() > 0.25 * width) {
                        levels[rank].push(level);
                    }
                }
            }
        }
        let shots = levels.into_iter().enumerate().flat_map(|(trial, levels)| {
            levels.into_iter().map(move |level| self.shot(trial, level))
        });
        let is_new = |shot: &Shot| {
            self.trials[shot.trial].runs.iter().all(|(known, _)| *known != shot.intensity.ln())
        };
        shots.filter(is_new).collect()
    }

    /// Takes note of whether `shot` has `reached` each damage state, where that is known.
    pub fn tell(&mut self, shot: &Shot, reached: Vec<Option<bool>>) {
        self.trials[shot.trial].runs.push((shot.intensity.ln(), reached));
    }

    /// Each trial's bracket for `state`. A run with no answer counts as `unknown` says.
    pub fn brackets(&self, state: usize, unknown: Option<bool>) -> Vec<Bracket> {
        let bracket = |trial: &Trial| {
            let levels = |side: bool| {
                trial
                    .runs
                    .iter()
                    .filter(move |(_, reached)| reached[state].or(unknown) == Some(side))
                    .map(|run| run.0)
            };
            let failing = levels(true).fold(f64::INFINITY, f64::min);
            Bracket {
                safe: levels(false)
                    .filter(|level| *level < failing)
                    .fold(f64::NEG_INFINITY, f64::max),
                failing,
            }
        };
        self.trials.iter().map(bracket).collect()
    }

    /// The trials that have reached `state`, and yet have not at a higher intensity.
    pub fn resurrected(&self, state: usize) -> usize {
        let survives_above = |(trial, bracket): &(&Trial, Bracket)| {
            trial
                .runs
                .iter()
                .any(|(level, reached)| *level > bracket.failing && reached[state] == Some(false))
        };
        self.trials.iter().zip(self.brackets(state, None)).filter(survives_above).count()
    }

    /// The runs that have no answer for `state`.
    pub fn unknown(&self, state: usize) -> usize {
        self.trials
            .iter()
            .flat_map(|trial| &trial.runs)
            .filter(|(_, reached)| reached[state].is_none())
            .count()
    }

    /// Whether the capacity in `bracket` is below the range, and whether it is above.
    pub fn is_outside(&self, bracket: Bracket) -> [bool; 2] {
        /// An intensity has four digits.
        const ROUNDING: f64 = 1e-3;
        [bracket.failing <= self.range[0] + ROUNDING, bracket.safe >= self.range[1] - ROUNDING]
    }

    /// What is assumed before any run.
    pub(super) fn start(&self) -> Normal {
        Normal { mean: 0.5 * (self.range[0] + self.range[1]), deviation: 0.5 }
    }

    fn width(&self, brackets: &[Bracket]) -> f64 {
        self.fineness
            * WIDTH
            * self.start().fitted(brackets, WIDTHS.map(|width| width / WIDTH)).deviation
    }

    fn shot(&self, trial: usize, level: f64) -> Shot {
        // With few digits, another machine's last bits ask for the same runs.
        let intensity = format!("{:.3e}", level.exp()).parse().unwrap_or(level.exp());
        Shot {
            record: self.trials[trial].record,
            u: self.trials[trial].u.clone(),
            intensity,
            trial,
        }
    }
}

/// How the search stands for one damage state.
#[derive(Clone, Copy)]
struct Guide {
    fit: Normal,
    /// That of a bracket which is done.
    width: f64,
    /// Whether few brackets are left.
    is_late: bool,
}

impl Trial {
    /// The logarithms of its next intensities for `state`, whose `bracket` is not done.
    fn next(
        &self,
        state: usize,
        bracket: Bracket,
        Guide { fit, width, is_late }: Guide,
    ) -> Vec<f64> {
        let Bracket { safe, failing } = bracket;
        let unknown = self
            .runs
            .iter()
            .filter(|(level, reached)| reached[state].is_none() && (safe..failing).contains(level))
            .count();
        if unknown > 0 || (safe.is_infinite() && failing.is_infinite()) {
            return vec![fit.quantile_within(
                bracket,
                (0.5 + 0.4 * self.dither) * 0.6f64.powi(unknown as i32),
            )];
        }
        let middle = fit.quantile_within(bracket, 0.5);
        if bracket.width().is_finite() {
            let parts = (bracket.width() / width).ceil().min(MOST_PARTS);
            return if parts <= 2.0 || is_late {
                (1..parts.max(2.0) as u32)
                    .map(|part| safe + bracket.width() * f64::from(part) / parts.max(2.0))
                    .collect()
            } else {
                vec![middle.clamp(safe + 0.35 * bracket.width(), failing - 0.35 * bracket.width())]
            };
        }
        // Strides grow far out, but slowly: a long one could pass over failure, to survival beyond it.
        let (end, outwards) = if safe.is_finite() { (safe, 1.0) } else { (failing, -1.0) };
        let distance = outwards * (end - fit.mean);
        let stride = (0.95 * width).max(0.4 * distance).max(outwards * (middle - end));
        (1..=if is_late { 3 } else { 1 })
            .map(|strides| end + outwards * stride * f64::from(strides))
            .collect()
    }
}
