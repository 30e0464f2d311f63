//! The second-order reliability method (Wei 2006, 2.4.4; Liu and Der Kiureghian 1989, 2.3).
//!
//! A curvature is positive where the surface bends away from the origin.

use nalgebra::{Complex, DMatrix};

use super::at_design_point::find;
use crate::decomposition::Frame;
use crate::first_order::{either, evidence, first_order};
use crate::limit_state::together;
use crate::lines::{Crossing, Law, Line, trace};
use crate::normal::{self, Tails};
use crate::search::{Differences, Mpp};
use crate::settings::{Fit, Formula, Settings};
use crate::{Estimate, Joint, LimitState, Standard, Standing, Unresolved};

/// The step of second differences, in standard deviations: six printed digits leave a curvature
/// good to 1e-3, and fourth derivatives bias it about as little.
const STEP: f64 = 0.2;

impl Formula {
    /// The generalised index of the paraboloid at the signed distance `beta`, if there is one.
    pub(super) fn index(self, beta: f64, curvatures: &[f64]) -> Option<f64> {
        let (b, tail) = (beta.abs(), normal::cdf(-beta.abs()));
        let product = |b: f64| curvatures.iter().map(|k| (1.0 + b * k).powf(-0.5)).product::<f64>();
        let beyond = match self {
            Self::Breitung => tail * product(b),
            Self::Hohenbichler => tail * product(normal::pdf(b) / tail),
            Self::Tvedt => {
                let complex: Complex<f64> =
                    curvatures.iter().map(|&k| Complex::new(1.0 + b * k, k).powf(-0.5)).product();
                let terms = product(b) - product(b + 1.0) + (b + 1.0) * (product(b) - complex.re);
                tail * product(b) + (b * tail - normal::pdf(b)) * terms
            }
        };
        (beyond > 0.0 && beyond < 1.0)
            .then(|| -Tails::from_below(beyond).standard() * beta.signum())
    }
}

/// The probability beyond a paraboloid at each design point.
pub async fn sorm(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let points = find(g, settings).await?;
    let mut estimate = first_order(&points, joint);
    g.progress("fitting curvatures", estimate.standing.probability().map(|p| p.pf));
    let fitted = together(points.iter().map(|mpp| curvatures(g, mpp, settings.fit))).await?;
    estimate.standing = Standing::Unresolved(too_curved());
    for (name, formula) in Formula::NAMED {
        let indices =
            points.iter().zip(&fitted).map(|(mpp, fitted)| formula.index(mpp.beta(), fitted));
        if let Some(betas) = indices.collect::<Option<Vec<f64>>>() {
            let probability = either(&points, &betas);
            estimate.estimates.push((name, probability.pf));
            if formula == settings.formula {
                estimate.approximate("sorm", probability);
                estimate.evidence = evidence(&points, &betas);
            }
        }
    }
    Ok(estimate)
}

pub(super) fn too_curved() -> Unresolved {
    Unresolved::Unsuitable(
        "the surface bends towards the origin too sharply for SORM (1 + βκ ≤ 0, or nearly), so the \
         design point may not be the nearest; try `auto`".into(),
    )
}

pub(super) async fn curvatures(
    g: &impl LimitState,
    mpp: &Mpp,
    fit: Fit,
) -> Result<Vec<f64>, Unresolved> {
    let frame = Frame::towards(&mpp.alpha());
    let axes: Vec<Standard> = (0..g.dimension())
        .filter(|&axis| axis != frame.axis())
        .map(|axis| frame.unit(axis))
        .collect();
    if axes.is_empty() {
        return Ok(Vec::new());
    } else if fit == Fit::Point {
        return together(axes.iter().map(|axis| through_points(g, mpp, axis))).await;
    }
    let hessian = if g.offers_slopes() {
        from_gradients(g, mpp, &axes).await?
    } else {
        from_values(g, mpp, &axes).await?
    };
    if !hessian.sum().is_finite() {
        return Err(no_value());
    }
    let scale = mpp.beta().signum() / mpp.tangent().gradient.norm();
    Ok((hessian * scale).symmetric_eigenvalues().as_slice().to_vec())
}

