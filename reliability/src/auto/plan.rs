//! What the next round is for, and how large it is.

use super::assess::Standing;
use super::challenge::Subject;
use super::count::Pool;
use super::forecast::Forecast;
use super::model::Model;
use super::record::{Record, Role, points};
use super::regions::Region;
use super::round::Round;
use super::test::{Drawn, UNSEEN};
use super::{challenge, finding, learn, pursuit};
use crate::Standard;
use crate::interval::Z;
use crate::random::Seed;

/// Below these, a test on the surface may well pass: the doubt, and the hidden probability, both
/// in units of the tolerance.
const DOUBT_TO_TEST: f64 = 3.0;
const DOUBT_TO_TEST_MANY: f64 = 0.6;
const HIDDEN_TO_TEST: f64 = 1.5;
/// The fewest runs of a test: usually, with few coordinates, and for one of many events that the
/// surrogate is sure of.
const TEST_RUNS: usize = 16;
const TEST_RUNS_IN_FEW: usize = 12;
const TEST_RUNS_WHEN_SURE: usize = 8;
/// A surrogate has learnt what it can from this many runs for each coordinate, and so many more.
const ENOUGH_EACH: usize = 10;
const ENOUGH_MORE: usize = 120;
/// If its doubt is then still above this, in units of the tolerance, the event is counted.
const DOUBT_TO_COUNT: f64 = 5.0;
/// A surrogate with more doubt than this is surprised by nothing, so a challenge would be wasted.
const DOUBT_TO_CHALLENGE: f64 = 0.5;
/// The share of a test's scatter that is left once the surrogate has learnt from it.
const SCATTER_LEFT: f64 = 0.3;
/// Rounds grow to this share of the runs so far, so that a hard problem does not take hundreds.
const GROWTH: f64 = 0.3;
/// With more of its surface than this beyond the reach of residuals, an event is counted.
const BINARY_TO_COUNT: f64 = 0.03;
/// The rounds in a row without the event after which it is given up.
const MOST_BARREN: usize = 4;
/// The challenges that may each find another region before the rest are left to the count.
pub const MOST_CHALLENGES: usize = 6;

/// The cases of a sweep that get runs at their design points. The others' lie in between.
const MOST_LANDMARKED: usize = 4;
/// The fewest runs of a count, and about what counting takes in all at the least.
const COUNT_RUNS: usize = 24;
const COUNTING: usize = 100;
/// A round of this width has room for a test and a challenge beside its lessons.
const WIDE: usize = 40;
/// Its test is then worth trying with so many times the doubt, and takes this share of it.
const BOLDNESS: f64 = 3.0;
const TESTING_SHARE: f64 = 0.5;

/// What an event needs next.
enum Need {
    Nothing,
    Lessons,
    Test(usize),
    Count,
}

pub struct Planner<'a> {
    pub model: &'a dyn Model,
    /// For each case.
    pub forecasts: &'a [Forecast<'a>],
    pub record: &'a Record,
    /// For each track.
    pub standings: &'a [Standing],
    /// The runs that the surrogate has learnt from.
    pub runs: usize,
    pub seed: Seed,
}

/// The runs of the first round of `model`.
pub fn first_size(model: &dyn Model) -> usize {
    let (coordinates, budget) = (model.formulas(0).coordinates().count(), model.budget());
    let usual = if model.has_gradients() {
        12
    } else {
        (2 * coordinates + 2).min(coordinates + 12).max(10)
    };
    // A small budget keeps enough for two more rounds, as long as the slopes can be found.
    usual.max(model.width()).min((budget / 2).max((coordinates + 2).min(3 * budget / 4))).max(1)
}

