//! The answer that the tangent planes at design points give.

use crate::multinormal::{self, Plane};
use crate::normal::Tails;
use crate::search::Mpp;
use crate::sensitivity::Evidence;
use crate::{Estimate, Joint, Probability, Standing};

/// FORM's answer from `points`, which are not empty.
pub fn first_order(points: &[Mpp], joint: &Joint) -> Estimate {
    let betas: Vec<f64> = points.iter().map(Mpp::beta).collect();
    let probability = either(points, &betas);
    let mut estimate = Estimate::new(Standing::Approximate(probability));
    estimate.evidence = evidence(points, &betas);
    estimate.approximate("form", probability);
    estimate.design_points.extend(points.iter().map(|mpp| mpp.describe(joint)));
    if points.len() == 1 && points[0].restarted() {
        estimate.warnings.push(
            "the gradient at the medians led nowhere, so the design point comes from an arbitrary \
             start; there are probably others, and pf may be several times too low"
                .into(),
        );
    }
    estimate
}

/// The probability of failing at any of `points`, each as a plane at its distance in `betas`.
/// If the origin fails, it is the safe regions that add up.
pub fn either(points: &[Mpp], betas: &[f64]) -> Probability {
    if let [beta] = betas {
        return Probability::of_beta(*beta);
    }
    let sign = points[0].beta().signum();
    let plane =
        |(mpp, beta): (&Mpp, &f64)| vec![Plane { alpha: mpp.alpha() * sign, beta: beta * sign }];
    let tails = Tails::from_below(multinormal::union(
        &points.iter().zip(betas).map(plane).collect::<Vec<_>>(),
    ));
    Probability::of_tails(if sign < 0.0 { tails.flipped() } else { tails })
}

/// The surface that goes with [`either`].
pub fn evidence(points: &[Mpp], betas: &[f64]) -> Evidence {
    let sign = betas[0].signum();
    let plane =
        |(mpp, beta): (&Mpp, &f64)| vec![Plane { alpha: mpp.alpha() * sign, beta: beta * sign }];
    let planes: Vec<_> = points.iter().zip(betas).map(plane).collect();
    Evidence::of_planes(&planes, |point, _| {
        let tangent = points[point].tangent();
        (0, tangent.alpha() * tangent.beta(), tangent.gradient.norm())
    })
    .scaled(sign)
}
