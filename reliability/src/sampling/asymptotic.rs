//! Asymptotic sampling (Bucher, eq. 69 and 70): Monte Carlo with the standard deviations raised by
//! 1/f, and β(f) = A·f + B/f extrapolated to f = 1. Its cost does not grow with the dimension.

use nalgebra::{DMatrix, DVector};

use super::tally::{Source, Tally};
use crate::interval::Z;
use crate::mixture::Mixture;
use crate::settings::Settings;
use crate::{Estimate, LimitState, Probability, Standing, Unresolved, normal};

/// Samples at each f, unless `samples` says otherwise.
const SAMPLES: usize = 1000;
/// The support points wanted, and the failures that make one.
const SUPPORTS: usize = 4;
const FEWEST_HITS: usize = 10;

/// One f, with β/f there and its standard error.
type Support = [f64; 3];

/// The interval covers the sampling error and a third term of the series, but not a surface that
/// the series does not describe. So the answer is never `verified`.
pub async fn asymptotic(g: &impl LimitState, settings: &Settings) -> Result<Estimate, Unresolved> {
    let count = settings.samples.unwrap_or(SAMPLES.min(g.budget() / 6).max(50));
    let (mut supports, mut f, mut unknown) = (Vec::<Support>::new(), 0.4, 0.0);
    for attempt in 0..12 {
        g.progress("sampling at wider distributions", None);
        let (mixture, seed) =
            (Mixture::standard(g.dimension()), settings.seed.branch("scale").nth(attempt));
        let mut tally = Tally::default();
        tally
            .extend(
                g,
                &Source { mixture, scale: 1.0 / f, points: settings.sampling, seed },
                false,
                count,
            )
            .await?;
        let share = (tally.hits as f64 + 0.5) / (count + 1) as f64;
        let beta = -normal::quantile(share);
        if (FEWEST_HITS..count).contains(&tally.hits) {
            let error = (share * (1.0 - share) / count as f64).sqrt() / normal::pdf(beta);
            supports.push([f, beta / f, error / f]);
            unknown += tally.unknown / tally.hits as f64;
        }
        if supports.len() == SUPPORTS {
            break;
        }
        // The first support aims at the largest f that gives enough failures; the rest go down.
        let best = (f * -normal::quantile(2.0 * FEWEST_HITS as f64 / count as f64) / beta.max(0.1))
            .min(1.0);
        f = match supports.iter().map(|support| support[0]).reduce(f64::min) {
            Some(_) if attempt == 0 && best > 1.15 * f => best,
            Some(least) => 0.7 * least,
            None => 0.7 * f,
        };
    }
    let too_few = || {
        Unresolved::Unsuitable(
            "too few samples failed, even at wide distributions; try `auto`".into(),
        )
    };
    let [two, three] = [2, 3].map(|terms| extrapolate(&supports, terms));
    let ((beta, error), (other, other_error)) = two.zip(three).ok_or_else(too_few)?;
    let half_width = Z * error
        + ((beta - other).abs() - Z * (other_error.powi(2) - error.powi(2)).max(0.0).sqrt())
            .max(0.0);
    let interval = [beta + half_width, beta - half_width].map(|beta| normal::cdf(-beta));
    let reason = if unknown > 0.2 {
        Unresolved::Gaps
    } else {
        Unresolved::Unsuitable(
            "pf is extrapolated from wider distributions, which no interval can \
             vouch for; confirm it with `auto` or `subset`"
                .into(),
        )
    };
    Ok(Estimate::new(Standing::Wide(Some(Probability::of_beta(beta)), interval, reason)))
}

/// β at f = 1 and its standard error, from a weighted fit of β/f as a polynomial in 1/f².
fn extrapolate(supports: &[Support], terms: usize) -> Option<(f64, f64)> {
    let powers = DMatrix::from_fn(supports.len(), terms, |i, k| {
        supports[i][0].powi(-2 * k as i32) / supports[i][2]
    });
    let values = DVector::from_fn(supports.len(), |i, _| supports[i][1] / supports[i][2]);
    let normal = powers.tr_mul(&powers).cholesky().filter(|_| supports.len() >= terms)?;
    Some((
        normal.solve(&powers.tr_mul(&values)).sum(),
        normal.solve(&DVector::repeat(terms, 1.0)).sum().sqrt(),
    ))
}
