//! The test on the surface: fresh runs at random points of the surrogate's surface say how far the
//! true surface is from it, and so what the surrogate's probability is off by.

use nalgebra::DMatrix;

use super::event::Event;
use super::forecast::Forecast;
use super::offsets::Normals;
use super::record::{Test, TestKind, Trial};
use super::survey::Survey;
use crate::Standard;
use crate::batch::{self, Batch};
use crate::integrator::Surface;
use crate::interval::{Z, student};
use crate::random::Stream;
use crate::surrogate::Lesson;

/// A point is on a surface if the event differs this far to either side of it.
const THICKNESS: f64 = 2e-3;
/// An event needs no points of its own if this share of its surface is that of events tested already.
const COVERED: f64 = 0.97;
/// A residual gives a distance only to first order. The bias of that is taken to be this share of
/// the scatter; where outputs repeat each other, and so have steps, it is the whole scatter.
const BIAS: f64 = 0.25;
/// Residuals that each leave out one run are not independent, and so scatter a little too little.
const LEFT_OUT_ALLOWANCE: f64 = 1.1;
/// The share of a test's errors that may outlast learning from it, unseen by those residuals.
const BIAS_AFTER_LEARNING: f64 = 0.1;
/// n runs say nothing of about 1/n of the surface, which is taken to be off by this share.
pub const UNSEEN: f64 = 0.6;

/// The points of a round's tests in one case. An event shares those of others that lie on its surface, as a
/// series system does with its members.
#[derive(Default)]
pub struct Drawn<'a> {
    /// Each event that has drawn, with its points to a unit of area.
    sources: Vec<(&'a Event, f64)>,
    points: Vec<Standard>,
    normals: Vec<Standard>,
    /// Where each is run.
    pub runs: Vec<Standard>,
}

impl<'a> Drawn<'a> {
    /// Sees to it that about `count` points lie on the surface of `survey`.
    pub fn provide(
        &mut self,
        forecast: &Forecast,
        survey: &'a Survey,
        count: usize,
        stream: &mut Stream,
    ) {
        let Some(surface) = survey.found.as_ref().map(|found| &found.surface) else { return };
        let densities = self.densities(forecast, &surface.points, &surface.normals);
        let covered = densities
            .iter()
            .filter(|density| **density * surface.area >= 0.5 * count as f64)
            .count();
        let shared = self.lying_on(forecast, &survey.event).len();
        if covered as f64 >= COVERED * surface.len() as f64 && shared >= count {
            return;
        }
        let rows =
            stratified(surface, (0..surface.len()).collect(), count.min(surface.len()), stream);
        self.sources.push((&survey.event, rows.len() as f64 / surface.area));
        let (points, normals) =
            (batch::select(&surface.points, &rows), batch::select(&surface.normals, &rows));
        // On the surface itself, a coarse output would be printed just between two digits.
        let digits = forecast
            .surrogate
            .digits(&forecast.at(&points).means())
            .map(|digit| digit * (stream.uniform() - 0.5));
        let asides = Normals::new(forecast, &survey.event, &points, &normals).offsets(&digits);
        self.runs.extend(batch::points(&(&points + batch::scale_rows(&normals, &asides))));
        self.points.extend(batch::points(&points));
        self.normals.extend(batch::points(&normals));
    }

    /// The test of `survey`, for `track`, where `first` is the position of these points in their round.
    pub fn test(
        &self,
        forecast: &Forecast,
        track: usize,
        survey: &Survey,
        first: usize,
    ) -> Option<Test> {
        let (integral, on_it) =
            (&survey.found.as_ref()?.integral, self.lying_on(forecast, &survey.event));
        let densities = self.densities(
            forecast,
            &self.all(&self.points, forecast),
            &self.all(&self.normals, forecast),
        );
        let on_it: Vec<(usize, f64)> =
            on_it.into_iter().filter(|(row, _)| densities[*row] > 0.0).collect();
        (on_it.len() > 3).then(|| Test {
            track,
            mass: integral.mass,
            error: integral.error,
            rows: on_it.iter().map(|(row, _)| first + row).collect(),
            weights: on_it.iter().map(|(row, _)| densities[*row].recip()).collect(),
            kind: TestKind::Surface {
                feet: on_it.iter().map(|(row, _)| self.points[*row].as_slice().into()).collect(),
                normals: on_it
                    .iter()
                    .map(|(row, side)| (&self.normals[*row] * *side).as_slice().into())
                    .collect(),
            },
        })
    }

    fn all(&self, vectors: &[Standard], forecast: &Forecast) -> Batch {
        batch::of_points(vectors, forecast.dimension)
    }

    /// The points on the surface of `event`, each with the sign that turns its normal outwards.
    fn lying_on(&self, forecast: &Forecast, event: &Event) -> Vec<(usize, f64)> {
        let sides = sides(
            forecast,
            event,
            &self.all(&self.points, forecast),
            &self.all(&self.normals, forecast),
        );
        sides.into_iter().enumerate().filter(|(_, side)| *side != 0.0).collect()
    }

    /// The drawn points to a unit of area, at each of `points`: Veach's balance heuristic.
    fn densities(&self, forecast: &Forecast, points: &Batch, normals: &Batch) -> Vec<f64> {
        let mut densities = vec![0.0; points.nrows()];
        for (event, density) in &self.sources {
            let sides = sides(forecast, event, points, normals);
            densities.iter_mut().zip(sides).for_each(|(sum, side)| *sum += side.abs() * density);
        }
        densities
    }
}

