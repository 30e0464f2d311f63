//! Brackets every trial's capacity for every damage state, side by side and on shared runs.
//!
//! Each round halves what is left of a bracket's probability under the lognormal fitted so far, which
//! takes fewer runs than halving its width.

use super::bracket::{Bracket, Normal};
use super::gaps::{self, Gap};
use super::trial::{Damage, Guide, Reading, Run, Trial};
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

/// At first, a gap below a bracket gets a run if it is expected to raise its trial's rate of damage by
/// this share, under a hazard with a usual slope.
const WORTH_A_RUN: f64 = 0.035;
const HAZARD_SLOPE: f64 = 2.5;
/// Later, lesser gaps get runs too, down to this share of the worthiest one. No run may close that one.
const OF_WORTHIEST: f64 = 0.02;
/// Gaps get a round of their own if they are worth as much as a run for this share of the trials.
const WORTH_A_ROUND: f64 = 0.2;
/// A gap is not cut up any further at this length.
const NARROWEST_GAP: f64 = 0.005;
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
    /// The expected rise of a trial's rate for which a gap below its bracket gets a run.
    worth_a_run: f64,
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
            demands: vec![Demand { trials, fineness: 1.0, worth_a_run: WORTH_A_RUN }; states],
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
            self.trials.push(Trial { record, u, dither, runs: Vec::new() });
        }
    }

    /// Asks for brackets of half the width, for `state`.
    pub fn narrow(&mut self, state: usize) {
        self.demands[state].fineness *= 0.5;
    }

    /// Asks for runs below the brackets of `state` where damage is less likely than before.
    pub fn look_below(&mut self, state: usize) {
        self.demands[state].worth_a_run *= 0.2;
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
            let width = NEARLY_DONE * self.width(state, &self.brackets(state, Reading::Plain));
            let is_free = |trials: &&[Trial]| {
                let done = trials
                    .iter()
                    .filter(|trial| !self.is_open(trial.bracket(state, Reading::Plain), width));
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
        (0..self.demands.len()).for_each(|state| self.plan_for(state, &mut levels));
        let shots = levels.into_iter().enumerate().flat_map(|(trial, levels)| {
            levels.into_iter().map(move |level| self.shot(trial, level))
        });
        let is_new = |shot: &Shot| {
            self.trials[shot.trial].runs.iter().all(|run| run.level != shot.intensity.ln())
        };
        shots.filter(is_new).collect()
    }

    /// Whether `state` wants no more runs.
    pub fn is_done(&self, state: usize) -> bool {
        let mut levels = vec![Vec::new(); self.trials.len()];
        self.plan_for(state, &mut levels);
        levels.iter().all(Vec::is_empty)
    }

    /// Adds to each trial's `levels` those that `state` wants next.
    fn plan_for(&self, state: usize, levels: &mut [Vec<f64>]) {
        let [from, to] = self.range;
        let brackets = self.brackets(state, Reading::Plain);
        let (fit, width) = (self.start().fitted(&brackets, GUIDING), self.width(state, &brackets));
        let looks_everywhere = self.resurrected(state) as f64 >= COMMON * self.records as f64;
        let is_open = |bracket: Bracket| self.is_open(bracket, width);
        let is_far = |bracket: Bracket| bracket.width() > 2.0 * width && is_open(bracket);
        // The last few brackets take several runs at once, so that they do not cost rounds.
        let is_late = (brackets.iter().filter(|&&bracket| is_far(bracket)).count() as f64)
            < STRAGGLERS * brackets.len() as f64;
        let probes = self.probes(state, &brackets, brackets.iter().copied().any(is_open));
        for (rank, (trial, &bracket)) in self.trials.iter().zip(&brackets).enumerate() {
            if trial.unknown(state).count() >= MOST_UNKNOWN {
                continue;
            }
            let mut wanted = Vec::new();
            if is_open(bracket) {
                wanted = trial.next(state, bracket, Guide { fit, width, is_late });
            }
            if !is_far(bracket) {
                wanted.extend(&probes[rank]);
            }
            let below = bracket.safe - BELOW;
            let is_near = |run: &Run| (-BELOW..=0.5 * BELOW).contains(&(run.level - below));
            if (rank < self.records || looks_everywhere)
                && bracket.width() <= 2.0 * width
                && below >= from
                && !trial.runs.iter().any(is_near)
            {
                wanted.push(below);
            }
            for level in wanted.into_iter().map(|level| level.clamp(from, to)) {
                if levels[rank].iter().all(|other| (other - level).abs() > 0.25 * width) {
                    levels[rank].push(level);
                }
            }
        }
    }

    /// The levels in each trial's gaps that are worth a run. Unless a round `is_due` anyway, together
    /// they must be worth one.
    fn probes(&self, state: usize, brackets: &[Bracket], is_due: bool) -> Vec<Vec<f64>> {
        let mut valued = Vec::new();
        for (rank, gaps) in self.gaps(state, brackets).into_iter().enumerate() {
            for gap in gaps {
                let rise = (HAZARD_SLOPE * (brackets[rank].safe - gap.level)).exp_m1();
                valued.push((rank, gap, gap.chance * rise));
            }
        }
        let most = valued.iter().map(|(.., worth)| *worth).fold(0.0, f64::max);
        let least = self.demands[state].worth_a_run.max((OF_WORTHIEST * most).min(WORTH_A_RUN));
        let (mut probes, mut total) = (vec![Vec::new(); brackets.len()], 0.0);
        for (rank, gap, worth) in valued {
            if worth > least && gap.length() > NARROWEST_GAP {
                probes[rank].push(gap.probe());
                total += worth;
            }
        }
        if !is_due && total < WORTH_A_ROUND * least * brackets.len() as f64 {
            probes.iter_mut().for_each(Vec::clear);
        }
        probes
    }

    /// Takes note of what `shot` has shown.
    pub fn tell(&mut self, shot: &Shot, damage: Damage) {
        self.trials[shot.trial].tell(shot.intensity, damage);
    }

    fn trials_of(&self, state: usize) -> &[Trial] {
        &self.trials[..self.demands[state].trials]
    }

    /// Each trial's bracket for `state`.
    pub fn brackets(&self, state: usize, reading: Reading) -> Vec<Bracket> {
        self.trials_of(state).iter().map(|trial| trial.bracket(state, reading)).collect()
    }

    /// Where each trial may reach `state` below its own of the `brackets`.
    pub(super) fn gaps(&self, state: usize, brackets: &[Bracket]) -> Vec<Vec<Gap>> {
        gaps::find(state, self.trials_of(state), brackets, self.range[0])
    }

    /// The trials that have reached `state`, and yet have not at a higher intensity.
    pub fn resurrected(&self, state: usize) -> usize {
        let is_so = |trial: &&Trial| trial.has_risen(state, trial.bracket(state, Reading::Plain));
        self.trials_of(state).iter().filter(is_so).count()
    }

    /// The trials that have first reached `state` by a collapse, and yet have stood at a far higher intensity.
    pub fn doubtful_collapses(&self, state: usize) -> usize {
        let is_so = |trial: &&Trial| {
            let first = trial.runs.iter().find(|run| run.reached(state) == Some(true));
            first.is_some_and(|run| trial.is_doubtful_collapse(state, run))
        };
        self.trials_of(state).iter().filter(is_so).count()
    }

    /// Whether some runs have reached `state`, and all of those by collapsing.
    pub fn is_reached_only_by_collapse(&self, state: usize) -> bool {
        let runs = self.trials_of(state).iter().flat_map(|trial| &trial.runs);
        let mut reaching = runs.filter(|run| run.reached(state) == Some(true)).peekable();
        reaching.peek().is_some() && reaching.all(|run| run.has_collapsed())
    }

    /// The runs that have no answer for `state`.
    pub fn unknown(&self, state: usize) -> usize {
        self.trials_of(state).iter().flat_map(|trial| trial.unknown(state)).count()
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
