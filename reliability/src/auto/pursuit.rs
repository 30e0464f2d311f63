//! What follows when a far run contradicts the surrogate.
//!
//! Far out, a smooth response may stray from any surrogate, and that carries no probability. Or
//! another mode governs there, and comes much nearer the origin. The true gradient at that run
//! tells the two apart: a few runs along it find the mode, if there is one. A run that failed, or
//! that says only yes or no, has no gradient. Runs with half of its coordinates then show which
//! of them cause it.

use super::forecast::{Forecast, Local};
use super::record::{Planned, Pursuit, Record, Role, Stage, Track, points};
use crate::Standard;
use crate::batch;
use crate::surrogate::Lesson;

/// A residual of more deviations than this is no mere doubt.
const SURPRISING: f64 = 3.0;
/// The runs of one challenge that are followed: usually, and once it has shown that modes hide.
const MOST_PURSUITS: usize = 2;
const MOST_AFTER_DISCOVERY: usize = 4;
/// Beyond this dimension a gradient costs too many runs.
const MOST_FOR_SLOPES: usize = 100;
/// The step of the gradient: long, so that it sees past noise and teaches the surrogate too.
const STEP: f64 = 0.5;
/// The step along a solver's own gradients, which costs no run.
const SHORT_STEP: f64 = 0.01;
/// A point belongs to a known region from this share of the way to its tangent plane.
const SAME_REGION: f64 = 0.9;
/// A smaller rise of the probability than this is the chance of its integration.
const NOTABLE: f64 = 0.02;

/// The runs that the pursuits ask for next.
pub fn runs(record: &Record) -> Vec<Planned> {
    let mut runs = Vec::new();
    for (rank, pursuit) in record.challenge.pursuits.iter().enumerate() {
        let case = record.tracks[pursuit.track].case;
        match &pursuit.stage {
            Stage::Slopes => {
                let start = start_of(record, pursuit);
                runs.extend((0..start.len()).map(|axis| {
                    let mut u = start.clone();
                    u[axis] += step(u[axis]);
                    Planned::new(case, &u, Role::Slope(rank))
                }));
            }
            Stage::Halves => {
                let start = start_of(record, pursuit);
                let half = |kept: Standard| {
                    Planned::new(case, &kept.component_mul(&start), Role::Half(rank))
                };
                runs.extend(halves(start.len()).map(half));
            }
            Stage::Probes(probes) => {
                runs.extend(points(probes).iter().map(|u| Planned::new(case, u, Role::Probe(rank))))
            }
            Stage::Harmless | Stage::Discovered => {}
        }
    }
    runs
}

/// Takes note of the last round. `lessons` has a run for each of the record's points, and
/// the `forecasts` are from before that round.
pub fn advance(record: &mut Record, forecasts: &[Forecast], lessons: &[Lesson]) {
    let planned: Vec<Planned> = record.points().cloned().collect();
    let latest = planned.len() - record.rounds.last().map_or(0, Vec::len)..planned.len();
    let with_role =
        |role: Role| latest.clone().filter(|&run| planned[run].role == role).collect::<Vec<_>>();
    let runs = Runs { forecasts, planned: &planned, lessons };
    for rank in 0..record.challenge.pursuits.len() {
        let [slopes, halves, probes] =
            [Role::Slope, Role::Half, Role::Probe].map(|role| with_role(role(rank)));
        if !slopes.is_empty() {
            record.challenge.pursuits[rank].stage = runs.after_slopes(record, rank, &slopes);
        } else if !halves.is_empty() {
            record.challenge.pursuits[rank].stage = runs.after_halves(record, rank, &halves);
        } else if !probes.is_empty() {
            runs.after_probes(record, rank, &probes);
        }
    }
    runs.start_pursuits(record, &with_role(Role::Challenge));
}

struct Runs<'a> {
    forecasts: &'a [Forecast<'a>],
    planned: &'a [Planned],
    lessons: &'a [Lesson],
}