fn no_value() -> Unresolved {
    Unresolved::Unsuitable("a run beside the design point gave no value; try `auto`".into())
}

async fn from_values(
    g: &impl LimitState,
    mpp: &Mpp,
    axes: &[Standard],
) -> Result<DMatrix<f64>, Unresolved> {
    let (at, count) = (mpp.tangent(), axes.len());
    if count * count > g.budget().saturating_mul(2) {
        return Err(Unresolved::OutOfBudget);
    }
    let pairs = (0..count).flat_map(|i| (0..=i).map(move |j| (i, j)));
    let steps =
        pairs.map(|(i, j)| if i == j { &axes[i] * STEP } else { (&axes[i] + &axes[j]) * STEP });
    let responses = g
        .evaluate(&steps.flat_map(|step| [&at.u + &step, &at.u - &step]).collect::<Vec<_>>())
        .await?;
    let bend = |i: usize, j: usize| {
        let ends = &responses[i * (i + 1) + 2 * j..];
        (ends[0].number() + ends[1].number() - 2.0 * at.g) / STEP.powi(2)
    };
    let entry = |i: usize, j: usize| {
        if i == j { bend(i, i) } else { 0.5 * (bend(i.max(j), i.min(j)) - bend(i, i) - bend(j, j)) }
    };
    Ok(DMatrix::from_fn(count, count, entry))
}

async fn from_gradients(
    g: &impl LimitState,
    mpp: &Mpp,
    axes: &[Standard],
) -> Result<DMatrix<f64>, Unresolved> {
    let (at, step) = (mpp.tangent(), 0.1 * STEP);
    let moved = async |axis: &Standard| {
        Differences::new(g).at(g, &(&at.u + axis * step)).await?.ok_or_else(no_value)
    };
    let tangents = together(axes.iter().map(moved)).await?;
    let changes: Vec<Standard> =
        tangents.iter().map(|moved| (&moved.gradient - &at.gradient) / step).collect();
    Ok(DMatrix::from_fn(axes.len(), axes.len(), |i, j| {
        0.5 * (changes[i].dot(&axes[j]) + changes[j].dot(&axes[i]))
    }))
}

/// The curvature whose parabola holds as much as the two half parabolas through the surface at
/// ±β along `axis`, within 1 to 3 (Liu and Der Kiureghian, eq. 2.13 and 2.14).
async fn through_points(
    g: &impl LimitState,
    mpp: &Mpp,
    axis: &Standard,
) -> Result<f64, Unresolved> {
    let (beta, offset) = (mpp.beta(), mpp.beta().abs().clamp(1.0, 3.0));
    let half = async |sign: f64| {
        let (base, direction) = (axis * (sign * offset), mpp.alpha());
        let line = Line {
            base,
            direction,
            law: Law::Normal,
            from: f64::NEG_INFINITY,
            crossings: Vec::new(),
            weight: 1.0,
        };
        let guess = Crossing { at: beta, slope: mpp.tangent().gradient.norm() };
        let found = trace::locate(
            g,
            &line,
            trace::Guess { crossing: guess, enters: true, nudge: 0.005 },
            [beta - 12.0, beta + 12.0],
            0.01,
            &[],
        )
        .await?;
        let curvature = 2.0 * (found.crossing.at - beta) * beta.signum() / offset.powi(2);
        if found.range[1] - found.range[0] > 0.1 { Err(no_value()) } else { Ok(curvature) }
    };
    let (halves, b) = (together([-1.0, 1.0].map(half)).await?, beta.abs().max(1e-3));
    let mean = halves.iter().map(|curvature| 0.5 * (1.0 + b * curvature).powf(-0.5)).sum::<f64>();
    Ok((mean.powi(-2) - 1.0) / b)
}
