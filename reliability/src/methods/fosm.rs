//! The mean-value first-order second-moment method (Bucher, 3.2).

use crate::search::Differences;
use crate::{
    DesignPoint, Estimate, Joint, LimitState, Physical, Probability, Response, Standard, Standing,
    Stencil, Unresolved,
};

/// β = g(mean) / σ, with σ from the gradient at the mean and the variables' covariance.
/// It ignores the shapes of the distributions, and depends on how g is written.
pub async fn fosm(g: &impl LimitState, joint: &Joint) -> Result<Estimate, Unresolved> {
    g.progress("differentiating at the mean", None);
    let scaled = Scaled { g, joint, moments: joint.moments() };
    if !scaled.moments.iter().all(|(_, std)| std.is_finite()) {
        return Err(Unresolved::Unsuitable("a variable has no finite variance; try `form`".into()));
    }
    let (mut differences, mean) = (Differences::new(&scaled), Standard::zeros(joint.dimension()));
    let tangent = differences.at(&scaled, &mean).await?.ok_or(Unresolved::NoStart)?;
    let mut spread = tangent.gradient.clone();
    for correlation in joint.correlations() {
        let [i, j] = correlation.between;
        spread[i] += correlation.value * tangent.gradient[j];
        spread[j] += correlation.value * tangent.gradient[i];
    }
    let sigma = spread.dot(&tangent.gradient).sqrt();
    let beta = tangent.g / sigma;
    if !beta.is_finite() {
        return Err(Unresolved::Flat);
    }

    let x = scaled.physical(&(spread * (-beta / sigma)));
    let importance = tangent.alpha().iter().map(|a| a * a).collect();
    let mut estimate = Estimate::new(Standing::Approximate(Probability::of_beta(beta)));
    estimate.approximate("fosm", Probability::of_beta(beta));
    estimate.design_points.push(DesignPoint { beta, u: joint.to_standard(&x), x, importance });
    Ok(estimate)
}

/// The limit state as a function of (x - mean) / std.
struct Scaled<'a, G> {
    g: &'a G,
    joint: &'a Joint,
    moments: Vec<(f64, f64)>,
}

impl<G> Scaled<'_, G> {
    fn physical(&self, w: &Standard) -> Physical {
        Physical(self.moments.iter().zip(w).map(|((mean, std), w)| mean + std * w).collect())
    }

    fn standard(&self, points: &[Standard]) -> Vec<Standard> {
        points.iter().map(|w| self.joint.to_standard(&self.physical(w))).collect()
    }
}

impl<G: LimitState> LimitState for Scaled<'_, G> {
    fn dimension(&self) -> usize {
        self.g.dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        self.g.evaluate(&self.standard(points)).await
    }

    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        const STEP: f64 = 1e-5;
        let mut stencil = self.g.evaluate_stencil(&self.standard(points)).await?;
        let chain_rule = |axis: usize| -> Option<f64> {
            let mut ends = [points[0].clone(), points[0].clone()];
            ends[0][axis] -= STEP;
            ends[1][axis] += STEP;
            let ends = self.standard(&ends);
            let moves = (&ends[1] - &ends[0]) / (2.0 * STEP);
            moves
                .iter()
                .zip(&stencil.slopes)
                .filter(|(du, _)| **du != 0.0)
                .map(|(du, s)| Some(du * (*s)?))
                .sum()
        };
        stencil.slopes = (0..stencil.slopes.len()).map(chain_rule).collect();
        Ok(stencil)
    }

    fn offers_slopes(&self) -> bool {
        self.g.offers_slopes()
    }
}