/// 1 where a normal leads out of `event`, -1 where it leads in, and 0 off its surface.
fn sides(forecast: &Forecast, event: &Event, points: &Batch, normals: &Batch) -> Vec<f64> {
    let [before, after] = [-THICKNESS, THICKNESS]
        .map(|step| forecast.expected(event, |f| f.holds(&(points + normals * step))));
    before
        .into_iter()
        .zip(after)
        .map(|(before, after)| f64::from(before) - f64::from(after))
        .collect()
}

/// `count` of the `rows`, each as likely as any other, but spread over the surface by halving it.
fn stratified(
    surface: &Surface,
    mut rows: Vec<usize>,
    count: usize,
    stream: &mut Stream,
) -> Vec<usize> {
    if count <= 1 {
        return rows
            .get((stream.uniform() * rows.len() as f64) as usize)
            .copied()
            .into_iter()
            .take(count)
            .collect();
    }
    // Another normal is another mode, which matters more than another place in the same one.
    let place =
        |row: usize| batch::point(&surface.points, row) - batch::point(&surface.normals, row) * 8.0;
    let centre = rows.iter().map(|&row| place(row)).sum::<Standard>() / rows.len() as f64;
    let mut axis = place(rows[0]) - &centre;
    for _ in 0..4 {
        let pull = |&row: &usize| (place(row) - &centre) * (place(row) - &centre).dot(&axis);
        axis = rows.iter().map(pull).sum::<Standard>().try_normalize(0.0).unwrap_or(axis.clone());
    }
    rows.sort_by(|&a, &b| place(a).dot(&axis).total_cmp(&place(b).dot(&axis)));
    let later = rows.split_off(rows.len() * (count / 2) / count);
    [
        stratified(surface, rows, count / 2, stream),
        stratified(surface, later, count - count / 2, stream),
    ]
    .concat()
}

/// What the `runs` at the `points` of a surface test say. `ties` is the share of them whose outputs
/// are exactly another run's.
pub fn judge(
    forecast: &Forecast,
    event: &Event,
    test: &Test,
    along: &Normals,
    points: &Batch,
    runs: &[&Lesson],
    ties: f64,
) -> Trial {
    let (mut local, count) = (forecast.at(points), runs.len() as f64);
    let residuals = local.observed(runs) - local.means();
    let truths = local.true_values(event, runs);
    // The relative correction that each run makes, if it is taken for the whole surface.
    let corrections = |residuals: &DMatrix<f64>| {
        let mut offsets = along.offsets(residuals);
        // A run that fails where none has before is no residual of any latent value.
        for row in
            (0..runs.len()).filter(|&row| runs[row].outputs.is_none() && truths[row].is_infinite())
        {
            if forecast.surrogate.success().is_none() {
                offsets[row] = -truths[row].signum();
            }
        }
        let gains = along.gains(&offsets);
        let each = Standard::from_fn(runs.len(), |row, _| {
            count * test.weights[row] * gains[row] / test.mass
        });
        (each.mean(), (each.variance() * count / (count - 1.0)).sqrt())
    };
    let chance = |scatter: f64| {
        (student(runs.len()) * scatter / count.sqrt()).hypot(UNSEEN / count).hypot(Z * test.error)
    };
    let share = if forecast.surrogate.is_coarse() { BIAS } else { BIAS + (1.0 - BIAS) * ties };
    let (mean, scatter) = corrections(&residuals);
    let (ratio, size) = ((1.0 + mean).max(0.05), scatter.hypot(mean));
    let after_learning = left_out(forecast, &local.coordinates, &residuals).map(|residuals| {
        let (mean, scatter) = corrections(&residuals);
        chance(LEFT_OUT_ALLOWANCE * scatter)
            .hypot(mean)
            .hypot(share * scatter)
            .hypot(BIAS_AFTER_LEARNING * size)
    });
    Trial {
        forecast: test.mass,
        mass: ratio * test.mass,
        chance: chance(scatter) / ratio,
        bias: share * size / ratio,
        after_learning: after_learning.filter(|spread| spread.is_finite()),
        scatter: size,
        runs: runs.len(),
        is_count: false,
    }
}

/// Each run's residual once the surrogate has learnt from all the other runs. Its hyperparameters
/// stay those from before the test, so each run is still a fresh one (Rasmussen and Williams, 5.4.2).
fn left_out(
    forecast: &Forecast,
    coordinates: &Batch,
    residuals: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let (surrogate, mut left_out) = (&forecast.surrogate, residuals.clone());
    let continuous: Vec<usize> =
        (0..surrogate.count()).filter(|&latent| !surrogate.is_binary(latent)).collect();
    for (latent, mut covariance) in surrogate.covariances(coordinates, &continuous) {
        let noise = surrogate.noises()[latent].powi(2) + 1e-4 * covariance.diagonal().mean();
        covariance.set_diagonal(&covariance.diagonal().add_scalar(noise));
        let inverse = covariance.cholesky()?.inverse();
        left_out.set_column(
            latent,
            &(&inverse * residuals.column(latent)).component_div(&inverse.diagonal()),
        );
    }
    Some(left_out)
}
