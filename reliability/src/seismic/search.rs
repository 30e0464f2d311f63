//! Brackets every trial's capacity for every damage state, side by side and on shared runs.
//!
//! Each round halves what is left of a bracket's probability under the lognormal fitted so far, which
//! takes fewer runs than halving its width.

use super::bracket::{Bracket, Normal};
use super::trial::{Damage, Guide, Trial};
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
/// With under this share of the brackets still far from done, those are cut into several parts.
const STRAGGLERS: f64 = 0.25;
/// A trial is given up after so many runs with no answer.
const MOST_UNKNOWN: usize = 3;

/// No structure that has collapsed stands again at so much more, in logarithms. A solver may.
const FAR_ABOVE: f64 = 0.4;
/// Stored samples serve a state if this share of their brackets are within so many widths of done.
const FREE: f64 = 0.9;
const NEARLY_DONE: f64 = 1.5;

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

/// What is asked of the search for one damage state.
#[derive(Clone, Copy)]
struct Demand {
    /// It takes so many of the first trials.
    trials: usize,
    /// How much narrower than usual its brackets are wanted.
    fineness: f64,
}

/// The search so far.
pub struct Search {
    pub(super) records: usize,
    demands: Vec<Demand>,
    dimension: usize,
    /// In logarithms.
    pub(super) range: [f64; 2],
    seed: Seed,
    /// A sample for each record, then its mirror image for each, and so on.
    trials: Vec<Trial>,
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
        let pairs = FEWEST_TRIALS.div_ceil(2 * records).max(FEWEST_PAIRS).max(samples.div_ceil(2));
        let trials = if dimension == 0 { records } else { 2 * pairs * records };
        let mut search = Self {
            records,
            demands: vec![Demand { trials, fineness: 1.0 }; states],
            dimension,
            range: range.map(f64::ln),
            seed,
            trials: Vec::new(),
        };
        search.draw(trials);
        search
    }

    /// The samples of the structure for each record that `state` rests on.
    pub fn samples(&self, state: usize) -> usize {
        self.demands.get(state).map_or(0, |demand| demand.trials / self.records)
    }

    /// Adds so many pairs of opposite samples to each record, for `state`.
    pub fn add_pairs(&mut self, state: usize, pairs: usize) {
        self.demands[state].trials += 2 * pairs * self.records;
        self.draw(self.demands[state].trials);
    }

    /// Makes sure that there are so many `trials`.
    fn draw(&mut self, trials: usize) {
        for rank in self.trials.len()..trials {
            let (record, sample) = (rank % self.records, rank / self.records);
            let index = sample / 2 * self.records + record;
            let sign = if sample % 2 == 0 { 1.0 } else { -1.0 };
            let u = Standard::from_fn(self.dimension, |axis, _| {
                sign * normal::quantile(self.seed.sobol(index, axis))
            });
            let dither = self.seed.branch("dither").sobol(rank, 0) - 0.5;
            self.trials.push(Trial { record, u, dither, runs: Vec::new(), collapses: Vec::new() });
        }
    }

    /// Asks for brackets of half the width, for `state`.
    pub fn narrow(&mut self, state: usize) {
        self.demands[state].fineness *= 0.5;
    }

    /// Begins from `count` earlier runs. `stored` gives those of a record and a sample, each with its
    /// intensity. A state takes in the further samples for which they leave it next to nothing to run.
    pub fn recall(
        &mut self,
        count: usize,
        mut stored: impl FnMut(usize, &Standard) -> Vec<(f64, Damage)>,
    ) {
        let (pair, mut done, mut told) = (2 * self.records, 0, 0);
        loop {
            let before = told;
            for trial in &mut self.trials[done..] {
                for (intensity, damage) in stored(trial.record, &trial.u) {
                    trial.tell(intensity, damage);
                    told += 1;
                }
            }
            done = self.trials.len();
            if self.dimension == 0 || told == before || told >= count {
                break;
            }
            self.draw(done + pair);
        }
        for state in 0..self.demands.len() {
            let width = NEARLY_DONE * self.width(state, &self.brackets(state, None));
            let is_free = |trials: &&[Trial]| {
                let done =
                    trials.iter().filter(|trial| !self.is_open(trial.bracket(state, None), width));
                done.count() as f64 >= FREE * pair as f64
            };
            let further = self.trials[self.demands[state].trials..].chunks_exact(pair);
            self.demands[state].trials += pair * further.take_while(is_free).count();
        }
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
        for state in 0..self.demands.len() {
            let brackets = self.brackets(state, None);
            let (fit, width) =
                (self.start().fitted(&brackets, GUIDING), self.width(state, &brackets));
            let looks_everywhere = self.resurrected(state) as f64 >= COMMON * self.records as f64;
            let is_open = |bracket: Bracket| self.is_open(bracket, width);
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

    /// Takes note of what `shot` has shown.
    pub fn tell(&mut self, shot: &Shot, damage: Damage) {
        self.trials[shot.trial].tell(shot.intensity, damage);
    }

    fn trials_of(&self, state: usize) -> impl Iterator<Item = &Trial> {
        self.trials.iter().take(self.demands[state].trials)
    }

    /// Each trial's bracket for `state`. A run with no answer counts as `unknown` says.
    pub fn brackets(&self, state: usize, unknown: Option<bool>) -> Vec<Bracket> {
        self.trials_of(state).map(|trial| trial.bracket(state, unknown)).collect()
    }

    /// The trials that have reached `state`, and yet have not at a higher intensity.
    pub fn resurrected(&self, state: usize) -> usize {
        let is_so =
            |trial: &&Trial| trial.withstands_above(state, trial.bracket(state, None).failing);
        self.trials_of(state).filter(is_so).count()
    }

    /// The trials that have collapsed, and yet have not reached `state` at a far higher intensity.
    pub fn doubtful_collapses(&self, state: usize) -> usize {
        let is_so = |trial: &&Trial| {
            trial.collapses.iter().any(|level| trial.withstands_above(state, level + FAR_ABOVE))
        };
        self.trials_of(state).filter(is_so).count()
    }

    /// Whether some runs have reached `state`, and all of those by collapsing.
    pub fn is_reached_only_by_collapse(&self, state: usize) -> bool {
        let mut collapsed = self
            .trials_of(state)
            .flat_map(|trial| {
                let reaching = trial.runs.iter().filter(move |run| run.1[state] == Some(true));
                reaching.map(|(level, _)| trial.collapses.contains(level))
            })
            .peekable();
        collapsed.peek().is_some() && collapsed.all(|has_collapsed| has_collapsed)
    }

    /// The runs that have no answer for `state`.
    pub fn unknown(&self, state: usize) -> usize {
        let runs = self.trials_of(state).flat_map(|trial| &trial.runs);
        runs.filter(|(_, reached)| reached[state].is_none()).count()
    }

    fn is_open(&self, bracket: Bracket, width: f64) -> bool {
        bracket.width() > width && !self.is_outside(bracket).contains(&true)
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

    fn width(&self, state: usize, brackets: &[Bracket]) -> f64 {
        self.demands[state].fineness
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
