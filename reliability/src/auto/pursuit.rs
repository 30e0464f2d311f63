//! What follows when a far run contradicts the surrogate.
//!
//! Far out, a smooth response may stray from any surrogate, and that carries no probability. Or
//! another mode governs there, and comes much nearer the origin. The true gradient at that run
//! tells the two apart: a few runs along it find the mode, if there is one. A run that failed, or
//! that says only yes or no, has no gradient. Runs with half of its coordinates then show which
//! of them cause it.

use super::forecast::Forecast;
use super::record::{Planned, Pursuit, Record, Role, Stage, points};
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
/// A point belongs to a known region from this share of the way to its tangent plane.
const SAME_REGION: f64 = 0.9;

/// The runs that the pursuits ask for next.
pub fn runs(record: &Record) -> Vec<Planned> {
    let mut runs = Vec::new();
    for (rank, pursuit) in record.challenge.pursuits.iter().enumerate() {
        match &pursuit.stage {
            Stage::Slopes => {
                let start = start_of(record, pursuit);
                runs.extend((0..start.len()).map(|axis| {
                    let mut u = start.clone();
                    u[axis] += step(u[axis]);
                    Planned::new(&u, Role::Slope(rank))
                }));
            }
            Stage::Halves => {
                let start = start_of(record, pursuit);
                let half =
                    |kept: Standard| Planned::new(&kept.component_mul(&start), Role::Half(rank));
                runs.extend(halves(start.len()).map(half));
            }
            Stage::Probes(probes) => {
                runs.extend(points(probes).iter().map(|u| Planned::new(u, Role::Probe(rank))))
            }
            Stage::Harmless | Stage::Discovered => {}
        }
    }
    runs
}

/// Takes note of the last round. `lessons` has a run for each of the record's points, and
/// `forecast` is the surrogate from before that round.
pub fn advance(record: &mut Record, forecast: &Forecast, lessons: &[Lesson]) {
    let planned: Vec<Planned> = record.points().cloned().collect();
    let latest = planned.len() - record.rounds.last().map_or(0, Vec::len)..planned.len();
    let with_role =
        |role: Role| latest.clone().filter(|&run| planned[run].role == role).collect::<Vec<_>>();
    let runs = Runs { forecast, planned: &planned, lessons };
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
    forecast: &'a Forecast<'a>,
    planned: &'a [Planned],
    lessons: &'a [Lesson],
}

impl Runs<'_> {
    fn at(&self, runs: &[usize]) -> (super::forecast::Local<'_>, Vec<&Lesson>) {
        let points: Vec<Standard> = runs.iter().map(|&run| self.planned[run].point()).collect();
        let local = self.forecast.at(&batch::of_points(&points, self.forecast.dimension));
        (local, runs.iter().map(|&run| &self.lessons[run]).collect())
    }

    fn start_pursuits(&self, record: &mut Record, challenges: &[usize]) {
        if challenges.is_empty() {
            return;
        }
        let (mut local, lessons) = self.at(challenges);
        let (means, deviations) = (local.means(), local.run_deviations());
        let residuals = local.observed(&lessons) - &means;
        let surprise = |row: usize| match lessons[row].outputs {
            None if self.forecast.surrogate.success().is_none() => f64::INFINITY,
            _ => (0..means.ncols())
                .map(|latent| (residuals[(row, latent)] / deviations[(row, latent)]).abs())
                .fold(0.0, f64::max),
        };
        let mut suspects: Vec<(f64, usize, usize)> = Vec::new();
        for (rank, track) in record.tracks.iter().enumerate() {
            let (expected, truths) =
                (local.values(&track.event, &means), local.true_values(&track.event, &lessons));
            let contradicts = |&row: &usize| {
                expected[row] > 0.0 && truths[row] <= 0.0 && surprise(row) > SURPRISING
            };
            suspects.extend(
                (0..challenges.len())
                    .filter(contradicts)
                    .map(|row| (surprise(row), rank, challenges[row])),
            );
        }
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
                && !(0..self.forecast.formulas.outputs())
                    .all(|output| self.forecast.surrogate.is_binary(output));
            // In a plane, the way to the origin is near enough to the gradient.
            let stage = if u.len() <= 2 {
                towards_origin(&u)
            } else if has_gradient {
                Stage::Slopes
            } else {
                Stage::Halves
            };
            record.challenge.pursuits.push(Pursuit { track, start, known, stage });
        }
    }

    fn after_slopes(&self, record: &Record, rank: usize, slopes: &[usize]) -> Stage {
        let pursuit = &record.challenge.pursuits[rank];
        let (mut local, lessons) = self.at(&[&[pursuit.start], slopes].concat());
        let (values, start) = (
            local.true_values(&record.tracks[pursuit.track].event, &lessons),
            start_of(record, pursuit),
        );
        let slope = |axis: usize, _| (values[axis + 1] - values[0]) / step(start[axis]);
        let gradient = Standard::from_fn(start.len(), slope)
            .map(|slope| if slope.is_finite() { slope } else { 0.0 });
        let Some(alpha) = (-&gradient).try_normalize(0.0) else { return towards_origin(&start) };
        let (beta, reach) =
            (alpha.dot(&start) + values[0] / gradient.norm(), record.challenge.reach);
        if is_in_known(pursuit, &(&alpha * reach)) || beta > 1.5 * reach {
            return Stage::Harmless;
        }
        along(&alpha, reach)
    }

    fn after_halves(&self, record: &Record, rank: usize, halves: &[usize]) -> Stage {
        let pursuit = &record.challenge.pursuits[rank];
        let (event, (mut local, lessons)) = (&record.tracks[pursuit.track].event, self.at(halves));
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
        let (track, (mut local, lessons)) = (&mut record.tracks[pursuit.track], self.at(probes));
        let (means, current) = (local.means(), points(&track.hints));
        let (expected, truths) =
            (local.values(&track.event, &means), local.true_values(&track.event, &lessons));
        // The surrogate may have learnt the region from the gradient, and then has a new design point.
        let has_new_region = current.iter().any(|u| !is_in_known(pursuit, u));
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