impl Runs<'_> {
    fn gather(&self, runs: &[usize]) -> (batch::Batch, Vec<&Lesson>) {
        let points: Vec<Standard> = runs.iter().map(|&run| self.planned[run].point()).collect();
        let lessons = runs.iter().map(|&run| &self.lessons[run]).collect();
        (batch::of_points(&points, self.forecasts[0].dimension), lessons)
    }

    fn at(&self, track: &Track, runs: &[usize]) -> (Local<'_>, Vec<&Lesson>) {
        let (points, lessons) = self.gather(runs);
        (self.forecasts[track.case].at(&points), lessons)
    }

    /// Those of the `challenges` that contradict the forecast of `track`, each with its surprise.
    fn contradictions(&self, track: &Track, challenges: &[usize]) -> Vec<(f64, usize)> {
        let (forecast, (points, lessons)) = (&self.forecasts[track.case], self.gather(challenges));
        // A run of another case counts too, if the swept parameter does not reach the solver.
        let is_same_run = forecast.would_run(&points, &lessons);
        let applies =
            |row: usize| self.planned[challenges[row]].case == track.case || is_same_run[row];
        let mut local = forecast.at(&points);
        let (means, deviations) = (local.means(), local.run_deviations());
        let residuals = local.observed(&lessons) - &means;
        let surprise = |row: usize| match lessons[row].outputs {
            None if forecast.surrogate.success().is_none() => f64::INFINITY,
            _ => (0..means.ncols())
                .map(|latent| (residuals[(row, latent)] / deviations[(row, latent)]).abs())
                .fold(0.0, f64::max),
        };
        let (expected, truths) =
            (local.values(&track.event, &means), local.true_values(&track.event, &lessons));
        let contradicts = |&row: &usize| {
            applies(row) && expected[row] > 0.0 && truths[row] <= 0.0 && surprise(row) > SURPRISING
        };
        (0..challenges.len())
            .filter(contradicts)
            .map(|row| (surprise(row), challenges[row]))
            .collect()
    }

    fn start_pursuits(&self, record: &mut Record, challenges: &[usize]) {
        if challenges.is_empty() {
            return;
        }
        let mut suspects: Vec<(f64, usize, usize)> = Vec::new();
        for (rank, track) in record.tracks.iter().enumerate() {
            let found = self.contradictions(track, challenges).into_iter();
            suspects.extend(found.map(|(surprise, run)| (surprise, rank, run)));
        }
        let forecast = &self.forecasts[0];
        // The nearest first, since it is the likeliest to matter, and then the most surprising.
        let norm = |run: usize| (self.planned[run].point().norm() / 2.0).round();
        suspects.sort_by(|a, b| norm(a.2).total_cmp(&norm(b.2)).then(b.0.total_cmp(&a.0)));
        let mut followed: Vec<usize> = Vec::new();
        let most =
            if record.challenge.discoveries > 0 { MOST_AFTER_DISCOVERY } else { MOST_PURSUITS };
        for (_, track, start) in suspects {
            if followed.len() == most || followed.contains(&start) {
                continue;
            }
            followed.push(start);
            let (u, known) = (self.planned[start].point(), record.tracks[track].hints.clone());
            let has_gradient = self.lessons[start].outputs.is_some()
                && u.len() <= MOST_FOR_SLOPES
                && !(0..forecast.formulas.outputs())
                    .all(|output| forecast.surrogate.is_binary(output));
            // In a plane, the way to the origin is near enough to the gradient.
            let stage = if u.len() <= 2 {
                towards_origin(&u)
            } else if has_gradient {
                Stage::Slopes
            } else {
                Stage::Halves
            };
            let mut pursuit = Pursuit { track, start, known, pf: record.tracks[track].pf(), stage };
            if let Some(values) = (pursuit.stage == Stage::Slopes)
                .then(|| self.by_gradients(record, &pursuit))
                .flatten()
            {
                pursuit.stage = along_gradient(record, &pursuit, &values, |_| SHORT_STEP);
            }
            record.challenge.pursuits.push(pursuit);
        }
    }

    /// The event's values at the start of `pursuit` and a short step along each axis, if the solver's
    /// gradients there give them.
    fn by_gradients(&self, record: &Record, pursuit: &Pursuit) -> Option<Vec<f64>> {
        let (track, run, start) = (
            &record.tracks[pursuit.track],
            &self.lessons[pursuit.start],
            start_of(record, pursuit),
        );
        let points = batch::Batch::from_fn(start.len() + 1, start.len(), |row, axis| {
            start[axis] + SHORT_STEP * f64::from(row == axis + 1)
        });
        let mut local = self.forecasts[track.case].at(&points);
        let stepped = |row: usize| {
            let moves = local.coordinates.row(row) - local.coordinates.row(0);
            let output = |(output, value): (usize, &f64)| {
                let rises = run
                    .slopes
                    .get(output)?
                    .iter()
                    .zip(&moves)
                    .map(|(slope, moved)| Some((*slope)? * moved));
                Some(value + rises.sum::<Option<f64>>()?)
            };
            Some(Lesson::new(
                Vec::new(),
                Some(run.outputs.as_ref()?.iter().enumerate().map(output).collect::<Option<_>>()?),
            ))
        };
        let runs: Vec<Lesson> = (0..points.nrows()).map(stepped).collect::<Option<_>>()?;
        Some(local.true_values(&track.event, &Vec::from_iter(&runs)))
    }

    fn after_slopes(&self, record: &Record, rank: usize, slopes: &[usize]) -> Stage {
        let pursuit = &record.challenge.pursuits[rank];
        let track = &record.tracks[pursuit.track];
        let (mut local, lessons) = self.at(track, &[&[pursuit.start], slopes].concat());
        along_gradient(record, pursuit, &local.true_values(&track.event, &lessons), step)
    }

    fn after_halves(&self, record: &Record, rank: usize, halves: &[usize]) -> Stage {
        let pursuit = &record.challenge.pursuits[rank];
        let track = &record.tracks[pursuit.track];
        let (event, (mut local, lessons)) = (&track.event, self.at(track, halves));
        let means = local.means();
        let (expected, truths) = (local.values(event, &means), local.true_values(event, &lessons));
        let does_the_same = |&row: &usize| match self.lessons[pursuit.start].outputs {
            None => lessons[row].outputs.is_none(),
            Some(_) => truths[row] <= 0.0 && expected[row] > 0.0,
        };
        // What they have in common. One that would leave nothing has another cause.
        let common = |cause: Standard, half: Standard| {
            let both = cause.zip_map(&half, |own, other| if other == 0.0 { 0.0 } else { own });
            if both.norm() > 0.0 { both } else { cause }
        };
        let guilty =
            (0..halves.len()).filter(does_the_same).map(|row| self.planned[halves[row]].point());
        match guilty.reduce(common).and_then(|cause| cause.try_normalize(0.0)) {
            Some(alpha) => along(&alpha, record.challenge.reach),
            // Its cause is spread so wide that it is far less likely than the challenge looks for.
            None => Stage::Harmless,
        }
    }

    fn after_probes(&self, record: &mut Record, rank: usize, probes: &[usize]) {
        let pursuit = &mut record.challenge.pursuits[rank];
        let track = &mut record.tracks[pursuit.track];
        let (mut local, lessons) = self.at(track, probes);
        let (means, current) = (local.means(), points(&track.hints));
        let (expected, truths) =
            (local.values(&track.event, &means), local.true_values(&track.event, &lessons));
        // The surrogate may have learnt the region from the gradient, and then has a new design
        // point and more probability. Without that it has only placed better a mode that it had.
        let gain = track.event.sign() * (track.pf() - pursuit.pf);
        let has_new_region = current.iter().any(|u| !is_in_known(pursuit, u))
            && gain > NOTABLE * pursuit.pf.min(1.0 - pursuit.pf);
        let is_news = |&row: &usize| truths[row] <= 0.0 && (expected[row] > 0.0 || has_new_region);
        let happened = (0..probes.len()).filter(is_news);
        let near = happened
            .map(|row| self.planned[probes[row]].point())
            .filter(|u| u.norm() < 1.3 * record.challenge.reach);
        let nearest = near.min_by(|a, b| a.norm().total_cmp(&b.norm()));
        pursuit.stage = match nearest.filter(|u| !is_in_known(pursuit, u)) {
            None => Stage::Harmless,
            Some(u) => {
                track.hints.push(u.data.into());
                track.struggles = true;
                record.challenge.must_repeat = true;
                record.challenge.discoveries += 1;
                Stage::Discovered
            }
        };
    }
}