impl<'a> Planner<'a> {
    /// The round that is wanted, whatever the budget. It is empty when all is done.
    pub fn wanted(&self) -> Round {
        let needs: Vec<Need> = (0..self.standings.len()).map(|track| self.need(track)).collect();
        let mut round = self.tests(&needs);
        let (mut taught, mut lessons) = (Vec::new(), 0);
        for (track, need) in needs.iter().enumerate() {
            let standing @ Standing { case, survey, tolerance, .. } = &self.standings[track];
            let count = match need {
                Need::Nothing => continue,
                Need::Count if self.add_count(&mut round, track) => 0,
                Need::Lessons | Need::Count => self.growth(),
                Need::Test(_) if survey.hidden() < 0.05 * tolerance => 0,
                Need::Test(_) if survey.hidden() < 0.3 * tolerance => 4,
                Need::Test(_) => self.growth() / 2,
            };
            taught.extend((count > 0 || self.model.width() > 0).then_some(standing));
            lessons = lessons.max(count);
            if case % self.forecasts.len().div_ceil(MOST_LANDMARKED) == 0 {
                round.add(
                    *case,
                    self.landmarks(track, !matches!(need, Need::Lessons)),
                    Role::Lesson,
                );
            }
        }
        let mut searches = Round { points: pursuit::runs(self.record), ..Round::default() };
        if !needs.iter().zip(self.standings).any(|(need, standing)| {
            matches!(need, Need::Lessons) && self.is_too_rough_to_challenge(standing)
        }) {
            self.add_challenge(&mut searches);
        }
        let room = self.model.width().saturating_sub(round.points.len() + searches.points.len());
        // A wide round gives up lessons before it grows beyond its width.
        let lessons = if self.is_wide() { room.max(lessons / 3) } else { room.max(lessons) };
        round.add_each(learn::lessons(self.forecasts, &taught, lessons), Role::Lesson);
        // A round with nothing to go on must still go somewhere.
        if let Some(first) = taught.first().filter(|_| round.points.is_empty()) {
            round.add(first.case, self.blind(lessons), Role::Lesson);
        }
        round.points.append(&mut searches.points);
        Round { reach: searches.reach, ..round }
    }

    /// A round of the tests on the surface among `needs`.
    fn tests(&self, needs: &[Need]) -> Round {
        let (mut round, mut stream) = (Round::default(), self.seed.branch("tests").stream());
        let tested = needs.iter().enumerate().filter_map(|(track, need)| match need {
            Need::Test(count) => Some((track, *count)),
            Need::Nothing | Need::Lessons | Need::Count => None,
        });
        let share =
            (TESTING_SHARE * self.model.width() as f64) as usize / tested.clone().count().max(1);
        for (case, forecast) in self.forecasts.iter().enumerate() {
            let (mut drawn, first) = (Drawn::default(), round.points.len());
            // A long sweep verifies the cases that the budget allows, and leaves room for a challenge.
            if first > self.model.budget() / 2 {
                break;
            }
            let in_case = tested.clone().filter(|(track, _)| self.standings[*track].case == case);
            for (track, count) in in_case.clone() {
                drawn.provide(
                    forecast,
                    &self.standings[track].survey,
                    count.max(share),
                    &mut stream,
                );
            }
            round.add(case, drawn.runs.clone(), Role::Test);
            round.tests.extend(in_case.filter_map(|(track, _)| {
                drawn.test(forecast, track, &self.standings[track].survey, first)
            }));
        }
        round
    }

    /// The best use of `budget` runs that are too few for the `wanted` round: its tests and searches
    /// if they fit, or its tests alone, or else lessons, in two rounds if there is room.
    pub fn within(&self, wanted: &Round, budget: usize) -> Round {
        let whole = wanted.trimmed(budget, |role| role != Role::Lesson);
        let trimmed = whole.or_else(|| wanted.trimmed(budget, |_| false));
        let open: Vec<&Standing> =
            self.standings.iter().filter(|standing| !standing.is_within_tolerance()).collect();
        if let Some(round) = trimmed.filter(|round| open.is_empty() || !round.tests.is_empty()) {
            return round;
        }
        let mut round = Round::default();
        // After a count has begun, only counting on narrows the interval.
        let is_counted =
            |&track: &usize| matches!(self.need(track), Need::Count) && budget >= COUNT_RUNS;
        if let Some(track) = (0..self.standings.len()).find(is_counted) {
            self.add_count_of(&mut round, track, &|_| budget);
        } else {
            let count = if budget > self.lesson_size() {
                budget.div_ceil(2).min(self.growth())
            } else {
                budget
            };
            round.add_each(learn::lessons(self.forecasts, &open, count), Role::Lesson);
        }
        round
    }

    /// About how many more runs would verify the answers, if `wanted` is the next round.
    pub fn outstanding(&self, wanted: &Round) -> usize {
        let per_event = |standing: &Standing| {
            // The doubt falls about as fast as the runs grow.
            let excess = standing.survey.doubt().min(4.0) / (DOUBT_TO_COUNT * standing.tolerance);
            if standing.is_within_tolerance() {
                0.0
            } else {
                0.5 * self.runs as f64 * excess.min(6.0)
            }
        };
        let tests = |track: usize| match self.need(track) {
            Need::Nothing | Need::Test(_) => 0,
            Need::Lessons => TEST_RUNS,
            Need::Count => COUNTING.max(self.runs / 2),
        };
        let challenge =
            if wanted.reach.is_none() && !self.record.challenge.is_clean() { TEST_RUNS } else { 0 };
        wanted.points.len()
            + (0..self.standings.len()).map(tests).sum::<usize>()
            + challenge
            + self.standings.iter().map(per_event).fold(0.0, f64::max) as usize
    }

