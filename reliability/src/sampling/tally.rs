//! Streams weighted samples through a limit state, and keeps only their sums.

use std::ops::Range;

use rayon::prelude::*;

use super::Points;
use crate::interval::{Bounded, Z};
use crate::mixture::Mixture;
use crate::random::Seed;
use crate::sensitivity::{Evidence, most_points};
use crate::{LimitState, Response, Standard, Unresolved};

/// Numbers in a block of a formula's points: they stay in the processor's cache.
const BLOCK_NUMBERS: usize = 1 << 14;
/// Points in a block of solver runs: few, so that a small budget is used well.
const SOLVER_BLOCK: usize = 50;
/// Blocks in one batch, which bounds the memory and lets the user interrupt.
const DIRECT_BATCH: usize = 1024;
const SOLVER_BATCH: usize = 400;
/// Below this effective number of hits, the variance of a weighted sum cannot be trusted.
const FEWEST_HITS: f64 = 30.0;

/// Where samples come from: a mixture, stretched about its centres by `scale`.
#[derive(Clone, Debug)]
pub struct Source {
    pub mixture: Mixture,
    /// The weights take no account of it, so it is for counting hits in a wider distribution.
    pub scale: f64,
    pub points: Points,
    pub seed: Seed,
}

impl Source {
    /// The points `range`, variable after variable.
    pub fn block(&self, range: &Range<usize>) -> Vec<f64> {
        let (count, dimension) = (range.len(), self.mixture.centre(0.0).len());
        let mut columns = self.points.block(self.seed, range.start, count, dimension);
        if self.scale != 1.0 {
            columns.iter_mut().for_each(|u| *u *= self.scale);
        }
        if self.mixture != Mixture::standard(dimension) {
            let mut choices = self.seed.branch("component").nth(range.start as u64).stream();
            for row in 0..count {
                let centre = self.mixture.centre(choices.uniform());
                columns[row..].iter_mut().step_by(count).zip(centre).for_each(|(u, c)| *u += c);
            }
        }
        columns
    }
}

/// Row `row` of `count` points that are stored variable after variable.
pub fn point(columns: &[f64], count: usize, row: usize) -> Standard {
    Standard::from_iterator(columns.len() / count, columns[row..].iter().step_by(count).copied())
}

/// The sums over the samples so far. A hit is a failure, or a survival if that is what is counted.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub count: usize,
    pub hits: usize,
    weight: f64,
    squares: f64,
    /// The weight of the samples with no value.
    pub unknown: f64,
    /// The first hits, with their weights.
    pub kept: Vec<(Standard, f64)>,
}

impl Tally {
    /// Draws from `source` until there are `total` samples.
    pub async fn extend(
        &mut self,
        g: &impl LimitState,
        source: &Source,
        survival: bool,
        total: usize,
    ) -> Result<(), Unresolved> {
        let size =
            g.direct().map_or(SOLVER_BLOCK, |_| (BLOCK_NUMBERS / g.dimension()).clamp(1, 2048));
        while self.count < total {
            let end =
                total.min(self.count + size * g.direct().map_or(SOLVER_BATCH, |_| DIRECT_BATCH));
            let blocks: Vec<_> =
                (self.count..end).step_by(size).map(|first| first..end.min(first + size)).collect();
            // Only as many blocks keep their hits as will about fill the room.
            let room = most_points(g.dimension()).saturating_sub(self.kept.len());
            let last_kept = self.count + room.saturating_mul(self.count + 1) / (self.hits + 1);
            let keep = |range: &Range<usize>| range.start < last_kept;
            let parts: Vec<Self> = if let Some(direct) = g.direct() {
                g.spend(end - self.count).await?;
                let part = |range: &Range<usize>| {
                    let columns = source.block(range);
                    Self::of(
                        source,
                        &columns,
                        &direct.values(&columns, range.len()),
                        survival,
                        keep(range),
                    )
                };
                blocks.par_iter().map(part).collect()
            } else {
                let columns: Vec<_> = blocks.iter().map(|range| source.block(range)).collect();
                let rows = blocks.iter().zip(&columns).flat_map(|(range, columns)| {
                    (0..range.len()).map(|row| point(columns, range.len(), row))
                });
                let responses = g.evaluate(&rows.collect::<Vec<_>>()).await?;
                let values: Vec<f64> = responses.into_iter().map(Response::number).collect();
                columns
                    .iter()
                    .zip(values.chunks(size))
                    .map(|(columns, values)| Self::of(source, columns, values, survival, room > 0))
                    .collect()
            };
            parts.iter().for_each(|part| self.add(part));
        }
        Ok(())
    }

    fn of(source: &Source, columns: &[f64], values: &[f64], survival: bool, keep: bool) -> Self {
        let mut tally = Self { count: values.len(), ..Self::default() };
        for (row, g) in
            values.iter().enumerate().filter(|(_, g)| g.is_nan() || (**g <= 0.0) != survival)
        {
            let u = point(columns, values.len(), row);
            let weight = source.mixture.ratio(|centre| centre.dot(&u)).recip();
            if g.is_nan() {
                tally.unknown += weight;
            } else {
                tally.hits += 1;
                tally.weight += weight;
                tally.squares += weight * weight;
                if keep {
                    tally.kept.push((u, weight));
                }
            }
        }
        tally
    }

    fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.hits += other.hits;
        self.weight += other.weight;
        self.squares += other.squares;
        self.unknown += other.unknown;
        self.kept.extend_from_slice(&other.kept);
    }

    /// The hits, for sensitivities.
    pub fn evidence(&self, survival: bool) -> Evidence {
        Evidence::of_samples(
            self.kept.clone(),
            self.weight / self.count as f64 * if survival { -1.0 } else { 1.0 },
        )
    }

    /// The estimate, once there is a hit. Its variance is that of independent samples, which
    /// Latin hypercube and Sobol points stay below.
    pub fn estimate(&self) -> Option<Bounded> {
        let (count, effective) = (self.count as f64, self.weight.powi(2) / self.squares);
        let variance = (effective.recip() - count.recip()).max(0.0);
        // With few hits the interval is Poisson's, and with no miss the rule of three's.
        let few = 1.0 + if effective < FEWEST_HITS { 2.0 / effective } else { 0.0 };
        let spread = (few * Z * variance.sqrt()).max(3.0 / count);
        (self.weight > 0.0).then(|| Bounded {
            value: self.weight / count,
            spread,
            gaps: [0.0, self.unknown / count],
        })
    }
}
