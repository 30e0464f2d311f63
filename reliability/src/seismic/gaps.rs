//! Damage that may lie hidden below a bracket, between runs that did not reach it.
//!
//! A response need not grow with the intensity: it can weave, pass its limit and fall back. Between two
//! runs, a limit state's margin is taken for a Brownian bridge, whose chance of touching zero has a closed
//! form. Other bands, as of collapse, come with no such sign, and go by how many have been found. The
//! constants were set on the drifts, residual drifts, floor accelerations and collapses of three yielding
//! structures, so that the intervals of a fragility hold 19 times in 20.

use super::bracket::Bracket;
use super::trial::Trial;

/// The runs that tell of the weaving are within so much below a bracket and above it, in logarithms.
const NEAR: [f64; 2] = [0.6, 0.05];
/// Runs see only a part of each setback, and the trend hides more. This makes up for that in the variance.
const UNSEEN: f64 = 12.0;
/// Where no setback has been seen, a margin may still weave by this share of its usual slope.
const OF_SLOPE: f64 = 0.13;
/// A response that has levelled off can have a long hump, of this share of the widest margin.
const OF_WIDEST: f64 = 0.06;
/// Over a shorter stretch than this, a margin is smooth.
const SMOOTH: f64 = 0.45;
/// A margin may stay as it is for so far below a run, if there is no other that near.
const FLAT: f64 = 0.35;
/// A band with no sign mostly lies within so much below a bracket, and is about this wide.
const BANDS_WITHIN: f64 = 0.45;
const BAND: f64 = 0.1;
/// There are so many of them for each that has been found, and so many more in all.
const FOR_EACH_FOUND: f64 = 0.3;
const NONE_FOUND: f64 = 0.25;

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
    /// That between two `ends`, with a limit state's margin at each.
    fn bridged(ends @ [from, to]: [f64; 2], [before, after]: [f64; 2], variance: f64) -> Self {
        let length = to - from;
        if before <= 0.0 || after <= 0.0 {
            return Self { ends, level: from + 0.5 * length, chance: 1.0 };
        }
        let variance = variance * length * (length / SMOOTH).min(1.0);
        Self {
            ends,
            level: from + length * before / (before + after),
            chance: (-2.0 * before * after / variance).exp(),
        }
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

/// The gaps of each of the `trials` for `state`, from the level `lowest` up to its bracket.
pub(super) fn find(
    state: usize,
    trials: &[Trial],
    brackets: &[Bracket],
    lowest: f64,
) -> Vec<Vec<Gap>> {
    let has_risen = |&(trial, &bracket): &(&Trial, &Bracket)| trial.has_risen(state, bracket);
    let found = trials.iter().zip(brackets).filter(has_risen).count() as f64;
    let bands = (FOR_EACH_FOUND * found + NONE_FOUND) / trials.len() as f64;
    // A capacity far above the others may have passed over a band where theirs are.
    let mut levels: Vec<f64> = brackets.iter().map(|bracket| bracket.safe).collect();
    levels.sort_by(f64::total_cmp);
    let usual = levels.get(levels.len() / 2).copied().unwrap_or(lowest);
    let from = |bracket: Bracket| (bracket.safe - BANDS_WITHIN).min(usual).max(lowest);
    let mut gaps: Vec<Vec<Gap>> = trials
        .iter()
        .zip(brackets)
        .map(|(trial, &bracket)| with_no_sign(trial, [from(bracket), bracket.safe], bands))
        .collect();
    let runs = trials.iter().flat_map(|trial| &trial.runs);
    let sets = runs.map(|run| run.damage.margins(state).len()).max().unwrap_or(0);
    for set in 0..sets {
        let curves: Vec<Curve> = trials.iter().map(|trial| trial.margins(state, set)).collect();
        let members = curves.iter().flatten().map(|(_, margins)| margins.len()).min().unwrap_or(0);
        let weaves: Vec<Weave> =
            (0..members).map(|member| Weave::new(member, &curves, brackets)).collect();
        for ((gaps, curve), bracket) in gaps.iter_mut().zip(&curves).zip(brackets) {
            let safe = curve.partition_point(|(level, _)| *level <= bracket.safe);
            gaps.extend(by_margins(&curve[..safe], &weaves, lowest));
        }
    }
    gaps.iter_mut().for_each(|gaps| gaps.sort_by(|a, b| a.level.total_cmp(&b.level)));
    gaps
}

/// Those between two levels for bands that no margin foretells, of which a trial has so many on average.
fn with_no_sign(trial: &Trial, [mut from, safe]: [f64; 2], bands: f64) -> Vec<Gap> {
    let mut gaps = Vec::new();
    for to in trial.runs.iter().map(|run| run.level).filter(|level| *level <= safe) {
        let length = to - from;
        if length > 0.0 {
            let between_runs = (length / (length + BAND)).powi(2);
            let chance = (bands * length / BANDS_WITHIN * between_runs).min(1.0);
            gaps.push(Gap { ends: [from, to], level: 0.5 * (from + to), chance });
            from = to;
        }
    }
    gaps
}

/// A trial's levels, each with the margins of the limit states of one cut set.
type Curve<'a> = Vec<(f64, &'a [f64])>;

