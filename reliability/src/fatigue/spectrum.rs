//! Stress ranges with their numbers of cycles, and Miner's sum over them.

use std::sync::OnceLock;

/// With more ranges than this, those within [`CLOSE`] of each other are merged. That changes a sum of
/// fifth powers by a millionth.
const MOST_RANGES: usize = 20_000;
const CLOSE: f64 = 1e-3;
/// With more than this, a sum for each sample is too slow. Slopes that are multiples of ½ then have
/// running sums, and others use two ranges for each bin of the width [`COARSE`].
const FEW_RANGES: usize = 64;
const COARSE: f64 = 0.1;
const HALF_SLOPES: usize = 33;
/// The shares of Σ n S³ for which a summary has a range each. The largest ranges matter most to steep slopes.
const SHARES: [f64; 8] = [0.06, 0.14, 0.2, 0.2, 0.2, 0.13, 0.055, 0.015];

/// An S-N curve of two slopes that meet at a knee.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SnCurve {
    /// The stress range at the knee.
    pub knee: f64,
    /// The life there.
    pub cycles: f64,
    /// The slope m above the knee, and below it.
    pub slopes: [f64; 2],
}

impl SnCurve {
    /// The curve through `cycles` at the range `knee`.
    pub fn new(knee: f64, cycles: f64, slopes: [f64; 2]) -> Self {
        Self { knee, cycles, slopes }
    }
}

/// So many cycles at each of some stress ranges.
#[derive(Debug, Default)]
pub struct Spectrum {
    /// Each range and its cycles, the smallest first.
    blocks: Vec<(f64, f64)>,
    cycles: f64,
    shortcuts: Option<Box<Shortcuts>>,
}

#[derive(Debug)]
struct Shortcuts {
    /// For twice each slope m: Σ n (S / largest S)^m of the blocks before each.
    sums: [OnceLock<Vec<f64>>; HALF_SLOPES],
    coarse: Vec<(f64, f64)>,
}

impl Spectrum {
    /// The numbers in a [`Spectrum::summary`].
    pub const SUMMARY: usize = 3 + SHARES.len();

