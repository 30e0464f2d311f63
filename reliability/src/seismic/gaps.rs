//! Damage that may lie hidden below a bracket, between runs that did not reach it.
//!
//! A response need not grow with the intensity: it can weave, pass its limit and fall back. Between two
//! runs, a limit state's margin is taken for a Brownian bridge, whose chance of touching zero has a closed
//! form. The constants were set on the drifts and floor accelerations of two yielding structures, so that
//! the intervals of a fragility hold 19 times in 20.

use super::bracket::Bracket;
use super::trial::Trial;

/// The runs that tell of the weaving are within so much below a bracket and above it, in logarithms.
const NEAR: [f64; 2] = [0.6, 0.1];
/// Runs see only a part of each setback, and the trend hides more. This makes up for that in the variance.
const UNSEEN: f64 = 6.0;
/// Where no setback has been seen, a margin may still weave by this share of its usual slope.
const OF_SLOPE: f64 = 0.13;
/// A response that has levelled off can have a long hump, of this share of the widest margin.
const OF_WIDEST: f64 = 0.06;
/// Over a shorter stretch than this, a margin is smooth.
const SMOOTH: f64 = 0.3;
/// A margin may stay as it is for so far below a run, if there is no other that near.
const FLAT: f64 = 0.4;
/// A trial that stands again after a collapse has it within so much below its bracket, in a band of
/// about this width. Runs find about this share of such bands.
const COLLAPSES_WITHIN: f64 = 0.5;
const BAND: f64 = 0.1;
const FOUND: f64 = 0.5;

/// The gaps of each of the `trials` for `state`, from the level `lowest` up to its bracket.
pub(super) fn find(
    state: usize,
    trials: &[Trial],
    brackets: &[Bracket],
    lowest: f64,
) -> Vec<Vec<Gap>> {
    let weaves = Weave::all(state, trials, brackets);
    let has_risen = |trial: &&Trial| {
        let first = trial.runs.iter().find(|run| run.has_collapsed());
        first.is_some_and(|run| trial.withstood_above(state, run.level).is_some())
    };
    let risen = trials.iter().filter(has_risen).count() as f64 / trials.len() as f64;
    let of_trial = |(trial, &bracket): (&Trial, &Bracket)| {
        let mut gaps = for_collapse(trial, bracket, lowest, risen);
        gaps.extend(weaves.iter().flat_map(|weave| weave.gaps(trial, bracket, lowest)));
        gaps.sort_by(|a, b| a.level.total_cmp(&b.level));
        gaps
    };
    trials.iter().zip(brackets).map(of_trial).collect()
}

/// No margin foretells a collapse, so its chance goes by the share of the trials that have `risen` from one.
fn for_collapse(trial: &Trial, bracket: Bracket, lowest: f64, risen: f64) -> Vec<Gap> {
    let mut from = (bracket.safe - COLLAPSES_WITHIN).max(lowest);
    let mut gaps = Vec::new();
    for to in trial.runs.iter().map(|run| run.level).filter(|level| *level <= bracket.safe) {
        let length = to - from;
        if length > 0.0 && risen > 0.0 {
            let between_runs = (length / (length + BAND)).powi(2);
            let chance = (risen / FOUND * length / COLLAPSES_WITHIN * between_runs).min(1.0);
            gaps.push(Gap { ends: [from, to], level: 0.5 * (from + to), chance });
            from = to;
        }
    }
    gaps
}

/// A stretch with no runs, in which a trial may reach a damage state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    /// The logarithms of the intensities at its ends.
    pub ends: [f64; 2],
    /// That at which damage is likeliest.
    pub level: f64,
    pub chance: f64,
}

impl Gap {
    /// That between two levels with their margins, unless one of those has reached its limit.
    fn new([from, before]: [f64; 2], [to, after]: [f64; 2], variance: f64) -> Option<Self> {
        let length = to - from;
        let variance = variance * length * (length / SMOOTH).min(1.0);
        (before > 0.0 && after > 0.0 && length > 0.0 && variance > 0.0).then(|| Self {
            ends: [from, to],
            level: from + length * before / (before + after),
            chance: (-2.0 * before * after / variance).exp(),
        })
    }

    pub fn length(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// The level of the run that tells most about it.
    pub fn probe(&self) -> f64 {
        let quarter = 0.25 * self.length();
        self.level.clamp(self.ends[0] + quarter, self.ends[1] - quarter)
    }
}

/// How much one limit state of a damage state weaves.
struct Weave {
    state: usize,
    part: usize,
    /// The variance of its margin for each unit of level, between near runs and below a lone one.
    between: f64,
    below: f64,
}

impl Weave {
    /// That of each limit state of `state`.
    fn all(state: usize, trials: &[Trial], brackets: &[Bracket]) -> Vec<Self> {
        let runs = trials.iter().flat_map(|trial| &trial.runs);
        let parts = runs.map(|run| run.damage.margins(state).len()).max().unwrap_or(0);
        (0..parts).filter_map(|part| Self::new(state, part, trials, brackets)).collect()
    }

    fn new(state: usize, part: usize, trials: &[Trial], brackets: &[Bracket]) -> Option<Self> {
        let (mut setbacks, mut length, mut slopes, mut widest) = (0.0, 0.0, Vec::new(), 0.0f64);
        for (trial, bracket) in trials.iter().zip(brackets) {
            let margins = trial.margins(state, part);
            widest = margins.iter().fold(widest, |widest, [_, margin]| widest.max(*margin));
            for (&[from, before], &[to, after]) in margins.iter().zip(margins.iter().skip(1)) {
                if to > from && to > bracket.safe - NEAR[0] && from < bracket.failing + NEAR[1] {
                    setbacks += (after - before).max(0.0).powi(2);
                    length += to - from;
                    slopes.push((after - before).abs() / (to - from));
                }
            }
        }
        slopes.sort_by(f64::total_cmp);
        let slope = *slopes.get(slopes.len() / 2)?;
        let between = UNSEEN * setbacks / length + (OF_SLOPE * slope).powi(2);
        // A margin such as capacity over demand has no bound at low intensities.
        let hump = (OF_WIDEST * widest).min(slope);
        Some(Self { state, part, between, below: between + hump * hump })
    }

    /// Those of `trial` from the level `lowest` up to its `bracket`.
    fn gaps(&self, trial: &Trial, bracket: Bracket, lowest: f64) -> Vec<Gap> {
        let mut margins = trial.margins(self.state, self.part);
        margins.retain(|[level, _]| *level <= bracket.safe);
        let mut gaps = Vec::new();
        let mut lower: Option<[f64; 2]> = None;
        for [level, margin] in margins {
            gaps.extend(match lower.filter(|[from, _]| level - from <= FLAT) {
                Some(lower) => Gap::new(lower, [level, margin], self.between),
                None => Gap::new([(level - FLAT).max(lowest), margin], [level, margin], self.below),
            });
            lower = Some([level, margin]);
        }
        gaps
    }
}
