//! A search on the true model, from a design point that the surrogate cannot place.
//!
//! In many dimensions the probability lies far from the design point, and so do the runs. A
//! surrogate that is good enough for pf can then still be some percent off there.

use super::event::Event;
use super::forecast::Forecast;
use super::model::{Model, Point};
use super::offsets::Normals;
use super::regions::Region;
use super::survey::Survey;
use crate::erased::Erased;
use crate::search::{self, Search};
use crate::{DesignPoint, Estimate, LimitState, Response, Standard, Unresolved, batch};

/// A design point is in doubt if its distance may be off by this share, or by this much near 0.
const IN_DOUBT: f64 = 0.015;
/// It is too if the test runs scatter by this share of its distance.
const ROUGH: f64 = 0.04;
/// Up to this dimension, the runs at the design point have placed it.
const FEW: usize = 10;
/// The design points that are searched for, and the usual steps of each search.
const MOST_POINTS: usize = 2;
const MOST_STEPS: usize = 3;
/// Design points whose directions have a cosine above this are one.
const SAME_DIRECTION: f64 = 0.8;

/// The design points of `survey` that are in doubt, if searching costs about the `runs` so far or
/// less. `scatter` is that of its last test.
pub fn starts(forecast: &Forecast, survey: &Survey, scatter: f64, runs: usize) -> Vec<Standard> {
    let is_smooth = survey.binary_share(forecast) == 0.0 && !forecast.surrogate.is_coarse();
    let is_cheap =
        forecast.dimension > FEW && MOST_POINTS * MOST_STEPS * (forecast.dimension + 1) <= runs;
    let mut distinct: Vec<&Region> = Vec::new();
    for region in
        survey.found.iter().flat_map(|found| &found.regions).filter(|_| is_smooth && is_cheap)
    {
        if region.mpp.is_some()
            && distinct.iter().all(|known| known.alpha.dot(&region.alpha) < SAME_DIRECTION)
        {
            distinct.push(region);
        }
    }
    let is_in_doubt = |region: &&Region| {
        let [point, normal] = [region.u.clone(), -&region.alpha]
            .map(|one| batch::of_points(&[one], forecast.dimension));
        let errors = forecast.of_event(&survey.event, &point).run_deviations();
        let offset = Normals::new(forecast, &survey.event, &point, &normal).offsets(&errors)[0];
        // A run at the point puts it on the surface, but says nothing of where that is nearest.
        offset.abs() > IN_DOUBT * region.beta.abs().max(1.0)
            || scatter > ROUGH * region.beta.abs().max(1.0).powi(2)
    };
    distinct
        .into_iter()
        .take(MOST_POINTS)
        .filter(is_in_doubt)
        .map(|region| region.u.clone())
        .collect()
}

/// Replaces the design points of `estimate` by those that searches from `starts` end at.
pub async fn apply(
    model: &dyn Model,
    case: usize,
    forecast: &Forecast<'_>,
    event: &Event,
    starts: &[Standard],
    estimate: &mut Estimate,
) {
    let (truth, search) = (
        Truth { model, case, forecast, event },
        Search {
            off_surface: 0.02,
            off_axis: 0.06,
            max_iterations: 2 * MOST_STEPS,
            ..Search::default()
        },
    );
    let g = Erased::new(&truth);
    let ends =
        futures::future::join_all(starts.iter().map(|start| search::descend(&g, start, &search)))
            .await;
    for (start, mpp) in starts.iter().zip(ends).filter_map(|(start, end)| Some((start, end.ok()?)))
    {
        let found =
            DesignPoint { beta: event.sign() * mpp.beta(), ..mpp.describe(model.joint(case)) };
        let is_like = |point: &DesignPoint, u: &Standard| {
            point.u.dot(u) > SAME_DIRECTION * point.u.norm() * u.norm()
        };
        estimate.design_points.retain(|point| !is_like(point, start) && !is_like(point, &found.u));
        estimate.design_points.push(found);
        estimate.steps.push("placed a design point by a search on the true model".into());
    }
    estimate.steps.dedup();
    estimate.design_points.sort_by(|a, b| a.beta.abs().total_cmp(&b.beta.abs()));
}

/// An event, by runs of the solver.
struct Truth<'a> {
    model: &'a dyn Model,
    case: usize,
    forecast: &'a Forecast<'a>,
    event: &'a Event,
}

impl LimitState for Truth<'_> {
    fn dimension(&self) -> usize {
        self.forecast.dimension
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        if points.len() > self.model.budget() {
            return Err(Unresolved::OutOfBudget);
        }
        let places: Vec<Point> =
            points.iter().map(|u| Point { case: self.case, u: u.clone() }).collect();
        self.model.run(&places).await?;
        let lessons = self.model.lessons();
        let runs: Vec<_> = lessons[lessons.len() - points.len()..].iter().collect();
        let mut local = self.forecast.at(&batch::of_points(points, self.dimension()));
        Ok(local.true_values(self.event, &runs).into_iter().map(Response::of).collect())
    }
}
