//! With no solver, `auto` is only the integrator.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::event::{Event, Reading};
use super::forecast::Forecast;
use super::model::{AtPoints, Formulas, Target};
use super::record::{Finding, Track};
use super::survey::Survey;
use super::{answer, assess, story};
use crate::integrator::Effort;
use crate::settings::Settings;
use crate::surrogate::{Coordinates, Fitting, Surrogate, Tunings};
use crate::{Direct, Estimate, Interrupt, Joint};

/// The integrator's explorations and samples stay within this many points.
pub const MOST_POINTS: usize = 20_000_000;

/// Parts that are formulas of the variables alone.
struct Plain<'a> {
    parts: &'a [&'a dyn Direct],
    coordinates: Coordinates,
    points: &'a AtomicUsize,
}

struct PlainAt<'a> {
    parts: &'a [&'a dyn Direct],
    columns: Vec<f64>,
    count: usize,
}

/// The estimate for the `target` of `parts`, and the points that it took.
pub fn integrate(
    parts: &[&dyn Direct],
    target: &Target,
    joint: &Joint,
    settings: &Settings,
    interrupt: Interrupt,
) -> (Estimate, usize) {
    let points = AtomicUsize::new(0);
    let forecast = forecast(parts, target, joint, &points, interrupt);
    let mut tracks = vec![Track::new(0, 0, Event::failure_of(target, Reading::AsFailure))];
    let assessment = assess::events(
        std::slice::from_ref(&forecast),
        &mut tracks,
        settings.tolerance,
        settings.seed,
    );
    let (own, standing) = (
        &assessment.standings[0],
        answer::standing(&assessment.findings(0), settings.tolerance, None),
    );
    let mut estimate =
        answer::complete(&forecast, joint, &own.survey, own.finding.mass, standing, settings.seed);
    estimate.steps = vec![
        "searched for failure regions by subset simulation, and from a much wider spread inwards"
            .into(),
        "sampled the formulas themselves around the regions that it found".into(),
    ];
    if tracks.len() > 1 {
        estimate.warnings.push(
            "the formula is undefined at some points (such as the root or logarithm of a negative number)".into(),
        );
        estimate.steps.extend(story::readings(&assessment.findings(0)));
    }
    (estimate, points.load(Ordering::Relaxed))
}

/// The same with less `effort`, and without the approximations at its design points.
pub fn sketch(
    parts: &[&dyn Direct],
    target: &Target,
    joint: &Joint,
    settings: &Settings,
    effort: Effort,
    interrupt: Interrupt,
) -> Estimate {
    let points = AtomicUsize::new(0);
    let forecast = forecast(parts, target, joint, &points, interrupt);
    let track = Track::new(0, 0, Event::failure_of(target, Reading::AsFailure));
    let survey = Survey::of(&forecast, &track.event, &[], effort, settings.seed);
    let findings = [(&survey.event, Finding::of(&forecast, &survey, &track))];
    answer::sketch(&forecast, joint, &survey, answer::standing(&findings, settings.tolerance, None))
}

/// One with no surrogate, which counts its `points`.
fn forecast<'a>(
    parts: &'a [&'a dyn Direct],
    target: &Target,
    joint: &Joint,
    points: &'a AtomicUsize,
    interrupt: Interrupt,
) -> Forecast<'a> {
    let coordinates = Coordinates::default();
    let surrogate =
        Surrogate::new(&coordinates, 0, &[], &Tunings::default(), Fitting::Keep, &interrupt);
    let formulas = Box::new(Plain { parts, coordinates, points });
    Forecast::new(formulas, surrogate.into(), joint.dimension(), &target.concat(), &[], interrupt)
}

impl Formulas for Plain<'_> {
    fn coordinates(&self) -> &Coordinates {
        &self.coordinates
    }

    fn outputs(&self) -> usize {
        0
    }

    fn outputs_of(&self, _part: usize) -> Vec<usize> {
        Vec::new()
    }

    fn collapses(&self) -> bool {
        false
    }

    fn at<'a>(&'a self, columns: &[f64], count: usize) -> Box<dyn AtPoints + 'a> {
        self.points.fetch_add(count, Ordering::Relaxed);
        Box::new(PlainAt { parts: self.parts, columns: columns.into(), count })
    }
}

impl AtPoints for PlainAt<'_> {
    fn coordinates(&mut self) -> Vec<f64> {
        Vec::new()
    }

    fn margins(&mut self, parts: &[usize], _outputs: &[f64]) -> Vec<f64> {
        parts.iter().flat_map(|&part| self.parts[part].values(&self.columns, self.count)).collect()
    }
}
