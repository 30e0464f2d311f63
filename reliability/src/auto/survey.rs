//! What the surrogate says of one event: its probability, its surface, and its own doubts.

use nalgebra::DMatrix;

use super::event::Event;
use super::forecast::Forecast;
use super::offsets::Normals;
use super::regions::{self, Region};
use crate::batch::{self, Batch};
use crate::integrator::{self, Effort, Integral, Integrand, Population, Surface};
use crate::mixture::largest;
use crate::random::Seed;
use crate::{Standard, normal};

/// The points of the surface that doubts are measured on.
const FACETS: usize = 250;
/// The deviations by which a latent value is feared to be off.
pub const FEAR: f64 = 2.5;
/// The points of each level of the search for what is feared.
const FEARED_POPULATION: usize = 240;
/// A point is beside the surface up to the distance at which the probability grows by e to this.
/// Tests on the surface speak for it.
const BESIDE: f64 = 1.5;

pub struct Survey {
    pub event: Event,
    /// `None` if the surrogate never expects the event.
    pub found: Option<Found>,
    /// If not, points at which it comes nearer and nearer.
    pub trail: Vec<Standard>,
    pub suspects: Suspects,
}

/// The set where the event is expected.
pub struct Found {
    pub integral: Integral,
    pub surface: Surface,
    pub regions: Vec<Region>,
    /// The relative change of the probability if the whole surface moved as each of its points
    /// (down) does when a latent value (across) rises by one deviation.
    pub influence: DMatrix<f64>,
    /// The root mean square of the same for the runs' noise.
    pub noise: f64,
}

/// Points away from the surface where the event is not expected, but may happen.
pub struct Suspects {
    /// The probability that is expected to be missed there.
    pub mass: f64,
    pub points: Batch,
    /// The latent value that each one turns on.
    pub latents: Vec<usize>,
}

impl Survey {
    /// Of `event` or of its opposite, whichever is the rarer. It may have regions near the `hints`.
    pub fn of(
        forecast: &Forecast,
        event: &Event,
        hints: &[Standard],
        effort: Effort,
        seed: Seed,
    ) -> Self {
        let mut event = event.clone();
        let crude = batch::normals(400, forecast.dimension, &mut seed.branch("crude").stream());
        let share =
            forecast.expected(&event, |f| f.holds(&crude)).iter().filter(|holds| **holds).count();
        // The margin keeps an event of about one half from changing sides by chance.
        event.is_survival ^= share > 240;
        let integral = forecast.expected(&event, |f| integrator::integrate(f, hints, effort, seed));
        let (found, trail) = match integral {
            Ok(integral) => (Some(Found::of(forecast, &event, integral, seed)), Vec::new()),
            Err(trail) => (None, trail),
        };
        let suspects = Suspects::of(forecast, &event, found.as_ref(), seed.branch("suspects"));
        Self { event, found, trail, suspects }
    }

    pub fn mass(&self) -> f64 {
        self.found.as_ref().map_or(0.0, |found| found.integral.mass)
    }

    /// The root mean square of the influences, which is about the scatter that a test would show.
    pub fn doubt(&self) -> f64 {
        let facets = self.found.iter().filter(|found| found.surface.len() > 0);
        facets
            .map(|found| found.influence.norm() / (found.surface.len() as f64).sqrt())
            .next()
            .unwrap_or(f64::MAX)
    }

    /// The suspects' probability, relative to the event's.
    pub fn hidden(&self) -> f64 {
        if self.suspects.mass > 0.0 { self.suspects.mass / self.mass() } else { 0.0 }
    }

    /// The share of the surface that a run can only say yes or no to.
    pub fn binary_share(&self, forecast: &Forecast) -> f64 {
        let Some(Found { influence, .. }) = &self.found else { return 0.0 };
        let binary: Vec<usize> =
            (0..influence.ncols()).filter(|&latent| forecast.surrogate.is_binary(latent)).collect();
        let is_binary = |row: &usize| {
            binary.iter().any(|&latent| {
                influence[(*row, latent)].abs() > 0.7 * influence.row(*row).norm().max(1e-3)
            })
        };
        (0..influence.nrows()).filter(is_binary).count() as f64 / influence.nrows().max(1) as f64
    }
}

impl Found {
    fn of(forecast: &Forecast, event: &Event, integral: Integral, seed: Seed) -> Self {
        let count = FACETS.min(crate::sensitivity::most_points(forecast.dimension));
        let surface =
            forecast.expected(event, |f| Surface::of(f, &integral, count, seed.branch("surface")));
        let regions = forecast.smoothed(event, |f| regions::find(f, &integral, &surface));
        let mut influence = DMatrix::zeros(surface.len(), forecast.surrogate.count());
        let mut noise = 0.0;
        if !influence.is_empty() {
            let (local, noises) =
                (forecast.of_event(event, &surface.points), forecast.surrogate.noises());
            let (deviations, rate) = (local.deviations(), surface.area / integral.mass);
            let normals = Normals::new(forecast, event, &surface.points, &surface.normals);
            for &latent in &local.latents {
                let errors = deviations.map_with_location(|_, other, deviation| {
                    f64::from(other == latent) * deviation
                });
                influence.set_column(latent, &(Standard::from(normals.offsets(&errors)) * rate));
            }
            let errors = deviations.map_with_location(|_, latent, _| noises[latent]);
            noise = Standard::from(normals.offsets(&errors)).norm() * rate
                / (surface.len() as f64).sqrt();
        }
        Self { integral, surface, regions, influence, noise }
    }