/// Those along a `curve`. Every member of its cut set must fail, so the least likely one counts.
fn by_margins(curve: &[(f64, &[f64])], weaves: &[Weave], lowest: f64) -> Vec<Gap> {
    let mut gaps = Vec::new();
    let mut add = |ends: [f64; 2], margins: [&[f64]; 2], variance: fn(&Weave) -> f64| {
        let each = weaves.iter().enumerate().map(|(member, weave)| {
            Gap::bridged(ends, margins.map(|margins| margins[member]), variance(weave))
        });
        gaps.extend(
            each.min_by(|a, b| a.chance.total_cmp(&b.chance)).filter(|gap| gap.length() > 0.0),
        );
    };
    let mut lower: Option<(f64, &[f64])> = None;
    for &(level, margins) in curve {
        if let Some((from, before)) = lower {
            add([from, level], [before, margins], |weave| weave.between);
        }
        if lower.is_none_or(|(from, _)| level - from > FLAT) {
            add([(level - FLAT).max(lowest), level], [margins; 2], |weave| weave.below);
        }
        lower = Some((level, margins));
    }
    gaps
}

/// The variance of a limit state's margin for each unit of level.
struct Weave {
    between: f64,
    /// Below a run that has no other near it.
    below: f64,
}

impl Weave {
    fn new(member: usize, curves: &[Curve], brackets: &[Bracket]) -> Self {
        let widest =
            curves.iter().flatten().map(|(_, margins)| margins[member]).fold(0.0, f64::max);
        let (mut setbacks, mut length, mut slopes) = (0.0, 0.0, Vec::new());
        for (curve, bracket) in curves.iter().zip(brackets) {
            for (&(from, before), &(to, after)) in curve.iter().zip(curve.iter().skip(1)) {
                if to > from && to > bracket.safe - NEAR[0] && from < bracket.failing + NEAR[1] {
                    let rise = after[member] - before[member];
                    // A solver may mark a collapse by a huge output.
                    setbacks += rise.clamp(0.0, widest).powi(2);
                    length += to - from;
                    slopes.push(rise.abs() / (to - from));
                }
            }
        }
        slopes.sort_by(f64::total_cmp);
        let Some(&slope) = slopes.get(slopes.len() / 2) else {
            return Self { between: 0.0, below: 0.0 };
        };
        let between = UNSEEN * setbacks / length + (OF_SLOPE * slope).powi(2);
        // A margin such as capacity over demand has no bound at low intensities.
        let hump = (OF_WIDEST * widest).min(slope);
        Self { between, below: between + hump * hump }
    }
}
