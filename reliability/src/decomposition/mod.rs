//! The univariate decomposition: g as a sum of functions of single rotated axes (Wei 2006, 3.1).

mod bivariate;
mod curve;
mod frame;
mod parabolas;
mod patchwork;
mod probability;
mod product;

pub use bivariate::Bivariate;
pub use curve::Curve;
pub use frame::Frame;
pub use parabolas::Parabolas;
pub(crate) use patchwork::Patchwork;
pub use product::Along;

use crate::limit_state::evaluate_each;
use crate::search::{Mpp, Tangent};
use crate::{LimitState, Standard, Unresolved};

/// The outer nodes, in standard deviations from the centre. Curves are then interpolated, not
/// extrapolated, over 99.7% of an axis.
const REACH: f64 = 3.0;

/// The offsets of `points` evenly spaced nodes; `points` is odd, so that one is the centre.
pub fn node_offsets(points: usize) -> Vec<f64> {
    let half = (points / 2).max(1);
    // Three nodes at ±√3 give a quartic the right mean.
    let spacing = if half == 1 { 3f64.sqrt() } else { REACH / half as f64 };
    (0..=2 * half).map(|i| (i as f64 - half as f64) * spacing).collect()
}

/// g(v) ≈ g(c) + Σ yᵢ(vᵢ - cᵢ), in a rotated frame, with each yᵢ zero at the centre c.
#[derive(Clone, Debug)]
pub struct Decomposition {
    frame: Frame,
    centre: Standard,
    value: f64,
    curves: Vec<Curve>,
    lost: usize,
    /// The true |∇g| at the centre over the surrogate's, whose nodes are too far apart to know it.
    steepening: f64,
}

/// The limit state along one axis of a decomposition, for showing.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// The variable whose axis is nearest; `None` for the main axis.
    pub variable: Option<usize>,
    /// The interpolant, as (offset, g).
    pub line: Vec<(f64, f64)>,
    /// The runs.
    pub runs: Vec<(f64, f64)>,
}

impl Decomposition {
    /// The decomposition at a design point, from one round of (`points` - 1) · N runs.
    pub async fn at(g: &impl LimitState, mpp: &Mpp, points: usize) -> Result<Self, Unresolved> {
        Ok(Self::fit(g, &mpp.tangent().u, Frame::towards(&mpp.alpha()), points)
            .await?
            .with_slope(mpp.tangent()))
    }

    /// The same, knowing the true gradient at its centre. That matters only to sensitivities.
    pub(crate) fn with_slope(self, centre: &Tangent) -> Self {
        let ratio = centre.gradient.norm() / self.gradient(&centre.u).norm();
        Self { steepening: if ratio.is_normal() { ratio } else { 1.0 }, ..self }
    }

    /// The decomposition at any `centre`. A node whose run fails is tried again nearer the centre.
    pub async fn fit(
        g: &impl LimitState,
        centre: &Standard,
        frame: Frame,
        points: usize,
    ) -> Result<Self, Unresolved> {
        let offsets = node_offsets(points);
        let spacing = offsets[1] - offsets[0];
        let place = |&(axis, offset): &(usize, f64)| {
            let mut v = Standard::zeros(centre.len());
            v[axis] = offset;
            if offset == 0.0 { centre.clone() } else { centre + frame.unrotate(&v) }
        };
        let mut wanted: Vec<(usize, f64)> =
            (0..centre.len()).flat_map(|axis| offsets.iter().map(move |&x| (axis, x))).collect();
        let mut nodes = vec![Vec::new(); centre.len()];
        let mut lost = 0;
        for _ in 0..2 {
            let responses = evaluate_each(g, wanted.iter().map(place)).await?;
            let mut again = Vec::new();
            for (&(axis, offset), response) in wanted.iter().zip(responses) {
                match response.value() {
                    Some(value) => nodes[axis].push((offset, value)),
                    None if offset == 0.0 => return Err(Unresolved::NoStart),
                    None => again.push((axis, offset - 0.5 * spacing.copysign(offset))),
                }
            }
            lost = lost.max(again.len());
            wanted = again;
            if wanted.is_empty() {
                break;
            }
        }

        let value = nodes[0].iter().find(|node| node.0 == 0.0).map_or(0.0, |node| node.1);
        let mut curves = Vec::new();
        for (axis, mut nodes) in nodes.into_iter().enumerate() {
            if nodes.len() < 2 {
                return Err(Unresolved::Unsuitable(
                    "every run along one axis of the decomposition failed; look at the failed runs"
                        .into(),
                ));
            }
            nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
            nodes.iter_mut().for_each(|node| node.1 -= value);
            let main = axis == frame.axis();
            curves.push(if main { Curve::along_main_axis(nodes) } else { Curve::lagrange(nodes) });
        }
        Ok(Self { centre: frame.rotate(centre), frame, value, curves, lost, steepening: 1.0 })
    }

