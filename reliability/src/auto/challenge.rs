//! Far points that the surrogate calls safe. Any half-space that matters is likely to hold one,
//! however well another mode hides it near the medians.

use std::f64::consts::PI;

use super::event::Event;
use super::forecast::Forecast;
use super::model::Point;
use super::regions::Region;
use super::survey::Survey;
use crate::batch::{self, Batch};
use crate::distribution::Marginal;
use crate::random::{Seed, Stream};
use crate::{Joint, Standard, normal};

/// Regions are looked for down to this share of the tolerance.
const SOUGHT: f64 = 0.3;
/// With every variable far out, a point reaches further than this along most directions.
const EACH_VARIABLE: f64 = 0.9;
/// How far back from a known region a point stays, as a share of its distance.
const BACK: f64 = 0.7;
/// A variable leads a mode if the cosine between their directions is in this range. Above it, the
/// variable is the mode.
const LEADING: std::ops::Range<f64> = 0.4..0.95;
const MOST_LEADERS: usize = 2;
const MOST_PAIRS: usize = 8;
/// A mode may govern in only some of a sweep's cases, so those share up to this many sets of pairs.
const MOST_SETS: usize = 2;
/// Among more events than this, neighbours are so alike that not each needs points of its own.
const MOST_SUBJECTS: usize = 24;
/// So many variables with one distribution may well act together.
const FEWEST_ALIKE: usize = 4;
const MOST_GROUPS: usize = 4;
/// The share of its median below which a variable has all but vanished.
const VANISHED: f64 = 0.05;
const MOST_VANISHING: usize = 16;

/// The distance within which a half-space would matter beside a probability of `mass`.
pub fn distance(mass: f64, tolerance: f64) -> f64 {
    -normal::quantile((SOUGHT * tolerance * mass).clamp(1e-14, 0.01))
}

/// How far the points go in each variable, to cover the half-spaces within `distance`.
pub fn reach(distance: f64) -> f64 {
    EACH_VARIABLE * distance
}

/// An event that is challenged.
pub struct Subject<'a> {
    pub case: usize,
    pub forecast: &'a Forecast<'a>,
    pub joint: &'a Joint,
    pub survey: &'a Survey,
    /// The half-spaces within this distance are to be covered.
    pub distance: f64,
}

/// Points for the `subjects` in turn, which are of so many `cases`. There is at least one.
pub fn points(subjects: &[Subject], cases: usize, seed: Seed) -> Vec<Point> {
    let farthest =
        subjects.iter().fold(&subjects[0], |a, b| if b.distance > a.distance { b } else { a });
    let Subject { forecast, joint, .. } = *farthest;
    let (dimension, mut stream) = (forecast.dimension, seed.stream());
    let pairs = MOST_PAIRS.min(forecast.formulas.coordinates().count() + 2) * cases.min(MOST_SETS);
    let along = |group: &Vec<usize>| {
        group.iter().map(|&variable| joint.own_direction(variable)).sum::<Standard>().normalize()
            * 1.2
    };
    let half = directions(dimension, pairs, &mut stream).into_iter().map(|u| u * EACH_VARIABLE);
    let half = half.chain(groups(joint).iter().take(MOST_GROUPS).map(along).collect::<Vec<_>>());
    let far: Vec<Standard> = half.flat_map(|u| [-&u, u]).collect();
    let leaders = |rank: usize| match rank % subjects.len().div_ceil(MOST_SUBJECTS) {
        0 => MOST_LEADERS.div_ceil(subjects.len()),
        _ => 0,
    };
    let mut points = Vec::new();
    for (rank, &Subject { case, forecast, joint, survey, distance }) in subjects.iter().enumerate()
    {
        let own: Vec<Standard> = far
            .iter()
            .cycle()
            .take(far.len().max(2 * cases.min(MOST_SUBJECTS)))
            .skip(rank)
            .step_by(subjects.len())
            .map(|u| off_known_modes(survey, &(u * distance)))
            .chain(leaders_alone(joint, survey, distance, leaders(rank)))
            .collect();
        if own.is_empty() {
            continue;
        }
        let safe = made_safe(forecast, &survey.event, batch::of_points(&own, dimension));
        points.extend(batch::points(&safe).map(|u| Point { case, u }));
    }
    let case = farthest.case;
    points.extend(vanishing(joint, farthest.distance).into_iter().map(|u| Point { case, u }));
    points
}