/// What follows from the event's `values` at the start of `pursuit`, and then a `step` along each axis.
fn along_gradient(
    record: &Record,
    pursuit: &Pursuit,
    values: &[f64],
    step: fn(f64) -> f64,
) -> Stage {
    let start = start_of(record, pursuit);
    let slope = |axis: usize, _| (values[axis + 1] - values[0]) / step(start[axis]);
    let gradient = Standard::from_fn(start.len(), slope)
        .map(|slope| if slope.is_finite() { slope } else { 0.0 });
    let Some(alpha) = (-&gradient).try_normalize(0.0) else { return towards_origin(&start) };
    let (beta, reach) = (alpha.dot(&start) + values[0] / gradient.norm(), record.challenge.reach);
    if is_in_known(pursuit, &(&alpha * reach)) || beta > 1.5 * reach {
        return Stage::Harmless;
    }
    along(&alpha, reach)
}

fn start_of(record: &Record, pursuit: &Pursuit) -> Standard {
    record.points().nth(pursuit.start).map(Planned::point).unwrap_or_default()
}

/// Outwards, so as to stay in the same mode.
fn step(coordinate: f64) -> f64 {
    STEP.copysign(coordinate)
}

/// Masks of ones and zeros: for each bit of a coordinate's position, those with it and those without.
fn halves(dimension: usize) -> impl Iterator<Item = Standard> {
    let mask = move |bit: u32, value: usize| {
        Standard::from_fn(dimension, |axis, _| f64::from(axis >> bit & 1 == value))
    };
    (0..dimension.next_power_of_two().ilog2()).flat_map(move |bit| [mask(bit, 0), mask(bit, 1)])
}

fn along(alpha: &Standard, reach: f64) -> Stage {
    Stage::Probes([0.7, 0.95, 1.2].map(|share| (alpha * (share * reach)).data.into()).into())
}

fn towards_origin(u: &Standard) -> Stage {
    Stage::Probes([0.55, 0.7, 0.85].map(|share| (u * share).data.into()).into())
}

/// Whether `u` is beyond, or all but at, the tangent plane of a design point that was known.
fn is_in_known(pursuit: &Pursuit, u: &Standard) -> bool {
    let beyond = |known: &Standard| {
        known.dot(u) > SAME_REGION * known.norm() * known.norm().max(0.8 * u.norm())
    };
    points(&pursuit.known).iter().any(beyond)
}
