//! A crack that grows by Paris' law: da/dN = C ΔK^m, where ΔK = Y S √(πa) is above a threshold.

use std::f64::consts::PI;

use crate::Polyline;

/// A table's geometry factor is taken as a power of the depth over steps of this share, in the depth
/// and in the factor. That is good to four digits, and has closed forms.
const STEP: f64 = 0.02;
/// A table that starts at a depth of 0 is followed down to this share of its next depth.
const SHALLOWEST: f64 = 1e-3;

/// A stretch on which ΔK is a power of the depth.
#[derive(Clone, Copy, Debug)]
struct Piece {
    depth: f64,
    /// ΔK there for a stress range of 1.
    intensity: f64,
    power: f64,
}

impl Piece {
    fn constant(depth: f64, factor: f64) -> Self {
        Self { depth, intensity: factor * (PI * depth).sqrt(), power: 0.5 }
    }

    fn intensity_at(self, depth: f64) -> f64 {
        self.intensity * (depth / self.depth).powf(self.power)
    }

    /// ∫ intensity^-m from its own depth to `depth`: the cycles times C S^m.
    fn effort_to(self, depth: f64, slope: f64) -> f64 {
        let (exponent, span) = (1.0 - slope * self.power, (depth / self.depth).ln());
        let relative = if exponent == 0.0 { span } else { (exponent * span).exp_m1() / exponent };
        relative * self.depth / self.intensity.powf(slope)
    }

    /// The inverse. It is infinite once the growth has run away.
    fn depth_after(self, effort: f64, slope: f64) -> f64 {
        let (exponent, relative) =
            (1.0 - slope * self.power, effort * self.intensity.powf(slope) / self.depth);
        let span = if exponent == 0.0 {
            relative
        } else {
            (exponent * relative).max(-1.0).ln_1p() / exponent
        };
        self.depth * span.exp()
    }
}

/// A table of the geometry factor by depth, integrated for one slope m.
#[derive(Debug)]
pub struct Growth {
    slope: f64,
    /// The first holds below its depth, and each of the others from its depth on.
    pieces: Vec<Piece>,
    /// The effort from each one's depth to the last one's.
    remaining: Vec<f64>,
    /// The least intensity at each one's depth or a later one's.
    least: Vec<f64>,
}

impl Growth {
    /// `None` unless the `factors` are all positive, and no depth is negative.
    pub fn new(factors: &Polyline, slope: f64) -> Option<Self> {
        let points = factors.points();
        points.iter().all(|&[depth, factor]| depth >= 0.0 && factor > 0.0).then_some(())?;
        let mut depths = Vec::new();
        for &[[from, low], [to, high]] in points.array_windows() {
            let from = if from > 0.0 { from } else { SHALLOWEST * to };
            let steps =
                ((to / from).ln().max((high / low).ln().abs()) / STEP).ceil().min(1000.0) as u32;
            depths.extend(
                (0..steps).map(|step| from * (to / from).powf(f64::from(step) / f64::from(steps))),
            );
        }
        depths.push(points.last()?[0]);
        let mut pieces: Vec<Piece> = depths[..1]
            .iter()
            .chain(&depths)
            .map(|&depth| Piece::constant(depth, factors.at(depth)))
            .collect();
        let (mut remaining, mut least) =
            (vec![0.0; pieces.len()], vec![pieces.last()?.intensity; pieces.len()]);
        for rank in (0..pieces.len() - 1).rev() {
            let (own, next) = (pieces[rank], pieces[rank + 1]);
            if own.depth < next.depth {
                pieces[rank].power =
                    (next.intensity / own.intensity).ln() / (next.depth / own.depth).ln();
            }
            remaining[rank] = remaining[rank + 1] + pieces[rank].effort_to(next.depth, slope);
            least[rank] = least[rank + 1].min(own.intensity);
        }
        Some(Self { slope, pieces, remaining, least })
    }

    /// The slope m that it is for.
    pub fn slope(&self) -> f64 {
        self.slope
    }

    fn piece_at(&self, depth: f64) -> usize {
        self.pieces[1..].partition_point(|piece| piece.depth <= depth)
    }

    fn remaining_at(&self, depth: f64) -> f64 {
        let rank = self.piece_at(depth);
        self.remaining[rank] - self.pieces[rank].effort_to(depth, self.slope)
    }

    fn depth_with(&self, remaining: f64) -> f64 {
        let rank = self.remaining[1..].partition_point(|own| *own >= remaining);
        self.pieces[rank].depth_after(self.remaining[rank] - remaining, self.slope)
    }

    /// The first depth from `start` on at which the intensity is down to `threshold`.
    fn arrest(&self, start: f64, threshold: f64) -> f64 {
        let rank = self.piece_at(start);
        if self.pieces[rank].intensity_at(start) <= threshold {
            return start;
        } else if self.least.get(rank + 1).is_none_or(|least| *least > threshold) {
            return f64::INFINITY;
        }
        let falling =
            self.pieces[rank..].array_windows().find(|[_, next]| next.intensity <= threshold);
        falling.map_or(f64::INFINITY, |[piece, _]| {
            piece.depth * (threshold / piece.intensity).powf(piece.power.recip())
        })
    }
}

/// The geometry factor Y, with the slope m.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Geometry<'a> {
    /// The same at every depth.
    Constant {
        /// Y.
        factor: f64,
        /// m.
        slope: f64,
    },
    /// From a table.
    Table(&'a Growth),
}

/// A crack under one stress range.
#[derive(Clone, Copy, Debug)]
pub struct Crack<'a> {
    start: f64,
    geometry: Geometry<'a>,
    /// The effort of one cycle: C S^m.
    rate: f64,
    /// The depth at which it stops.
    arrest: f64,
}

impl<'a> Crack<'a> {
    /// One of the depth `start`, with Paris' `coefficient` C.
    pub fn new(
        start: f64,
        coefficient: f64,
        range: f64,
        geometry: Geometry<'a>,
        threshold: f64,
    ) -> Self {
        let (slope, arrest) = match geometry {
            Geometry::Constant { factor, slope } => {
                let grows = range * Piece::constant(start, factor).intensity > threshold;
                (slope, if grows { f64::INFINITY } else { start })
            }
            Geometry::Table(growth) if range > 0.0 => {
                (growth.slope, growth.arrest(start, threshold / range))
            }
            Geometry::Table(growth) => (growth.slope, start),
        };
        Self { start, geometry, rate: coefficient * range.powf(slope), arrest }
    }

    /// The cycles until it has `depth`. They are infinite if it stops before.
    pub fn cycles_to(&self, depth: f64) -> f64 {
        let effort = match self.geometry {
            _ if depth <= self.start => return 0.0,
            _ if depth > self.arrest => return f64::INFINITY,
            Geometry::Constant { factor, slope } => {
                Piece::constant(self.start, factor).effort_to(depth, slope)
            }
            Geometry::Table(growth) => growth.remaining_at(self.start) - growth.remaining_at(depth),
        };
        effort / self.rate
    }

    /// Its depth after `cycles`. That is infinite once it has run away.
    pub fn depth_after(&self, cycles: f64) -> f64 {
        let effort = cycles * self.rate;
        let free = match self.geometry {
            _ if self.arrest <= self.start => return self.start,
            Geometry::Constant { factor, slope } => {
                Piece::constant(self.start, factor).depth_after(effort, slope)
            }
            Geometry::Table(growth) => growth.depth_with(growth.remaining_at(self.start) - effort),
        };
        if free > self.arrest { self.arrest } else { free }
    }
}
