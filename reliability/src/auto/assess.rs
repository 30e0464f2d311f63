//! How every event stands under one surrogate.

use rayon::prelude::*;

use super::event::{Event, Reading};
use super::forecast::Forecast;

use super::record::{Finding, Track, points};
use super::survey::Survey;
use crate::batch;
use crate::integrator::Effort;
use crate::random::Seed;

/// Points with no value matter if they hold this share of an event's probability.
const UNKNOWN_SHARE: f64 = 0.002;
/// With more scatter than this, in units of the tolerance, a richer surrogate is worth a try.
const STRUGGLING: f64 = 1.5;

/// How an event stands.
pub struct Standing {
    pub case: usize,
    pub survey: Survey,
    pub finding: Finding,
    /// The relative half-width that is wanted of it.
    pub tolerance: f64,
}

impl Standing {
    pub fn is_within_tolerance(&self) -> bool {
        self.finding.is_tested && self.finding.spread() <= self.tolerance
    }
}

/// The tracks' standings. The first are those of the targets in order, with points that have no
/// value read as failures. After them come those that are read as safe.
pub struct Assessment {
    pub standings: Vec<Standing>,
    /// The target of each.
    targets: Vec<usize>,
}

/// Surveys the events of `tracks` under the `forecasts` of their cases, and brings those up to date.
pub fn events(
    forecasts: &[Forecast],
    tracks: &mut Vec<Track>,
    tolerance: f64,
    seed: Seed,
) -> Assessment {
    let survey = |rank: usize, track: &Track| {
        survey(&forecasts[track.case], track, tolerance, seed.nth(rank as u64))
    };
    let mut surveys: Vec<Survey> =
        tracks.par_iter().enumerate().map(|(rank, track)| survey(rank, track)).collect();
    for rank in 0..surveys.len() {
        let (target, event) = (
            tracks[rank].target,
            Event { reading: Reading::AsSafe, ..surveys[rank].event.clone() },
        );
        let is_tracked = tracks
            .iter()
            .any(|track| track.target == target && track.event.reading == Reading::AsSafe);
        let case = tracks[rank].case;
        if !is_tracked && readings_differ(&forecasts[case], &surveys[rank], &event, seed) {
            tracks.push(Track::new(target, case, event));
            surveys.push(survey(surveys.len(), &tracks[surveys.len()]));
        }
    }
    let pfs: Vec<(usize, f64)> = tracks
        .iter()
        .zip(&surveys)
        .map(|(track, survey)| (track.target, survey.event.pf(survey.mass())))
        .collect();
    let standing = |(track, survey): (&mut Track, Survey)| {
        let readings: Vec<f64> =
            pfs.iter().filter(|(target, _)| *target == track.target).map(|(_, pf)| *pf).collect();
        let tolerance = tolerance_of_reading(&readings, tolerance);
        track.update(&survey, tolerance);
        let finding = Finding::of(&forecasts[track.case], &survey, track);
        Standing { case: track.case, finding, survey, tolerance }
    };
    let standings = tracks.iter_mut().zip(surveys).map(standing).collect();
    Assessment { standings, targets: tracks.iter().map(|track| track.target).collect() }
}

fn survey(forecast: &Forecast, track: &Track, tolerance: f64, seed: Seed) -> Survey {
    // The work of a sample grows with the dimension, and must stay bounded.
    let within = |count: usize, numbers: usize| count.min(numbers / forecast.dimension);
    let hints = points(&track.hints);
    if forecast.surrogate.count() == 0 {
        let (population, most_samples) =
            (within(2000, 400_000).max(200), within(2_000_000, 200_000_000));
        let effort = Effort { population, error: (0.2 * tolerance).min(0.004), most_samples };
        return Survey::of(forecast, &track.event, &hints, effort, seed);
    }
    let rough = Effort {
        population: within(480, 100_000).max(120),
        error: 0.04,
        most_samples: within(30_000, 6_000_000),
    };
    let mut survey = Survey::of(forecast, &track.event, &hints, rough, seed);
    // A probability that is to be tested, or to be the answer, is worth a closer look.
    let is_near_the_end = survey.doubt() < 1.0 || !track.trials.is_empty();
    if let Some(found) = survey.found.as_mut().filter(|_| is_near_the_end) {
        let close =
            Effort { error: 0.05 * tolerance, most_samples: within(120_000, 20_000_000), ..rough };
        forecast.expected(&survey.event, |f| found.integral.refine(f, close, seed.branch("close")));
    }
    survey
}

/// Whether `other`, which is the event of `survey` under the other reading, differs from it.
fn readings_differ(forecast: &Forecast, survey: &Survey, other: &Event, seed: Seed) -> bool {
    let crude = batch::normals(2000, forecast.dimension, &mut seed.branch("readings").stream());
    let differ = |points: &batch::Batch| {
        let [own, others] =
            [&survey.event, other].map(|event| forecast.expected(event, |f| f.holds(points)));
        own.iter().zip(others).filter(|(own, other)| **own != *other).count() as f64
            / points.nrows() as f64
    };
    let inside = survey.found.iter().map(|found| {
        let rows = batch::resample(&found.integral.weights, 2000, &mut seed.stream());
        batch::select(&found.integral.points, &rows)
    });
    differ(&crude) > 0.0 || inside.into_iter().any(|points| differ(&points) > UNKNOWN_SHARE)
}

/// What is wanted of each of a target's readings, whose probabilities of failure are `pfs`. The
/// gap between them uses up some of the tolerance. If it uses all, only its size is left to find.
fn tolerance_of_reading(pfs: &[f64], tolerance: f64) -> f64 {
    match *pfs {
        [a, b] if (a - b).abs() > tolerance * (a + b) => 2.0 * tolerance,
        [a, b] if a + b > 0.0 => (tolerance - (a - b).abs() / (a + b)).max(0.5 * tolerance),
        _ => tolerance,
    }
}

impl Track {
    fn update(&mut self, survey: &Survey, tolerance: f64) {
        if self.event != survey.event {
            (self.event, self.trials) = (survey.event.clone(), Vec::new());
        }
        let scatter = self.trials.last().map_or(0.0, |trial| trial.scatter);
        self.struggles =
            !self.history.is_empty() && survey.doubt().max(scatter) > STRUGGLING * tolerance;
        self.history.push(survey.found.as_ref().map(|found| survey.event.pf(found.integral.mass)));
        if let Some(found) = &survey.found {
            self.hints = found.regions.iter().map(|region| region.u.as_slice().into()).collect();
        }
    }
}

impl Assessment {
    fn of_target(&self, target: usize) -> impl Iterator<Item = &Standing> {
        self.standings
            .iter()
            .zip(&self.targets)
            .filter(move |(_, own)| **own == target)
            .map(|(standing, _)| standing)
    }

    /// One for each reading of `target`.
    pub fn findings(&self, target: usize) -> Vec<(&Event, Finding)> {
        self.of_target(target).map(|standing| (&standing.survey.event, standing.finding)).collect()
    }

    pub fn is_within_tolerance(&self, target: usize) -> bool {
        self.of_target(target).all(Standing::is_within_tolerance)
    }

    /// Takes `findings` for its own, if they are of the same events.
    pub fn restore(&mut self, findings: &[(Event, Finding)]) -> bool {
        let same = self
            .standings
            .iter()
            .map(|one| &one.survey.event)
            .eq(findings.iter().map(|(event, _)| event));
        if same {
            self.standings
                .iter_mut()
                .zip(findings)
                .for_each(|(standing, (_, finding))| standing.finding = *finding);
        }
        same
    }
}