/// `count` vectors with every coordinate about 1, and as unlike each other as can be.
fn directions(dimension: usize, count: usize, stream: &mut Stream) -> Vec<Standard> {
    let turn = stream.uniform();
    match dimension {
        1 => vec![Standard::repeat(1, 1.15), Standard::repeat(1, 0.85)],
        2 => {
            let at = |angle: f64| Standard::from_row_slice(&[angle.cos(), angle.sin()]) * 1.25;
            (0..count).map(|rank| at(PI * (rank as f64 + turn) / count as f64)).collect()
        }
        _ => {
            let mut chosen: Vec<Standard> = Vec::new();
            for _ in 0..count {
                let mut draw = || {
                    let signs = stream.point(dimension).map(f64::signum);
                    signs.map(|sign| sign * (0.85 + 0.3 * stream.uniform()))
                };
                let drawn: Vec<Standard> = (0..30).map(|_| draw()).collect();
                let likeness =
                    |u: &Standard| chosen.iter().map(|other| other.dot(u).powi(2)).sum::<f64>();
                chosen.extend(
                    drawn.iter().min_by(|a, b| likeness(a).total_cmp(&likeness(b))).cloned(),
                );
            }
            chosen
        }
    }
}

/// Variables whose distributions have one shape, the most numerous first.
pub fn groups(joint: &Joint) -> Vec<Vec<usize>> {
    let shape = |marginal: &Marginal| {
        let [low, median, high] = [-2.0, 0.0, 2.0].map(|u| marginal.to_physical(u));
        [low, high].map(|x| {
            (100.0 * (x - median) / if median == 0.0 { high } else { median }).round() as i64
        })
    };
    let mut by_shape = std::collections::BTreeMap::<_, Vec<usize>>::new();
    (0..joint.dimension()).for_each(|variable| {
        by_shape.entry(shape(joint.marginal(variable))).or_default().push(variable)
    });
    let mut groups: Vec<Vec<usize>> =
        by_shape.into_values().filter(|group| group.len() >= FEWEST_ALIKE).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups
}

/// For each variable that all but vanishes within `distance`, the likeliest point where it does.
/// A structure is singular where an area or a stiffness is zero, and no gradient leads there.
fn vanishing(joint: &Joint, distance: f64) -> Vec<Standard> {
    let left = |variable: usize| {
        let [low, median] = [-distance, 0.0].map(|u| joint.marginal(variable).to_physical(u));
        (median > 0.0 && low < VANISHED * median).then_some((low / median, variable))
    };
    let mut vanishing: Vec<(f64, usize)> = (0..joint.dimension()).filter_map(left).collect();
    vanishing.sort_by(|a, b| a.0.total_cmp(&b.0));
    vanishing
        .iter()
        .take(MOST_VANISHING)
        .map(|(_, variable)| joint.own_direction(*variable) * -distance)
        .collect()
}

/// `u`, well back from the tangent planes of the known regions. Only a large residual then makes it
/// fail, as another mode gives and a slight curvature does not.
fn off_known_modes(survey: &Survey, u: &Standard) -> Standard {
    let regions = survey.found.iter().flat_map(|found| &found.regions);
    regions.rev().fold(u.clone(), |u, Region { alpha, beta, .. }| {
        let allowed = beta - BACK * beta.abs().max(2.0);
        &u - alpha * (alpha.dot(&u) - allowed).max(0.0)
    })
}

/// For the `most` variables that lead the main mode, a point with that one at `distance` and the
/// rest favourable. The other points lose those variables when they move off that mode, and a
/// leading load is just what drives a second mode, or makes a solver diverge.
fn leaders_alone(joint: &Joint, survey: &Survey, distance: f64, most: usize) -> Vec<Standard> {
    let Some(Region { alpha, .. }) = survey.found.as_ref().and_then(|found| found.regions.first())
    else {
        return Vec::new();
    };
    let lead = |variable: usize| joint.own_direction(variable).dot(alpha);
    let mut leaders: Vec<(usize, f64)> = (0..joint.dimension())
        .map(|variable| (variable, lead(variable)))
        .filter(|(_, cosine)| LEADING.contains(&cosine.abs()))
        .collect();
    leaders.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let alone = |&(variable, cosine): &(usize, f64)| {
        let own = joint.own_direction(variable);
        let rest = (alpha - &own * cosine).normalize();
        (own * cosine.signum() - rest * cosine.abs()) * distance
    };
    leaders.iter().take(most).map(alone).collect()
}

/// `points`, each moved up the surrogate's gradient until it is out of `event` by a deviation.
fn made_safe(forecast: &Forecast, event: &Event, mut points: Batch) -> Batch {
    const STEP: f64 = 0.5;
    for _ in 0..30 {
        let unsafe_rows =
            batch::positions(&forecast.feared(event, 1.0, |f| f.holds(&points)), |holds| *holds);
        if unsafe_rows.is_empty() {
            break;
        }
        let gradients =
            forecast.smoothed(event, |f| f.gradients(&batch::select(&points, &unsafe_rows)));
        for (gradient, row) in batch::points(&gradients).zip(unsafe_rows) {
            let u = batch::point(&points, row);
            let uphill = gradient.try_normalize(0.0).filter(|uphill| uphill.sum().is_finite());
            points.set_row(row, &uphill.map_or(&u * 0.93, |uphill| &u + uphill * STEP).transpose());
        }
    }
    points
}
