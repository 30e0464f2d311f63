//! Gradients in standard space: the solver's where it has them, and differences elsewhere.

use crate::limit_state::{evaluate_each, most_at_once};
use crate::{LimitState, Response, Standard, Unresolved};

/// In standard deviations. Six printed digits then leave the gradient good to about 0.5%,
/// and the curvature of a usual surface biases it by about as much. It is not a round number, so
/// that an exact solver's answers are not round either and show how many digits it prints.
const FIRST_STEP: f64 = 0.010_352_761_804;
/// Beyond this, a difference describes the neighbourhood and no longer the point.
const LONGEST_STEP: f64 = 0.7;
/// Above this step, the bias of a one-sided difference is worth N more runs.
const LONGEST_ONE_SIDED: f64 = 0.05;
/// A difference should span this many units of the solver's last digit, times √N.
const DIGITS_MARGIN: f64 = 30.0;

/// The limit state and its gradient at a point.
#[derive(Clone, Debug)]
pub struct Tangent {
    /// The point.
    pub u: Standard,
    /// The value there.
    pub g: f64,
    /// The gradient there.
    pub gradient: Standard,
}

impl Tangent {
    /// The unit normal, pointing towards failure.
    pub fn alpha(&self) -> Standard {
        -self.gradient.normalize()
    }

    /// The signed distance from the point to the tangent plane's zero.
    pub fn off_surface(&self) -> f64 {
        self.g / self.gradient.norm()
    }

    /// The part of the point that is not along the normal.
    pub fn off_axis(&self) -> Standard {
        let alpha = self.alpha();
        &self.u - &alpha * alpha.dot(&self.u)
    }

    /// The signed distance from the origin to the tangent plane's zero.
    pub fn beta(&self) -> f64 {
        self.alpha().dot(&self.u) + self.off_surface()
    }
}

/// Takes gradients, and remembers the step that the solver's noise has called for.
#[derive(Clone, Debug)]
pub struct Differences {
    step: f64,
    /// The axes that the solver's own gradients have not covered.
    axes: Vec<usize>,
    /// Axes that are left out for now, each with its last slope over the length of the others'.
    frozen: Vec<(usize, f64)>,
}

impl Differences {
    /// Starts with the shortest step.
    pub fn new(g: &impl LimitState) -> Self {
        let uncovered = if g.offers_slopes() { 0 } else { g.dimension() };
        Self { step: FIRST_STEP, axes: (0..uncovered).collect(), frozen: Vec::new() }
    }

    /// The current step.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// Lengthens the step, to see past noise or a plateau. `false` if that cannot help.
    pub fn widen(&mut self) -> bool {
        let can = self.step < LONGEST_STEP && !self.axes.is_empty();
        self.step = (self.step * 8.0).min(LONGEST_STEP);
        can
    }

    /// Stops differencing the axes that hold the least of the gradient at `at`, up to a `share` of
    /// its square (Liu and Der Kiureghian 1989, 5.4). They keep their part in its direction.
    /// An axis counts as much as it does in any of the `known` normals.
    pub(super) fn freeze(&mut self, at: &Tangent, known: &[Standard], share: f64) {
        let (alpha, mut sum) = (at.alpha(), 0.0);
        let mut ranked = self.axes.clone();
        let weight = |axis: usize| {
            known.iter().chain([&alpha]).map(|own| own[axis].powi(2)).fold(0.0, f64::max)
        };
        ranked.sort_by(|&a, &b| weight(a).total_cmp(&weight(b)));
        let count = ranked
            .iter()
            .take_while(|&&axis| {
                sum += weight(axis);
                sum < share
            })
            .count();
        self.axes = ranked.split_off(count);
        self.axes.sort_unstable();
        let rest = (1.0 - ranked.iter().map(|&axis| alpha[axis].powi(2)).sum::<f64>()).sqrt();
        self.frozen = ranked.into_iter().map(|axis| (axis, -alpha[axis] / rest)).collect();
    }

    /// Differences every axis again. `false` if none was frozen.
    pub(super) fn thaw(&mut self) -> bool {
        let any = !self.frozen.is_empty();
        self.axes.extend(self.frozen.drain(..).map(|(axis, _)| axis));
        self.axes.sort_unstable();
        any
    }

    /// The tangent at `u`, usually in one round. `None` if there is no value at `u`, or on
    /// either side of it along some axis.
    pub async fn at(
        &mut self,
        g: &impl LimitState,
        u: &Standard,
    ) -> Result<Option<Tangent>, Unresolved> {
        let mut central = self.step > LONGEST_ONE_SIDED;
        loop {
            let signs: &[f64] = if central { &[1.0, -1.0] } else { &[1.0] };
            let step = self.step;
            let neighbours = self
                .axes
                .iter()
                .flat_map(|&axis| signs.iter().map(move |sign| moved(u, axis, sign * step)));
            let mut points = std::iter::once(u.clone()).chain(neighbours);
            let mut stencil = g
                .evaluate_stencil(&points.by_ref().take(most_at_once(g)).collect::<Vec<_>>())
                .await?;
            stencil.responses.extend(evaluate_each(g, points).await?);
            let Some(value) = stencil.responses[0].value() else { return Ok(None) };

            let mut slopes = stencil.slopes;
            slopes.resize(u.len(), None);
            self.frozen.iter().for_each(|&(axis, _)| slopes[axis] = Some(0.0));
            let uncovered: Vec<_> = (0..u.len()).filter(|&axis| slopes[axis].is_none()).collect();
            if uncovered.iter().any(|axis| self.axes.binary_search(axis).is_err()) {
                self.axes = uncovered;
                continue;
            }
            for (&axis, sides) in self.axes.iter().zip(stencil.responses[1..].chunks(signs.len())) {
                slopes[axis] = slopes[axis].or(slope(value, sides, self.step));
            }
            let Some(gradient) = slopes.into_iter().collect::<Option<Vec<f64>>>() else {
                if central {
                    return Ok(None);
                }
                central = true;
                continue;
            };

            let mut gradient = Standard::from_vec(gradient);
            let length = gradient.norm();
            self.frozen.iter().for_each(|&(axis, ratio)| gradient[axis] = ratio * length);
            let needed = DIGITS_MARGIN * (self.axes.len() as f64).sqrt() * stencil.resolution
                / gradient.norm();
            // A step that is a little short is mended at the next point, at no cost.
            let far_too_short = needed > 3.0 * self.step && self.step < LONGEST_STEP;
            if needed > self.step && needed.is_finite() {
                self.step = needed.min(LONGEST_STEP);
                if far_too_short {
                    central |= self.step > LONGEST_ONE_SIDED;
                    continue;
                }
            }
            return Ok(Some(Tangent { u: u.clone(), g: value, gradient }));
        }
    }
}

fn moved(u: &Standard, axis: usize, step: f64) -> Standard {
    let mut neighbour = u.clone();
    neighbour[axis] += step;
    neighbour
}

/// The slope from the neighbour ahead and perhaps the one behind, whichever have values.
fn slope(centre: f64, sides: &[Response], step: f64) -> Option<f64> {
    match (sides[0].value(), sides.get(1).and_then(|behind| behind.value())) {
        (Some(ahead), Some(behind)) => Some((ahead - behind) / (2.0 * step)),
        (Some(ahead), None) => Some((ahead - centre) / step),
        (None, Some(behind)) => Some((centre - behind) / step),
        (None, None) => None,
    }
}
