//! From the events' findings to an estimate.

use super::event::Event;
use super::forecast::Forecast;
use super::record::Finding;
use super::regions::Region;
use super::survey::{Found, Survey};
use crate::batch;
use crate::decomposition::{Decomposition, Patchwork};
use crate::erased::Erased;
use crate::integrator::{Effort, Surface};
use crate::limit_state::at_once;
use crate::multinormal::{self, Plane};
use crate::normal::Tails;
use crate::random::Seed;
use crate::sensitivity::{Evidence, Facet, most_points};
use crate::{DesignPoint, Estimate, Joint, Probability, Standing, Unresolved};

/// Beyond this dimension, and so many design points, the decomposition would take too long for what
/// is only shown.
const MOST_FOR_DECOMPOSITION: usize = 200;
const MOST_PATCHES: usize = 4;
/// The points of the surface that give sensitivities to about 1%.
const FACETS: usize = 4000;
/// The probability below which the integrator gives up its search.
const UNSEEN: f64 = 1e-12;

/// The standing of a target from its `findings`: one, or one for each reading of the points with no
/// value. `shortfall` is why it is not verified, whatever its interval.
pub fn standing(
    findings: &[(&Event, Finding)],
    tolerance: f64,
    shortfall: Option<Unresolved>,
) -> Standing {
    let ends = findings
        .iter()
        .flat_map(|(event, finding)| [event.pf(finding.low), event.pf(finding.high)]);
    let interval = [ends.clone().fold(1.0, f64::min), ends.fold(0.0, f64::max)];
    let mean = |tail: &dyn Fn(&Event, f64) -> f64| {
        findings.iter().map(|(event, finding)| tail(event, finding.mass)).sum::<f64>()
            / findings.len() as f64
    };
    let survival = |event: &Event, mass: f64| if event.is_survival { mass } else { 1.0 - mass };
    let probability =
        Probability::of_tails(Tails { below: mean(&Event::pf), above: mean(&survival) });
    if findings.iter().all(|(_, finding)| finding.mass == 0.0)
        && findings.iter().all(|(event, _)| event.is_survival == findings[0].0.is_survival)
    {
        if let Some(reason) = shortfall {
            return Standing::Unresolved(reason);
        }
        let (pf, interval) = if findings[0].0.is_survival {
            ("1", [interval[0].min(1.0 - UNSEEN), 1.0])
        } else {
            ("below 1e-12", [0.0, interval[1].max(UNSEEN)])
        };
        return Standing::Wide(
            None,
            interval,
            Unresolved::Unsuitable(format!(
                "no point came out on the other side of 0, however far from the medians, so pf is \
                 probably {pf}; check the limit state's threshold and units"
            )),
        );
    }
    let pfs = findings.iter().map(|(event, finding)| event.pf(finding.mass));
    let gap = pfs.clone().fold(0.0, f64::max) - pfs.fold(1.0, f64::min);
    let allowed = 2.0 * tolerance * probability.pf;
    let reason = match shortfall {
        None if interval[1] - interval[0] <= allowed * (1.0 + 1e-9) => return Standing::Verified(probability, interval),
        Some(reason) => reason,
        None if gap > 0.25 * allowed => Unresolved::Gaps,
        None => Unresolved::Unsuitable(
            "the failure domain is too irregular to be measured within `tolerance`; raise that, or \
             try `subset` with a large `max_evaluations`"
                .into(),
        ),
    };
    Standing::Wide(Some(probability), interval, reason)
}

/// The estimate with this `standing`, and the design points of `survey`.
pub fn sketch(forecast: &Forecast, joint: &Joint, survey: &Survey, standing: Standing) -> Estimate {
    let (mut estimate, event) = (Estimate::new(standing), &survey.event);
    let Some(found) = &survey.found else { return estimate };
    let describe = |region: &Region| DesignPoint {
        importance: joint.importance(&region.alpha),
        ..DesignPoint::at(region.u.clone(), event.sign() * region.beta, joint)
    };
    estimate.design_points = found.regions.iter().map(describe).collect();
    estimate.regions = found.regions.iter().map(|region| region.u.clone()).collect();
    estimate.evidence = evidence(forecast, event, &found.surface);
    estimate
}

