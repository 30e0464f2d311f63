//! One sample of the structure under one record: its runs so far, and its next ones.

use super::bracket::{Bracket, Normal};
use crate::Standard;

/// A late bracket is cut into up to so many parts.
const MOST_PARTS: f64 = 4.0;

/// What a run has shown.
#[derive(Clone, Debug, PartialEq)]
pub struct Damage {
    reached: Vec<Option<bool>>,
    has_collapsed: bool,
}

impl Damage {
    /// Whether it has `reached` each damage state, where that is known, and whether the solver's
    /// failure was taken for a collapse.
    pub fn new(reached: Vec<Option<bool>>, has_collapsed: bool) -> Self {
        Self { reached, has_collapsed }
    }
}

pub(super) struct Trial {
    pub record: usize,
    pub u: Standard,
    /// From -½ to ½. Trials that all began at one intensity would share their errors.
    pub dither: f64,
    /// The logarithm of each run's intensity, and whether it reached each damage state, if that is known.
    pub runs: Vec<(f64, Vec<Option<bool>>)>,
    /// The logarithms of those intensities at which it has collapsed.
    pub collapses: Vec<f64>,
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
        self.collapses.extend(damage.has_collapsed.then_some(intensity.ln()));
        self.runs.push((intensity.ln(), damage.reached));
    }

    /// A run with no answer counts as `unknown` says.
    pub fn bracket(&self, state: usize, unknown: Option<bool>) -> Bracket {
        let levels = |side: bool| {
            let runs = self.runs.iter();
            runs.filter(move |(_, reached)| reached[state].or(unknown) == Some(side))
                .map(|run| run.0)
        };
        let failing = levels(true).fold(f64::INFINITY, f64::min);
        let safe = levels(false).filter(|level| *level < failing).fold(f64::NEG_INFINITY, f64::max);
        Bracket { safe, failing }
    }

    pub fn withstands_above(&self, state: usize, least: f64) -> bool {
        self.runs.iter().any(|(level, reached)| *level > least && reached[state] == Some(false))
    }

    /// The logarithms of its next intensities for `state`, whose `bracket` is not done.
    pub fn next(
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