    /// Each of `blocks` is a range and its cycles. Those in which either is not positive are left out.
    pub fn new(mut blocks: Vec<(f64, f64)>) -> Self {
        blocks.retain(|&(range, cycles)| range > 0.0 && cycles > 0.0);
        blocks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        blocks.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            kept.1 += if is_same { next.1 } else { 0.0 };
            is_same
        });
        if blocks.len() > MOST_RANGES {
            blocks = bins(&blocks, CLOSE).map(|bin| (bin.mean, bin.cycles)).collect();
        }
        let shortcuts = (blocks.len() > FEW_RANGES).then(|| {
            let pair = |bin: Bin| {
                [-1.0, 1.0].map(|side| (bin.mean + side * bin.deviation, 0.5 * bin.cycles))
            };
            Box::new(Shortcuts {
                sums: std::array::from_fn(|_| OnceLock::new()),
                coarse: bins(&blocks, COARSE).flat_map(pair).collect(),
            })
        });
        Self { cycles: blocks.iter().map(|block| block.1).sum::<f64>() + 0.0, blocks, shortcuts }
    }

    /// Each range and its cycles, the smallest first.
    pub fn blocks(&self) -> &[(f64, f64)] {
        &self.blocks
    }

    /// The number of cycles.
    pub fn cycles(&self) -> f64 {
        self.cycles
    }

    /// The largest range, or 0.
    pub fn largest(&self) -> f64 {
        self.blocks.last().map_or(0.0, |block| block.0)
    }

    /// The range that does the same damage in as many cycles, on a curve of one `slope`.
    pub fn equivalent_range(&self, slope: f64) -> f64 {
        if self.blocks.is_empty() {
            return 0.0;
        }
        self.largest() * (self.sum(self.largest(), [slope; 2]) / self.cycles).powf(slope.recip())
    }

    /// Miner's sum on `curve`, with every range times `factor`.
    pub fn damage(&self, factor: f64, curve: SnCurve) -> f64 {
        self.sum(curve.knee / factor.abs(), curve.slopes) / curve.cycles
    }

    /// Σ n (S / knee)^m, where m is the first slope from the knee on, and the second below it.
    fn sum(&self, knee: f64, slopes @ [above, below]: [f64; 2]) -> f64 {
        let plainly = |blocks: &[(f64, f64)]| {
            let term = |&(range, cycles): &(f64, f64)| {
                cycles * (range / knee).powf(if range >= knee { above } else { below })
            };
            blocks.iter().map(term).sum::<f64>() + 0.0
        };
        let Some(shortcuts) = &self.shortcuts else { return plainly(&self.blocks) };
        let running = |slope: f64| {
            let kept = shortcuts
                .sums
                .get((2.0 * slope) as usize)
                .filter(|_| (2.0 * slope).fract() == 0.0 && slope > 0.0)?;
            Some(kept.get_or_init(|| {
                let mut sum = 0.0;
                let mut add = |&(range, cycles): &(f64, f64)| {
                    sum += cycles * (range / self.largest()).powf(slope);
                    sum
                };
                std::iter::once(0.0).chain(self.blocks.iter().map(&mut add)).collect()
            }))
        };
        let [Some(upper), Some(lower)] = slopes.map(running) else {
            return plainly(&shortcuts.coarse);
        };
        let (split, ratio) =
            (self.blocks.partition_point(|block| block.0 < knee), self.largest() / knee);
        let scaled = |sum: f64, slope: f64| if sum > 0.0 { sum * ratio.powf(slope) } else { 0.0 };
        scaled(upper[self.blocks.len()] - upper[split], above) + scaled(lower[split], below)
    }

    /// A few numbers that stand for it, and change smoothly with it, so that a surrogate can learn them:
    /// its cycles, a typical range, Σ n S³ in units of that, and the relative range of each share of
    /// that sum. Sums with the slopes 3 and 5 are kept exactly, and others within about 1%.
    pub fn summary(&self) -> [f64; Self::SUMMARY] {
        let mut summary = [0.0; Self::SUMMARY];
        let cube = |&(range, cycles): &(f64, f64)| cycles * (range / self.largest()).powi(3);
        let (total, mut squares) = (self.blocks.iter().map(cube).sum::<f64>(), [0.0; SHARES.len()]);
        if total <= 0.0 {
            return summary;
        }
        let (mut share, mut room) = (0, SHARES[0]);
        for block in &self.blocks {
            let mut rest = cube(block) / total;
            while rest > room && share + 1 < SHARES.len() {
                squares[share] += room * block.0 * block.0;
                (rest, share) = (rest - room, share + 1);
                room = SHARES[share];
            }
            squares[share] += rest * block.0 * block.0;
            room -= rest;
        }
        let typical = squares.iter().sum::<f64>().sqrt();
        summary[..3].copy_from_slice(&[
            self.cycles,
            typical,
            total * (self.largest() / typical).powi(3),
        ]);
        for ((ratio, square), share) in summary[3..].iter_mut().zip(squares).zip(SHARES) {
            *ratio = (square / share).sqrt() / typical;
        }
        summary
    }

    /// The spectrum that a [`Spectrum::summary`] stands for. NaN in it makes every sum NaN.
    pub fn of_summary(summary: [f64; Self::SUMMARY]) -> Self {
        let [cycles, typical, cubes, ratios @ ..] = summary;
        if summary.iter().any(|number| number.is_nan()) {
            return Self { blocks: vec![(f64::NAN, f64::NAN)], cycles: f64::NAN, shortcuts: None };
        }

        let block = |(ratio, share): (f64, f64)| (ratio * typical, share * cubes / ratio.powi(3));
        Self {
            cycles: cycles.max(0.0),
            ..Self::new(ratios.into_iter().zip(SHARES).map(block).collect())
        }
    }
}

struct Bin {
    cycles: f64,
    mean: f64,
    deviation: f64,
}

/// Sorted `blocks` in bins of a relative `width`.
fn bins(mut blocks: &[(f64, f64)], width: f64) -> impl Iterator<Item = Bin> {
    std::iter::from_fn(move || {
        let end = blocks.first()?.0 * (1.0 + width);
        let bin = blocks.split_off(..blocks.iter().take_while(|block| block.0 <= end).count())?;
        let cycles: f64 = bin.iter().map(|block| block.1).sum();
        let mean = bin.iter().map(|block| block.0 * block.1).sum::<f64>() / cycles;
        let variance =
            bin.iter().map(|block| (block.0 - mean).powi(2) * block.1).sum::<f64>() / cycles;
        Some(Bin { cycles, mean, deviation: variance.sqrt() })
    })
}