/// The same in full: with the approximations at its design points, and evidence that fits the
/// probability `mass`.
pub fn complete(
    forecast: &Forecast,
    joint: &Joint,
    survey: &Survey,
    mass: f64,
    standing: Standing,
    seed: Seed,
) -> Estimate {
    let (mut estimate, event) = (sketch(forecast, joint, survey, standing), &survey.event);
    let Some(found) = &survey.found else { return estimate };
    let count = FACETS.min(most_points(forecast.dimension));
    let surface = forecast.expected(event, |f| {
        let mut integral = found.integral.clone();
        let most_samples = 100_000.min(2_000_000 / forecast.dimension);
        integral.refine(
            f,
            Effort { population: 0, error: 0.003, most_samples },
            seed.branch("closer"),
        );
        let mut surface = Surface::of(f, &integral, count, seed);
        surface.calibrate(&integral);
        Surface { area: surface.area * mass / integral.mass, ..surface }
    });
    estimate.evidence = evidence(forecast, event, &surface);
    let plane = |region: &Region| vec![Plane { alpha: region.alpha.clone(), beta: region.beta }];
    if !found.regions.is_empty() {
        let planes: Vec<_> = found.regions.iter().map(plane).collect();
        estimate.estimates.push(("form", event.pf(multinormal::union(&planes))));
    }
    decompose(forecast, event, found, seed, &mut estimate);
    if forecast.surrogate.count() > 0 {
        estimate.estimates.push(("kriging", event.pf(found.integral.mass)));
    }
    estimate
}

/// Adds the univariate decomposition at the design points.
fn decompose(
    forecast: &Forecast,
    event: &Event,
    found: &Found,
    seed: Seed,
    estimate: &mut Estimate,
) {
    let smooth =
        found.regions.iter().map_while(|region| region.mpp.as_ref().filter(|_| region.beta > 0.0));
    let mpps: Vec<_> = smooth.collect();
    if mpps.is_empty() || forecast.dimension > MOST_FOR_DECOMPOSITION {
        return;
    }
    let terms: Option<Vec<Decomposition>> = forecast.smoothed(event, |f| {
        mpps.iter().map(|mpp| at_once(Decomposition::at(&Erased::new(&f), mpp, 5))).collect()
    });
    let Some(terms) = terms else { return };
    if mpps.len() == found.regions.len() && mpps.len() <= MOST_PATCHES {
        let mass = Patchwork::rough(&terms).blended(seed).pf;
        estimate.estimates.extend(mass.is_finite().then(|| ("univariate", event.pf(mass))));
    }
    let unit = event.sign() * if let [part] = event.parts[..] { forecast.scale(part) } else { 1.0 };
    estimate.profiles = terms[0].profiles();
    for profile in &mut estimate.profiles {
        profile.line.iter_mut().for_each(|point| point.1 *= unit);
        // Its nodes are on the surrogate.
        profile.runs.clear();
    }
}

/// The facets of `surface`, each with the part that governs it.
fn evidence(forecast: &Forecast, event: &Event, surface: &Surface) -> Evidence {
    if surface.len() == 0 {
        return Evidence::default();
    }
    let mut local = forecast.at(&surface.points);
    let means = local.means();
    let (read, raw) = (local.margins(event, &means), local.raw_margins(&event.parts, &means));
    let mut slopes = surface.slopes.clone();
    if forecast.surrogate.is_coarse() {
        let gradients = forecast.smoothed(event, |f| f.gradients(&surface.points));
        slopes = gradients
            .row_iter()
            .map(|gradient| Some(gradient.norm()).filter(|slope| *slope > 0.0).unwrap_or(f64::NAN))
            .collect();
    }
    let facet = |row: usize| {
        let rank = read.row(row).transpose().iamin();
        let scale = forecast.scale(event.parts[rank]);
        // Where the solver's failure makes the surface, no change of a formula moves it.
        let is_formula = (raw[(row, rank)] / scale - read[(row, rank)]).abs() < 1e-12;
        Facet {
            u: batch::point(&surface.points, row),
            flux: batch::point(&surface.normals, row)
                * (event.sign() * surface.area / surface.len() as f64),
            part: rank,
            steepness: if is_formula { slopes[row] * scale } else { f64::INFINITY },
        }
    };
    Evidence { facets: (0..surface.len()).map(facet).collect(), samples: Vec::new() }
}