    /// Whether each of `points`, which are outside the set of `f`, is beside its surface.
    fn is_beside(&self, f: Integrand, points: &Batch) -> Vec<bool> {
        let Surface { points: facets, normals, area, .. } = &self.surface;
        if facets.is_empty() {
            return vec![false; points.nrows()];
        }
        // The nearest tangent plane among those that the point is outside of.
        let (heights, feet) = (normals * points.transpose(), batch::row_products(facets, normals));
        let (distances, reach) =
            (batch::squared_distances(facets, points), BESIDE * self.integral.mass / area);
        let nearest = |point: usize| {
            let remoteness = |facet: usize| {
                distances[(facet, point)] + 9.0 * (heights[(facet, point)] - feet[facet]).powi(2)
            };
            largest(facets.nrows(), |facet| -remoteness(facet)).unwrap_or(0)
        };
        let inwards =
            batch::select(normals, &(0..points.nrows()).map(nearest).collect::<Vec<_>>()) * -reach;
        // Several steps, or the last would pass through a thin band.
        let steps = [0.1, 0.25, 0.5, 1.0].map(|share| f.holds(&(points + &inwards * share)));
        (0..points.nrows()).map(|row| steps.iter().any(|holds| holds[row])).collect()
    }
}

impl Suspects {
    fn of(forecast: &Forecast, event: &Event, found: Option<&Found>, seed: Seed) -> Self {
        let none =
            Self { mass: 0.0, points: Batch::zeros(0, forecast.dimension), latents: Vec::new() };
        let explore = |f: Integrand| {
            let descended = integrator::descend(f, FEARED_POPULATION, seed).ok();
            descended.or_else(|| integrator::cool(f, FEARED_POPULATION, seed))
        };
        let feared =
            (forecast.surrogate.count() > 0).then(|| forecast.feared(event, FEAR, explore));
        let Some(Population { mass, points }) = feared.flatten() else { return none };
        let rows = forecast.expected(event, |f| {
            let (inside, beside) =
                (f.holds(&points), found.map(|found| found.is_beside(f, &points)));
            let is_away =
                |&row: &usize| !inside[row] && beside.as_ref().is_none_or(|beside| !beside[row]);
            (0..points.nrows()).filter(is_away).collect::<Vec<_>>()
        });
        if rows.is_empty() {
            return none;
        }
        let away = batch::select(&points, &rows);
        let chances: Vec<f64> = margins_of_doubt(forecast, event, &away, false)
            .iter()
            .map(|k| normal::cdf(-k))
            .collect();
        let chosen =
            batch::resample(&chances, rows.len().min(120), &mut seed.branch("chosen").stream());
        let chosen = batch::select(&away, &chosen);
        Self {
            mass: mass * chances.iter().sum::<f64>() / points.nrows() as f64,
            latents: deciding_latents(forecast, event, &chosen),
            points: chosen,
        }
    }
}

/// By how many deviations, up to about four, a latent value must be off for the forecast of `event`
/// to be wrong at each point. `with_noise` is for the forecast of a run.
pub fn margins_of_doubt(
    forecast: &Forecast,
    event: &Event,
    points: &Batch,
    with_noise: bool,
) -> Vec<f64> {
    batch::in_chunks(points, &|points| {
        let mut local = forecast.of_event(event, points);
        let (means, deviations) =
            (local.means(), if with_noise { local.run_deviations() } else { local.deviations() });
        let outside: Vec<bool> =
            local.values(event, &means).iter().map(|value| *value > 0.0).collect();
        let (mut margins, mut width) = (vec![2.0; points.nrows()], 1.0);
        for _ in 0..5 {
            let values = local.extreme_values(
                event,
                &means,
                &batch::scale_rows(&deviations, &margins),
                &outside,
            );
            for (row, value) in values.into_iter().enumerate() {
                margins[row] += if (value > 0.0) == outside[row] { width } else { -width };
            }
            width *= 0.5;
        }
        margins
    })
}

fn deciding_latents(forecast: &Forecast, event: &Event, points: &Batch) -> Vec<usize> {
    let mut local = forecast.of_event(event, points);
    let (means, deviations, inwards) =
        (local.means(), local.deviations(), vec![true; points.nrows()]);
    let latents = local.latents.clone();
    let alone = |latent: usize| {
        let shifts = deviations
            .map_with_location(|_, other, deviation| f64::from(other == latent) * FEAR * deviation);
        local.extreme_values(event, &means, &shifts, &inwards)
    };
    let lowest: Vec<Vec<f64>> = latents.iter().copied().map(alone).collect();
    let deciding = |row: usize| {
        largest(lowest.len(), |rank| -lowest[rank][row]).map_or(0, |rank| latents[rank])
    };
    (0..points.nrows()).map(deciding).collect()
}
