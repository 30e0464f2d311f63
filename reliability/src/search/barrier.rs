//! Several design points, by raising a bulge over each one found (Wei 2006, appendix C).

use super::{Mpp, Search, descend, descend_while, nearest_point};
use crate::erased::Erased;
use crate::random::Seed;
use crate::{LimitState, Response, Standard, Unresolved};

/// A bulge's radius, and how far it moves the surface, as multiples of β; and the share of the
/// known points' sum from whose opposite the next search starts. The paper's γ, δ and ε.
const RADIUS: f64 = 1.1;
const DEPTH: f64 = 0.75;
const AWAY: f64 = 0.5;

/// Up to `most` design points, nearest first.
pub async fn design_points(
    g: &impl LimitState,
    search: &Search,
    most: usize,
    seed: Seed,
) -> Result<Vec<Mpp>, Unresolved> {
    let mut found = vec![nearest_point(g, search, seed).await?];
    // Each bulge costs a search, and one that finds nothing new twice over ends the hunt.
    let mut misses = 0;
    while found.len() < most && misses < 2 {
        let bulged = Erased::new(Box::new(Bulged { g, found: &found }));
        let mut start = found.iter().map(Mpp::u).sum::<Standard>() * -AWAY;
        // On a symmetric surface the way back through the origin leads straight to the bulge.
        let aside = seed
            .branch("barrier")
            .nth((2 * found.len() + misses) as u64)
            .stream()
            .point(start.len());
        start += aside.normalize() * if misses == 0 { 0.01 } else { found[0].beta().abs() };
        // The foot of a bulge is a false design point, so the last steps are on g itself.
        let (mut last, rough) = (
            start.clone(),
            Search { off_surface: 0.1, off_axis: 0.3, max_iterations: 12, ..*search },
        );
        let mut remember = |at: &super::Tangent| {
            last = at.u.clone();
            true
        };
        let way = descend_while(&bulged, &start, &rough, &[], &mut remember).await;
        drop(bulged);
        let next = match way {
            Err(Unresolved::OutOfBudget) => Err(Unresolved::OutOfBudget),
            _ => descend(g, &last, search).await,
        };
        match next {
            Ok(next)
                if next.beta() * found[0].beta() > 0.0
                    && !found.iter().any(|known| known.is_same_as(&next)) =>
            {
                found.push(next)
            }
            Err(Unresolved::OutOfBudget) => return Err(Unresolved::OutOfBudget),
            _ => misses += 1,
        }
    }
    found.sort_by(|a, b| a.beta().abs().total_cmp(&b.beta().abs()));
    Ok(found)
}

struct Bulged<'a, G> {
    g: &'a G,
    found: &'a [Mpp],
}

impl<G: LimitState> LimitState for Bulged<'_, G> {
    fn dimension(&self) -> usize {
        self.g.dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        let bulge = |mpp: &Mpp, u: &Standard| {
            let (radius, depth) = (RADIUS * mpp.beta(), DEPTH * mpp.beta());
            let height =
                depth * mpp.tangent().gradient.norm() / (radius.powi(2) - depth.powi(2)).powi(2);
            height * (radius.powi(2) - u.metric_distance(&mpp.u()).powi(2)).max(0.0).powi(2)
        };
        let raised = |(response, u): (Response, &Standard)| {
            Response::of(
                response.number() + self.found.iter().map(|mpp| bulge(mpp, u)).sum::<f64>(),
            )
        };
        Ok(self.g.evaluate(points).await?.into_iter().zip(points).map(raised).collect())
    }
}
