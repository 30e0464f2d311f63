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
            search.trials.extend((0..records).map(|record| Trial {
                record,
                u: Standard::zeros(0),
                runs: Vec::new(),
            }));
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
                self.trials.extend(samples.iter().enumerate().map(|(record, u)| Trial {
                    record,
                    u: u * sign,
                    runs: Vec::new(),
                }));
            }
        }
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
            let (guide, width) = (self.start().fitted(&brackets, GUIDING), self.width(&brackets));
            let looks_everywhere = self.resurrected(state) as f64 >= COMMON * self.records as f64;
            for (rank, (trial, bracket)) in self.trials.iter().zip(brackets).enumerate() {
                if trial.runs.iter().filter(|(_, reached)| reached[state].is_none()).count()
                    >= MOST_UNKNOWN
                {
                    continue;
                }
                let next = self.next(rank, state, bracket, guide, width);
                let below = Some(bracket.safe - BELOW).filter(|level| {
                    let is_new =
                        trial.runs.iter().all(|(known, _)| (known - level).abs() > 0.5 * BELOW);
                    (rank < self.records || looks_everywhere)
                        && bracket.width() <= 2.0 * width
                        && *level >= from
                        && is_new
                });
                for level in next.into_iter().chain(below) {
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

    /// Where trial number `rank` goes next for `state`, unless its `bracket` is done.
    fn next(
        &self,
        rank: usize,
        state: usize,
        bracket: Bracket,
        guide: Normal,
        width: f64,
    ) -> Option<f64> {
        let Bracket { safe, failing } = bracket;
        if bracket.width() <= width || self.is_outside(bracket).contains(&true) {
            return None;
        }
        // Trials that all began at one intensity would share their errors.
        let (runs, dither) =
            (&self.trials[rank].runs, self.seed.branch("dither").sobol(rank, 0) - 0.5);
        let unknown = runs
            .iter()
            .filter(|(level, reached)| reached[state].is_none() && (safe..failing).contains(level))
            .count();
        let share =
            if runs.is_empty() { 0.5 + 0.4 * dither } else { 0.5 * 0.6f64.powi(unknown as i32) };
        let level = guide.quantile_within(bracket, share);
        // An open bracket takes longer strides the further out it is, and a closed one is cut near its middle.
        let stride = |end: f64, outwards: f64| width.max(outwards * (end - guide.mean));
        let level = match (safe.is_finite(), failing.is_finite()) {
            _ if unknown > 0 => level,
            (true, true) if bracket.width() <= 2.0 * width => 0.5 * (safe + failing),
            (true, true) => {
                level.clamp(safe + 0.35 * bracket.width(), failing - 0.35 * bracket.width())
            }
            (true, false) => level.max(safe + 0.9 * stride(safe, 1.0)),
            (false, true) => level.min(failing - 0.9 * stride(failing, -1.0)),
            (false, false) => level,
        };
        Some(level.clamp(self.range[0], self.range[1]))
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