    fn need(&self, track: usize) -> Need {
        let (standing, history) = (&self.standings[track], &self.record.tracks[track]);
        let Standing { survey, tolerance, .. } = standing;
        if survey.found.is_none() {
            let barren = history.history.iter().rev().take_while(|pf| pf.is_none()).count();
            return if barren > MOST_BARREN { Need::Nothing } else { Need::Lessons };
        } else if standing.is_within_tolerance() {
            return Need::Nothing;
        }
        let (doubt, last) = (survey.doubt(), history.trials.last());
        // Residuals cannot verify a surface that stays this rough, however many they are.
        let rough_trials = history
            .trials
            .iter()
            .filter(|trial| trial.is_count || trial.spread() > 1.5 * tolerance)
            .count();
        let has_learnt_enough = self.runs > ENOUGH_EACH * self.coordinates() + ENOUGH_MORE;
        let is_smooth =
            doubt < 1.5 * tolerance && last.is_some_and(|last| last.scatter < 2.5 * tolerance);
        if survey.binary_share(&self.forecasts[standing.case]) > BINARY_TO_COUNT
            || (has_learnt_enough
                && !is_smooth
                && (rough_trials >= 2 || doubt > DOUBT_TO_COUNT * tolerance))
        {
            return Need::Count;
        }
        let (most_doubt, most_hidden) =
            (DOUBT_TO_TEST * tolerance.max(0.05), HIDDEN_TO_TEST * tolerance.max(0.05));
        // Lessons serve many events at once, and each test only its own.
        let is_one_of_many =
            self.standings.iter().filter(|other| !other.is_within_tolerance()).count() > 3;
        let most_doubt = if is_one_of_many && !has_learnt_enough {
            DOUBT_TO_TEST_MANY * tolerance.max(0.05)
        } else {
            most_doubt
        };
        if doubt > self.boldness() * most_doubt || survey.hidden() > self.boldness() * most_hidden {
            return Need::Lessons;
        }
        let fewest = match self.coordinates() {
            _ if self.standings.len() > 2 && doubt < DOUBT_TO_TEST_MANY * tolerance => {
                TEST_RUNS_WHEN_SURE
            }
            ..=3 => TEST_RUNS_IN_FEW,
            _ => TEST_RUNS,
        };
        // Trying small tests again and again would take many rounds, and one would pass by luck.
        let fewest = fewest + fewest * history.trials.len().saturating_sub(1).min(4) / 2;
        // Noise stays, however much the last test has taught.
        let noise = survey.found.as_ref().map_or(0.0, |found| found.noise);
        let scatter = last
            .filter(|last| !last.is_count)
            .map_or(0.0, |last| (SCATTER_LEFT * last.scatter).min(0.8 * doubt))
            .hypot(noise);
        let needed = (Z * scatter / (0.65 * tolerance)).powi(2).min(1.5 * self.growth() as f64);
        Need::Test(fewest.max(needed as usize).max((1.15 * UNSEEN / tolerance).ceil() as usize))
    }

    fn is_wide(&self) -> bool {
        self.model.width() >= WIDE
    }

    fn boldness(&self) -> f64 {
        if self.is_wide() { BOLDNESS } else { 1.0 }
    }

    fn is_too_rough_to_challenge(&self, Standing { survey, .. }: &Standing) -> bool {
        survey.found.is_some() && survey.doubt() > DOUBT_TO_CHALLENGE
    }

    fn coordinates(&self) -> usize {
        self.forecasts[0].formulas.coordinates().count()
    }

    /// The runs of a round that only teaches, at its smallest. One with gradients teaches as many do.
    fn lesson_size(&self) -> usize {
        self.coordinates().clamp(10, if self.model.has_gradients() { 12 } else { 24 })
    }

    fn growth(&self) -> usize {
        self.lesson_size().max((self.runs as f64 * GROWTH) as usize)
    }

