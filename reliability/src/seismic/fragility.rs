//! The fragility of one damage state, from its trials' brackets.
//!
//! Within its bracket, each capacity follows the fitted lognormal. Every figure is then a mean over the
//! trials, or nearly. Its scatter between the pairs of one record is the error of the calculation, and
//! that between the records is what their small number leaves uncertain.

use super::bracket::{Bracket, Normal};
use super::gaps::Gap;
use super::search::Search;
use super::shift::Shift;
use super::trial::Reading;
use crate::Polyline;
use crate::interval::{Z, student};

const DISPERSIONS: [f64; 2] = [0.01, 3.0];
/// The points in each bracket at which the hazard is read.
const POINTS: u32 = 8;

/// A positive figure, with its 95% intervals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The estimate.
    pub value: f64,
    /// That of the calculation, for these records.
    pub interval: [f64; 2],
    /// That for other suites of as many records, if there are several.
    pub among_records: Option<[f64; 2]>,
    /// The share of the calculation's variance that narrower brackets would remove.
    pub from_brackets: f64,
    /// The share of the interval's width that allows for damage hidden below the brackets.
    pub from_gaps: f64,
}

impl Figure {
    /// The half-width of the calculation's interval, relative to the estimate.
    pub fn spread(&self) -> f64 {
        0.5 * (self.interval[1] - self.interval[0]) / self.value
    }

    /// The same, with an interval that holds `other`'s too.
    pub fn covering(self, other: Self) -> Self {
        Self {
            interval: [
                self.interval[0].min(other.interval[0]),
                self.interval[1].max(other.interval[1]),
            ],
            ..self
        }
    }
}

/// The mean annual rate of reaching a damage state.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// For each year.
    pub figure: Figure,
    /// Its share from capacities beyond either end of the hazard curve.
    pub beyond_hazard: f64,
    /// Its share from capacities below the range of the search.
    pub below_range: f64,
}

/// The distribution of the capacities.
pub struct Fragility<'a> {
    search: &'a Search,
    brackets: Vec<Bracket>,
    fit: Normal,
    /// Each capacity's own.
    each: Vec<Normal>,
    /// Where each may lie instead.
    gaps: Vec<Vec<Gap>>,
}

impl<'a> Fragility<'a> {
    /// That of `state`. `None` unless some run has reached it and some has not.
    pub fn new(search: &'a Search, state: usize, reading: Reading) -> Option<Self> {
        let brackets = search.brackets(state, reading);
        let is_bounded = brackets.iter().any(|own| own.safe.is_finite())
            && brackets.iter().any(|own| own.failing.is_finite());
        let fit = is_bounded.then(|| search.start().fitted(&brackets, DISPERSIONS))?;
        Some(Self {
            search,
            each: brackets.iter().map(|&bracket| fit.within(bracket)).collect(),
            gaps: search.gaps(state, &brackets),
            brackets,
            fit,
        })
    }

    /// The median of the lognormal fit.
    pub fn median(&self) -> Figure {
        let gain = self.gain();
        self.figure(
            self.fit.mean.exp(),
            self.each.iter().map(|own| [gain * own.mean, gain * own.deviation]),
            |level| gain * level,
        )
    }

    /// The standard deviation of its logarithm.
    pub fn dispersion(&self) -> Figure {
        /// Squares are skewed: a sample that lacks the far capacities is too low, and seems too sure of it.
        const SKEW: f64 = 1.25;
        let scale = SKEW * 0.5 * (self.gain() / self.fit.deviation).powi(2);
        let square = |own: &Normal| {
            let distance = own.mean - self.fit.mean;
            [
                scale * (distance.powi(2) + own.deviation.powi(2)),
                scale * own.deviation * (2.0 * distance).hypot(own.deviation),
            ]
        };
        self.figure(self.fit.deviation, self.each.iter().map(square), |level| {
            square(&Normal { mean: level, deviation: 0.0 })[0]
        })
    }

    /// The mean of the `hazard` at the capacities. That has the logarithms of the intensity and of its
    /// annual rate of exceedance.
    pub fn rate(&self, hazard: &Polyline) -> Rate {
        let (points, count) = (hazard.points(), self.brackets.len() as f64);
        let (mut beyond, mut below, mut each) = (0.0, 0.0, Vec::new());
        for &bracket in &self.brackets {
            let (mut mean, mut square) = (0.0, 0.0);
            for point in 0..POINTS {
                let level =
                    self.fit.quantile_within(bracket, (f64::from(point) + 0.5) / f64::from(POINTS));
                let rate = hazard.extended(level).exp();
                mean += rate / f64::from(POINTS);
                square += rate * rate / f64::from(POINTS);
                beyond += f64::from(level < points[0][0] || level > points[points.len() - 1][0])
                    * rate
                    / f64::from(POINTS);
            }
            below += f64::from(self.search.is_outside(bracket)[0]) * mean;
            each.push([mean, (square - mean * mean).max(0.0).sqrt()]);
        }
        let total: f64 = each.iter().map(|[mean, _]| mean).sum();
        let figure = self.figure(
            total / count,
            each.iter().map(|own| own.map(|rate| rate * count / total)),
            |level| hazard.extended(level).exp() * count / total,
        );
        Rate { figure, beyond_hazard: beyond / total, below_range: below / total }
    }

