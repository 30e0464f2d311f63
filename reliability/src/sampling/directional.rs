//! Directional sampling: the probability along a ray is a closed form (Bucher, 4.4).

use super::next_count;
use super::tally::point;
use crate::interval::{Bounded, student};
use crate::limit_state::together;
use crate::lines::{Law, Line, trace};
use crate::settings::Settings;
use crate::{Estimate, LimitState, Standard, Standing, Unresolved};

/// The rays end where this much probability is left beyond them.
const BEYOND: f64 = 1e-13;
/// The fewest rays from which a variance is believed, and the most at a time.
const FIRST_RAYS: usize = 48;
const MOST_AT_ONCE: usize = 4096;

/// `samples` is the number of rays. Each is run at every standard deviation, or every quarter of
/// one for a formula, so a thinner band of failure can be missed.
pub async fn directional(g: &impl LimitState, settings: &Settings) -> Result<Estimate, Unresolved> {
    let (dimension, law) = (g.dimension(), Law::Radius(g.dimension()));
    let step = if g.direct().is_some() { 0.25 } else { 1.0 };
    let positions: Vec<f64> =
        (0..=(law.beyond(BEYOND) / step).ceil() as usize).map(|i| i as f64 * step).collect();
    let (mut count, mut sums, mut estimate) = (0, [0.0; 4], None);
    let mut wanted = settings.samples.unwrap_or(FIRST_RAYS);
    let reason = loop {
        let more = (wanted - count).min(MOST_AT_ONCE).min(g.budget() / (positions.len() + 3));
        if more == 0 {
            break Unresolved::OutOfBudget;
        }
        let columns = settings.sampling.block(settings.seed.branch("rays"), count, more, dimension);
        let ray = async |row: usize| {
            let (base, direction) =
                (Standard::zeros(dimension), point(&columns, more, row).normalize());
            let line = Line { base, direction, law, from: 0.0, crossings: Vec::new(), weight: 1.0 };
            trace::scan(g, &line, &positions, 0.05 * settings.tolerance).await
        };
        let Ok(rays) = together((0..more).map(ray)).await else { break Unresolved::OutOfBudget };
        for (ray, gaps) in rays {
            let mass = ray.mass(false);
            sums.iter_mut()
                .zip([mass, mass * mass, gaps[0], gaps[1]])
                .for_each(|(sum, part)| *sum += part);
        }
        count += more;
        let [value, square, below, above] = sums.map(|sum| sum / count as f64);
        let spread =
            student(count) * ((square / value / value - 1.0).max(0.0) / count as f64).sqrt();
        let spread = spread.hypot(1.5 / count as f64).hypot(BEYOND / value);
        estimate = (value > 0.0).then_some(Bounded { value, spread, gaps: [below, above] });
        g.progress("sampling directions", estimate.map(|p| p.value));
        if count == wanted {
            if settings.samples.is_some()
                || estimate.is_some_and(|p| !p.needs_more(settings.tolerance))
            {
                break Unresolved::FewSamples;
            }
            wanted = next_count(count, estimate, settings.tolerance);
        }
        if estimate.is_none() && count > 100_000 {
            break Unresolved::FewSamples;
        }
    };
    Ok(Estimate::new(match estimate {
        Some(estimate) => estimate.standing(false, settings.tolerance, reason),
        None if count == 0 => Standing::Unresolved(reason),
        None => {
            let reason = format!(
                "none of {count} rays met failure, so only an upper bound is known; try `auto`"
            );
            Standing::Wide(
                None,
                [0.0, ((sums[3] + 3.7) / count as f64).min(1.0)],
                Unresolved::Unsuitable(reason),
            )
        }
    }))
}
