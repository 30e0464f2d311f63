//! One sample of the structure under one record: its runs so far, and its next ones.

use super::bracket::{Bracket, Normal};
use crate::Standard;

/// A late bracket is cut into up to so many parts.
const MOST_PARTS: f64 = 4.0;
/// No structure that has collapsed stands again at so much more, in logarithms. A solver may.
const FAR_ABOVE: f64 = 0.4;

/// The values of a damage state's limit states, for each of its cut sets.
pub type Margins = Vec<Vec<f64>>;

/// What a run has shown.
#[derive(Clone, Debug, PartialEq)]
pub struct Damage {
    reached: Vec<Option<bool>>,
    has_collapsed: bool,
    margins: Vec<Margins>,
}

impl Damage {
    /// Whether it has `reached` each damage state, where that is known, and whether the solver's
    /// failure was taken for a collapse.
    pub fn new(reached: Vec<Option<bool>>, has_collapsed: bool) -> Self {
        Self { reached, has_collapsed, margins: Vec::new() }
    }

    /// The same, with each damage state's `margins`. They show how nearly it was reached.
    pub fn with_margins(self, margins: Vec<Margins>) -> Self {
        Self { margins, ..self }
    }

    pub(super) fn margins(&self, state: usize) -> &[Vec<f64>] {
        self.margins.get(state).map_or(&[], Vec::as_slice)
    }
}

pub(super) struct Run {
    /// The logarithm of its intensity.
    pub level: f64,
    pub damage: Damage,
}

impl Run {
    pub fn reached(&self, state: usize) -> Option<bool> {
        self.damage.reached[state]
    }

    pub fn has_collapsed(&self) -> bool {
        self.damage.has_collapsed
    }
}

/// How to take the runs that leave it open whether they reached a damage state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Reading {
    /// A run with no answer is left out.
    #[default]
    Plain,
    /// It has reached the state.
    Harsh,
    /// It has not, and a collapse is left out if a far stronger run did not collapse.
    Mild,
}

pub(super) struct Trial {
    pub record: usize,
    pub u: Standard,
    /// From -½ to ½. Trials that all began at one intensity would share their errors.
    pub dither: f64,
    /// The mildest is first.
    pub runs: Vec<Run>,
}

/// How the search stands for one damage state.
#[derive(Clone, Copy)]
pub(super) struct Guide {
    pub fit: Normal,
    /// That of a bracket which is done.
    pub width: f64,
    /// Whether few brackets are left.
    pub is_late: bool,
}

impl Trial {
    pub fn tell(&mut self, intensity: f64, damage: Damage) {
        let level = intensity.ln();
        self.runs.insert(self.runs.partition_point(|run| run.level < level), Run { level, damage });
    }

    pub fn bracket(&self, state: usize, reading: Reading) -> Bracket {
        let read = |run: &Run| match reading {
            Reading::Plain => run.reached(state),
            Reading::Harsh => run.reached(state).or(Some(true)),
            Reading::Mild if self.is_doubtful_collapse(state, run) => None,
            Reading::Mild => run.reached(state).or(Some(false)),
        };
        let levels = |side: bool| {
            self.runs.iter().filter(move |run| read(run) == Some(side)).map(|run| run.level)
        };
        let failing = levels(true).fold(f64::INFINITY, f64::min);
        let safe = levels(false).filter(|level| *level < failing).fold(f64::NEG_INFINITY, f64::max);
        Bracket { safe, failing }
    }

    /// Whether it has withstood `state` above its `bracket`.
    pub fn has_risen(&self, state: usize, bracket: Bracket) -> bool {
        self.runs.iter().any(|run| run.level > bracket.failing && run.reached(state) == Some(false))
    }

    /// Whether `run` has collapsed, though a far stronger one has an answer for `state` and has not.
    pub fn is_doubtful_collapse(&self, state: usize, run: &Run) -> bool {
        let stands = |other: &Run| !other.has_collapsed() && other.reached(state).is_some();
        run.has_collapsed()
            && self.runs.iter().any(|other| other.level > run.level + FAR_ABOVE && stands(other))
    }

    /// Its runs with no answer for `state`.
    pub fn unknown(&self, state: usize) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(move |run| run.reached(state).is_none())
    }

    /// The level and the margins of each run that has them all, for one cut `set` of `state`.
    pub fn margins(&self, state: usize, set: usize) -> Vec<(f64, &[f64])> {
        let each = self
            .runs
            .iter()
            .filter_map(|run| Some((run.level, &run.damage.margins(state).get(set)?[..])));
        each.filter(|(_, margins)| margins.iter().all(|margin| margin.is_finite())).collect()
    }

    /// The logarithms of its next intensities for `state`, whose `bracket` is not done.
    pub fn next(
        &self,
        state: usize,
        bracket: Bracket,
        Guide { fit, width, is_late }: Guide,
    ) -> Vec<f64> {
        let Bracket { safe, failing } = bracket;
        let unknown =
            self.unknown(state).filter(|run| (safe..failing).contains(&run.level)).count();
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