    /// The share of the capacities that are at most `intensity`, and its interval.
    pub fn probability(&self, intensity: f64) -> (f64, [f64; 2]) {
        let shares: Vec<f64> = self
            .brackets
            .iter()
            .map(|&bracket| self.fit.share_below(bracket, intensity.ln()))
            .collect();
        let (count, each) = (
            shares.len() as f64,
            shares.iter().map(|share| [*share, (share * (1.0 - share)).max(0.0).sqrt()]),
        );
        // Where all the trials agree, a few more might not.
        let half_width =
            self.errors(each).calculation.max(if self.samples() > 1 { 3.0 / count } else { 0.0 });
        let mean = shares.iter().sum::<f64>() / count;
        (mean, [(mean - half_width).max(0.0), (mean + half_width).min(1.0)])
    }

    /// For each record.
    fn samples(&self) -> usize {
        self.brackets.len() / self.search.records
    }

    /// How much a change of the capacities' means moves the fit: wide brackets follow it in turn.
    fn gain(&self) -> f64 {
        let missing =
            self.each.iter().map(|own| (own.deviation / self.fit.deviation).powi(2)).sum::<f64>()
                / self.each.len() as f64;
        (1.0 - missing).max(0.05).recip()
    }

    /// `value`, whose logarithm errs as the mean of the trials' `influences` does. A capacity has the
    /// influence `at` its level.
    fn figure(
        &self,
        value: f64,
        influences: impl Iterator<Item = [f64; 2]>,
        at: impl Fn(f64) -> f64,
    ) -> Figure {
        let Errors { calculation, records, from_brackets } = self.errors(influences);
        let hidden = self.hidden(at);
        let scaled = |logarithm: f64| value * logarithm.clamp(-20.0, 20.0).exp();
        let [down, up] =
            hidden.map(|shift| shift.mean() + calculation.hypot(shift.upper() - shift.mean()));
        Figure {
            value,
            interval: [-down, up].map(scaled),
            among_records: records
                .map(|half_width| [-half_width.max(down), half_width.max(up)].map(scaled)),
            from_brackets,
            from_gaps: 1.0 - 2.0 * calculation / (down + up),
        }
    }

    /// How far damage below the brackets may move the mean of their influences down, and how far up.
    fn hidden(&self, at: impl Fn(f64) -> f64) -> [Shift; 2] {
        let mut shifts = <[Shift; 2]>::default();
        for (gaps, bracket) in self.gaps.iter().zip(&self.brackets) {
            // Only the lowest damage counts.
            let mut is_clear = 1.0;
            for gap in gaps {
                let (chance, change) = (
                    is_clear * gap.chance,
                    (at(gap.level) - at(bracket.safe)) / self.brackets.len() as f64,
                );
                shifts[usize::from(change > 0.0)].add(chance, change.abs());
                is_clear -= chance;
            }
        }
        shifts
    }

    /// Those of a mean of `influences`, each a trial's expected value and its deviation within the bracket.
    fn errors(&self, influences: impl Iterator<Item = [f64; 2]>) -> Errors {
        let (values, deviations): (Vec<f64>, Vec<f64>) =
            influences.map(|[value, deviation]| (value, deviation)).unzip();
        let (records, pairs) = (self.search.records, self.samples() / 2);
        let of_record = |record: usize| -> Vec<f64> {
            values.iter().skip(record).step_by(records).copied().collect()
        };
        let means: Vec<f64> = (0..records).map(|record| mean(&of_record(record))).collect();
        let among_records =
            (records > 1).then(|| student(records) * variance_of_mean(&means).sqrt());
        let of_brackets = deviations
            .iter()
            .map(|deviation| (deviation / values.len() as f64).powi(2))
            .sum::<f64>();
        if pairs == 0 {
            return Errors {
                calculation: Z * of_brackets.sqrt(),
                records: among_records,
                from_brackets: 1.0,
            };
        }
        let within = |record: usize| {
            variance_of_mean(&of_record(record).chunks(2).map(mean).collect::<Vec<_>>())
        };
        let variance =
            ((0..records).map(within).sum::<f64>() / (records * records) as f64).max(of_brackets);
        Errors {
            calculation: student(records * (pairs - 1) + 1) * variance.sqrt(),
            records: among_records,
            from_brackets: of_brackets / variance,
        }
    }
}

/// Half-widths of 95% intervals.
struct Errors {
    calculation: f64,
    records: Option<f64>,
    from_brackets: f64,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance_of_mean(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>()
        / (values.len() * (values.len() - 1)) as f64
}