    /// The same runs, as a sum of shifts of the surface along the main axis. That is the same for
    /// any increasing function of g, and right where g multiplies its terms instead of adding them.
    /// `None` unless g falls all along the main axis.
    pub(crate) fn straightened(&self) -> Option<Self> {
        /// In standard deviations: a longer shift is an extrapolation of the main curve.
        const LONGEST_SHIFT: f64 = 8.0;
        let along = &self.curves[self.frame.axis()];
        let slope = (along.at(-0.05) - along.at(0.05)) / 0.1;
        along.nodes().is_sorted_by(|a, b| b.1 < a.1).then_some(())?;
        let straighten = |y: f64| {
            // The nearest offset with that value. Past a turn of the curve there is none, and y stays.
            let ends = (1..=32).map(|i| -LONGEST_SHIFT.copysign(y) * f64::from(i) / 32.0);
            let offset = ends
                .into_iter()
                .find_map(|end| crate::roots::between(|t| along.at(t) - y, 0.0, end, 1e-9));
            offset.map_or(y, |offset| -slope * offset)
        };
        let curve = |curve: &Curve| {
            Curve::lagrange(curve.nodes().iter().map(|&(x, y)| (x, straighten(y))).collect())
        };
        let (value, curves) = (-straighten(-self.value), self.curves.iter().map(curve).collect());
        (slope > 0.0).then(|| Self { value, curves, ..self.clone() })
    }

    /// The surrogate's value at `u`.
    pub fn value(&self, u: &Standard) -> f64 {
        let v = self.frame.rotate(u);
        self.value + (0..v.len()).map(|axis| self.term(axis, v[axis])).sum::<f64>()
    }

    /// The surrogate's gradient at `u`.
    pub fn gradient(&self, u: &Standard) -> Standard {
        let v = self.frame.rotate(u);
        self.frame.unrotate(&Standard::from_fn(v.len(), |axis, _| {
            (self.term(axis, v[axis] + 0.01) - self.term(axis, v[axis] - 0.01)) / 0.02
        }))
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.curves.len()
    }

    /// The main axis, and the few others along which g changes most.
    pub fn profiles(&self) -> Vec<Profile> {
        const SHOWN: usize = 5;
        let range = |axis: usize| {
            self.curves[axis].nodes().iter().map(|node| node.1.abs()).fold(0.0, f64::max)
        };
        let mut axes: Vec<usize> = self.transverse().filter(|&axis| range(axis) > 0.0).collect();
        axes.sort_by(|&a, &b| range(b).total_cmp(&range(a)));
        let profile = |variable: Option<usize>| {
            let curve = &self.curves[variable.unwrap_or(self.frame.axis())];
            let offsets = (-24..=24).map(|step| REACH * f64::from(step) / 24.0);
            Profile {
                variable,
                line: offsets.map(|x| (x, self.value + curve.at(x))).collect(),
                runs: curve.nodes().iter().map(|&(x, y)| (x, self.value + y)).collect(),
            }
        };
        std::iter::once(None).chain(axes.into_iter().take(SHOWN).map(Some)).map(profile).collect()
    }

    /// The number of nodes that gave no value at the first try.
    pub fn lost_nodes(&self) -> usize {
        self.lost
    }

    /// The nearest point of the surrogate's surface that lies in a plane of the main axis and one
    /// other, if it is clearly nearer than the centre. The search then stopped at a saddle.
    pub fn nearer_point(&self) -> Option<Standard> {
        /// The share of the centre's distance below which a point is clearly nearer.
        const NEARER: f64 = 0.97;
        let main = self.frame.axis();
        let pieces = self.curves[main].pieces();
        let (mut least, mut nearest) = (NEARER * self.centre.norm() - 0.05, None);
        for axis in self.transverse() {
            for v in (-30..=30).map(|k| f64::from(k) / 10.0) {
                pieces.below(-self.value - self.term(axis, v), |from, to| {
                    for along in [from, to].map(|end| end + self.centre[main]) {
                        if v.hypot(along) < least {
                            (least, nearest) = (v.hypot(along), Some([(axis, v), (main, along)]));
                        }
                    }
                });
            }
        }
        let mut v = Standard::zeros(self.curves.len());
        nearest?.into_iter().for_each(|(axis, value)| v[axis] = value);
        Some(self.frame.unrotate(&v))
    }

    /// The term of `axis` at the rotated coordinate `v`.
    fn term(&self, axis: usize, v: f64) -> f64 {
        self.curves[axis].at(v - self.centre[axis])
    }

    fn transverse(&self) -> impl Iterator<Item = usize> + use<> {
        let main = self.frame.axis();
        (0..self.curves.len()).filter(move |&axis| axis != main)
    }
}