    /// Adds a count that can pass, or else one that teaches. `false` if lessons would do better.
    fn add_count(&self, round: &mut Round, track: usize) -> bool {
        let (standing, trials) = (&self.standings[track], &self.record.tracks[track].trials);
        let so_far = finding::pooled(trials)
            .filter(|trial| trial.is_count)
            .map_or(0.0, |trial| 0.7 * trial.spread().powi(-2));
        let precision =
            ((0.85 * standing.tolerance).powi(-2) - so_far).max(0.3 * standing.tolerance.powi(-2));
        let most = self.growth().max(self.runs / 2).max(self.model.width());
        let needed = |scatter: f64| ((Z * scatter).powi(2) * precision) as usize;
        // While the surrogate still gains much from each run, a hopeless count is a poor lesson.
        let is_early = self.runs < 30 * self.coordinates() + 200;
        self.add_count_of(round, track, &|scatter| {
            if is_early && needed(scatter) > 4 * most {
                0
            } else {
                needed(scatter).min(most).max(COUNT_RUNS).max(3 * self.model.width() / 4)
            }
        })
    }

    fn add_count_of(&self, round: &mut Round, track: usize, size: &dyn Fn(f64) -> usize) -> bool {
        let (seed, history) =
            (self.seed.branch("count").nth(track as u64), &self.record.tracks[track]);
        let Some(pool) = Pool::of(
            &self.forecasts[history.case],
            &self.standings[track].survey,
            &points(&history.hints),
            seed,
        ) else {
            return false;
        };
        let seen = history
            .trials
            .last()
            .filter(|last| last.is_count)
            .map_or(0.0, |last| 0.7 * last.scatter);
        let count = size(pool.scatter().max(seen));
        if count > 0 {
            let (points, test) = pool.draw(track, count, round.points.len(), seed.branch("draw"));
            round.add(history.case, points, Role::Test);
            round.tests.push(test);
        }
        count > 0
    }

    /// The design points that no run is near, since they are reported and sensitivities are taken
    /// there. With a test, also a point deep in each region, which might be only a band.
    /// For an event that is not expected, points on the way to it.
    fn landmarks(&self, track: usize, is_tested: bool) -> Vec<Standard> {
        const NEAR: f64 = 0.15;
        /// The probability beyond has fallen by e to this, to a tenth.
        const DEPTH: f64 = 2.3;
        let Standing { case, survey, .. } = &self.standings[track];
        let Some(found) = &survey.found else {
            let trail = survey.trail.iter().rev().step_by((survey.trail.len() / 5).max(1)).cloned();
            return if survey.trail.len() > 3 {
                trail.collect()
            } else {
                self.blind(self.lesson_size())
            };
        };
        let most = if self.standings.len() > 2 { 1 } else { 2 };
        let is_new = |u: &Standard| {
            self.record
                .points()
                .all(|run| run.case != *case || run.point().metric_distance(u) > NEAR)
        };
        let on_and_beyond = |Region { u, alpha, beta, .. }: &Region| {
            [Some(u.clone()), is_tested.then(|| u + alpha * (DEPTH / beta.max(1.5)))]
        };
        found.regions.iter().take(most).flat_map(on_and_beyond).flatten().filter(is_new).collect()
    }

    /// Points that are wider with each round.
    fn blind(&self, count: usize) -> Vec<Standard> {
        let width = (1.5 + self.record.rounds.len() as f64).min(5.0);
        learn::hypercube(self.forecasts[0].dimension, count, width, self.seed.branch("blind"))
    }

    fn add_challenge(&self, round: &mut Round) {
        let state = &self.record.challenge;
        // An event that is never expected would send every point to where no solver works.
        let distance = |is_among: &dyn Fn(&Standing) -> bool| {
            let expected =
                self.standings.iter().filter(|one| is_among(one) && one.survey.found.is_some());
            expected
                .map(|one| challenge::distance(one.survey.mass(), one.tolerance))
                .reduce(f64::max)
        };
        let farthest = distance(&|_| true).unwrap_or(4.0 + state.attempts as f64);
        let falls_short = challenge::reach(farthest) > state.reach + 0.7 && farthest < 8.5;
        let is_due = state.attempts == 0 || state.must_repeat || falls_short;
        if is_due && !state.is_pursuing() && state.attempts < MOST_CHALLENGES {
            let subject = |Standing { case, survey, .. }: &'a Standing| Subject {
                case: *case,
                forecast: &self.forecasts[*case],
                joint: self.model.joint(*case),
                survey,
                distance: distance(&|other| other.case == *case).unwrap_or(farthest),
            };
            let subjects: Vec<Subject> = self.standings.iter().map(subject).collect();
            let points =
                challenge::points(&subjects, self.forecasts.len(), self.seed.branch("far"));
            round.add_each(points, Role::Challenge);
            round.reach = Some(challenge::reach(farthest));
        }
    }
}
