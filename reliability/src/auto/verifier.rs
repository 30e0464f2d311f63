//! The loop: each round's runs first test the surrogate, and then teach it.

use futures::future::join_all;

use super::assess::{self, Assessment};
use super::event::{Event, Reading};
use super::forecast::Forecast;
use super::model::{Model, Target};
use super::offsets::Normals;
use super::plan::{self, Planner, Round, Standing};
use super::record::{Conclusion, Planned, Record, Role, Shortage, Stage, TestKind, Track, points};
use super::{answer, count, learn, polish, pursuit, story, test};
use crate::batch;
use crate::random::Seed;
use crate::settings::Settings;
use crate::surrogate::{Fitting, Lesson, Surrogate};
use crate::{Estimate, Standard, Unresolved};

/// Rounds grow by a share of the runs, so only a loop that goes in circles comes to this.
const MOST_ROUNDS: usize = 60;
/// The most by which a latent value's deviation is raised for having been too small.
const MOST_INFLATION: f64 = 2.5;
/// The runs that showed it also teach, so only this power of that factor lasts.
const LASTING: f64 = 0.25;

pub struct Verifier<'a> {
    model: &'a dyn Model,
    targets: &'a [Target],
    settings: &'a Settings,
    record: Record,
}

impl<'a> Verifier<'a> {
    pub fn new(model: &'a dyn Model, targets: &'a [Target], settings: &'a Settings) -> Self {
        Self { model, targets, settings, record: Record::default() }
    }

    pub async fn run(mut self) -> Result<Vec<Estimate>, Unresolved> {
        let mut last = self.begin().await?;
        loop {
            let round = self.record.rounds.last().into_iter().flatten();
            self.model.run(&round.map(Planned::point).collect::<Vec<_>>()).await?;
            // What is kept must lead back to here.
            let mut kept = self.record.clone();
            if let Some(forecast) = last.take() {
                self.judge(&forecast);
            }
            self.model.review();
            let struggles = self.record.tracks.iter().any(|track| track.struggles);
            let forecast = self.forecast(
                self.record.runs(),
                if struggles { Fitting::Extend } else { Fitting::Improve },
            );
            let (seed, tolerance) = (self.seed(), self.settings.tolerance);
            let mut assessment =
                assess::events(&forecast, &mut self.record.tracks, tolerance, seed);
            let recorded = self.recorded_conclusion(&mut assessment);
            let next = recorded.map_or_else(|| self.next_round(&forecast, &assessment), Err);
            if self.model.interrupt().is_raised() {
                self.model.run(&[]).await?;
                return Err(Unresolved::OutOfBudget);
            }
            match next {
                Ok(round) => {
                    self.tell(&forecast, &assessment, &round);
                    self.record.tunings = forecast.surrogate.tunings();
                    self.start(round);
                    last = Some(forecast);
                }
                Err(conclusion) => {
                    kept.conclusion = Some(conclusion.clone());
                    self.model.keep(&kept);
                    return Ok(self.conclude(&forecast, &assessment, &conclusion).await);
                }
            }
        }
    }

    /// Takes up the record of an earlier analysis and gives the surrogate that planned its last
    /// round, or else plans a first round.
    async fn begin(&mut self) -> Result<Option<Forecast<'a>>, Unresolved> {
        let (dimension, budget) = (self.model.joint().dimension(), self.model.budget());
        let fits = |record: &Record| {
            !record.rounds.is_empty()
                && record.points().all(|run| run.u.len() == dimension)
                && record.tracks.iter().all(|track| track.target < self.targets.len())
        };
        if let Some(record) = self.model.recall().filter(fits) {
            self.record = record;
            return self.resume().await;
        } else if budget == 0 {
            return Err(Unresolved::OutOfBudget);
        }
        let track = |(target, cut_sets)| {
            Track::new(target, Event::failure_of(cut_sets, Reading::AsFailure))
        };
        self.record.tracks = self.targets.iter().enumerate().map(track).collect();
        let coordinates = self.model.formulas().coordinates().count();
        let count = plan::first_size(coordinates, self.model.has_gradients(), budget);
        // Stored runs may all lie in a few places, so they replace only half of the spread.
        let count = count.saturating_sub(self.model.lessons().len() / 4).max(count.div_ceil(2));
        let mut round = Round::default();
        round.add(
            learn::first_round(dimension, count, self.settings.seed.branch("first")),
            Role::Lesson,
        );
        round.add(self.starts(dimension, budget - count), Role::Lesson);
        (0..self.targets.len())
            .for_each(|target| self.model.progress(target, "spreading the first runs", None));
        self.start(round);
        Ok(None)
    }

    #[expect(deprecated, reason = "a released program may still give starts")]
    fn starts(&self, dimension: usize, most: usize) -> Vec<Standard> {
        self.settings.starts.iter().filter(|u| u.len() == dimension).take(most).cloned().collect()
    }

    async fn resume(&mut self) -> Result<Option<Forecast<'a>>, Unresolved> {
        let earlier = self.record.rounds.len() - 1;
        for (rank, round) in self.record.rounds[..earlier].iter().enumerate() {
            self.model.run(&round.iter().map(Planned::point).collect::<Vec<_>>()).await?;
            self.model.review();
            for track in self.record.tracks.iter().take(self.targets.len()) {
                let pf = track.history.get(rank).copied().flatten().map(crate::Probability::of);
                let so_far = pf.map(|pf| Estimate::new(crate::Standing::Approximate(pf)));
                self.model.progress(track.target, "resuming", so_far.as_ref());
            }
        }
        let known = self.record.runs() - self.record.rounds[earlier].len();
        if earlier == 0 {
            return Ok(None);
        } else if self.record.digest == digest(&self.model.lessons()) {
            return Ok(Some(self.forecast(known, Fitting::Keep)));
        }
        // The tests were of a surrogate that the runs no longer give.
        self.record.tracks.iter_mut().for_each(|track| track.trials.clear());
        (self.record.tests, self.record.challenge, self.record.conclusion) = Default::default();
        Ok(None)
    }

    fn seed(&self) -> Seed {
        self.settings.seed.branch("round").nth(self.record.rounds.len() as u64)
    }

    /// The surrogate of the model's lessons, of which the last `own` are the record's first points.
    fn forecast(&self, own: usize, fitting: Fitting) -> Forecast<'a> {
        let (formulas, mut lessons, interrupt) =
            (self.model.formulas(), self.model.lessons(), self.model.interrupt());
        let (inherited, pursuits) = (lessons.len() - own, &self.record.challenge.pursuits);
        let led_nowhere =
            |rank: usize| pursuits.get(rank).is_none_or(|pursuit| pursuit.stage == Stage::Harmless);
        for (rank, (lesson, planned)) in
            lessons[inherited..].iter_mut().zip(self.record.points()).enumerate()
        {
            lesson.is_far = match planned.role {
                Role::Lesson | Role::Test | Role::Probe(_) => false,
                Role::Challenge => !pursuits
                    .iter()
                    .any(|pursuit| pursuit.start == rank && pursuit.stage != Stage::Harmless),
                Role::Slope(pursuit) | Role::Half(pursuit) => led_nowhere(pursuit),
            };
        }
        lessons.retain(|lesson| lesson.coordinates.iter().all(|z| z.is_finite()));
        let (coordinates, outputs) = (formulas.coordinates(), formulas.outputs());
        let surrogate = Surrogate::new(
            coordinates,
            outputs,
            &lessons,
            &self.record.tunings,
            fitting,
            &interrupt,
        );
        let parts: Vec<usize> = self.targets.iter().flatten().flatten().copied().collect();
        Forecast::new(
            formulas,
            surrogate,
            self.model.joint().dimension(),
            &parts,
            &self.record.inflation,
            interrupt,
        )
    }

    /// Holds the last round's runs against the `forecast` that planned them.
    fn judge(&mut self, forecast: &Forecast) {
        let all = self.model.lessons();
        let own = &all[all.len() - self.record.runs()..];
        let round = self.record.rounds.last().cloned().unwrap_or_default();
        let (latest, dimension) = (&own[own.len() - round.len()..], forecast.dimension);
        let gather = |rows: &[usize]| {
            let points: Vec<Standard> = rows.iter().map(|&row| round[row].point()).collect();
            (
                batch::of_points(&points, dimension),
                rows.iter().map(|&row| &latest[row]).collect::<Vec<_>>(),
            )
        };
        for test in std::mem::take(&mut self.record.tests) {
            let (track, (at, runs)) = (&mut self.record.tracks[test.track], gather(&test.rows));
            let trial = match &test.kind {
                TestKind::Surface { feet, normals } => {
                    let [feet, normals] =
                        [feet, normals].map(|lists| batch::of_points(&points(lists), dimension));
                    let along = Normals::new(forecast, &track.event, &feet, &normals);
                    test::judge(
                        forecast,
                        &track.event,
                        &test,
                        &along,
                        &at,
                        &runs,
                        ties(&runs, &all),
                    )
                }
                TestKind::Count { chances, expected } => {
                    count::judge(forecast, &track.event, &test, (chances, *expected), &at, &runs)
                }
            };
            track
                .trials
                .extend((trial.mass + trial.spread() + trial.scatter).is_finite().then_some(trial));
        }
        let near = batch::positions(&round, |run| matches!(run.role, Role::Lesson | Role::Test));
        if near.len() >= 8 {
            let (at, runs) = gather(&near);
            self.record.inflation = inflation(forecast, &at, &runs, &self.record.inflation);
        }
        pursuit::advance(&mut self.record, forecast, own);
    }

    /// The conclusion in the record, if it still stands. Its findings then replace the new ones,
    /// which on another machine differ by chance.
    fn recorded_conclusion(&mut self, assessment: &mut Assessment) -> Option<Conclusion> {
        let conclusion = self.record.conclusion.take()?;
        let stands = conclusion.tolerance == self.settings.tolerance
            && conclusion.shortage.is_none_or(|shortage| self.model.budget() <= shortage.left)
            && conclusion.digest == digest(&self.model.lessons());
        (stands && assessment.restore(&conclusion.findings)).then_some(conclusion)
    }

    fn next_round(
        &self,
        forecast: &Forecast,
        assessment: &Assessment,
    ) -> Result<Round, Conclusion> {
        let planner = Planner {
            forecast,
            joint: self.model.joint(),
            record: &self.record,
            standings: &assessment.standings,
            runs: self.model.lessons().len().min(2 * self.record.runs() + 100),
            seed: self.seed(),
        };
        let (wanted, left) = (planner.wanted(), self.model.budget());
        if wanted.points.is_empty() || self.record.rounds.len() >= MOST_ROUNDS {
            return Err(self.conclusion(forecast, assessment, None));
        } else if wanted.points.len() <= left {
            return Ok(wanted);
        }
        let round = planner.within(left);
        if round.points.is_empty() {
            let needed = planner.outstanding(&wanted).saturating_sub(left);
            return Err(self.conclusion(forecast, assessment, Some(Shortage { left, needed })));
        }
        Ok(round)
    }

    /// Puts `round` on record, before it is run.
    fn start(&mut self, Round { points, tests, reach }: Round) {
        let record = &mut self.record;
        if let Some(reach) = reach {
            let challenge = &mut record.challenge;
            (challenge.attempts, challenge.reach, challenge.must_repeat) =
                (challenge.attempts + 1, reach, false);
        }
        record.rounds.push(points);
        (record.tests, record.digest) = (tests, digest(&self.model.lessons()));
        self.model.keep(record);
    }

    fn tell(&self, forecast: &Forecast, assessment: &Assessment, round: &Round) {
        for target in 0..self.targets.len() {
            let tracks = &self.record.tracks;
            let doing = match round
                .tests
                .iter()
                .find(|test| tracks[test.track].target == target)
                .map(|test| &test.kind)
            {
                Some(TestKind::Surface { .. }) => "testing the surrogate",
                Some(TestKind::Count { .. }) => "counting failures",
                None if assessment.standings[target].is_within_tolerance() => {
                    "searching for other regions"
                }
                None => "teaching the surrogate",
            };
            let standing = answer::standing(
                &assessment.findings(target),
                self.settings.tolerance,
                Some(Unresolved::OutOfBudget),
            );
            let so_far = answer::sketch(
                forecast,
                self.model.joint(),
                &assessment.standings[target].survey,
                standing,
            );
            self.model.progress(target, doing, Some(&so_far));
        }
    }

    fn conclusion(
        &self,
        forecast: &Forecast,
        assessment: &Assessment,
        shortage: Option<Shortage>,
    ) -> Conclusion {
        let starts = |standing: &Standing| {
            let starts =
                polish::starts(forecast, &standing.survey, self.record.runs() / self.targets.len());
            starts.into_iter().filter(|_| shortage.is_none()).map(|u| u.data.into()).collect()
        };
        Conclusion {
            tolerance: self.settings.tolerance,
            shortage,
            digest: digest(&self.model.lessons()),
            findings: assessment
                .standings
                .iter()
                .map(|one| (one.survey.event.clone(), one.finding))
                .collect(),
            starts: assessment.standings.iter().take(self.targets.len()).map(starts).collect(),
        }
    }

    async fn conclude(
        &self,
        forecast: &Forecast<'_>,
        assessment: &Assessment,
        conclusion: &Conclusion,
    ) -> Vec<Estimate> {
        let (record, inherited) = (&self.record, self.model.lessons().len() - self.record.runs());
        let estimate = |target: usize| {
            let (own, findings) = (&assessment.standings[target], assessment.findings(target));
            let shortfall = story::shortfall(
                record,
                conclusion.shortage,
                &findings,
                assessment.is_within_tolerance(target),
            );
            let standing = answer::standing(
                &findings,
                self.settings.tolerance,
                shortfall.map(Unresolved::Unsuitable),
            );
            let (joint, seed) = (self.model.joint(), self.settings.seed.branch("answer"));
            let mut estimate =
                answer::complete(forecast, joint, &own.survey, own.finding.mass, standing, seed);
            estimate.steps = story::steps(record, &record.tracks[target], inherited);
            if !record.challenge.is_clean() {
                estimate.warnings.push(format!(
                    "the interval may miss a failure region: `auto` {}",
                    story::search(record)
                ));
            }
            estimate
        };
        let mut estimates: Vec<Estimate> = (0..self.targets.len()).map(estimate).collect();
        let starts: Vec<Vec<Standard>> =
            conclusion.starts.iter().map(|starts| points(starts)).collect();
        let each = estimates.iter_mut().zip(&starts).zip(&assessment.standings);
        join_all(each.map(|((estimate, starts), own)| {
            polish::apply(self.model, forecast, &own.survey.event, starts, estimate)
        }))
        .await;
        estimates
    }
}

/// The share of `runs` whose outputs are exactly those of another among `all`.
fn ties(runs: &[&Lesson], all: &[Lesson]) -> f64 {
    let repeats = |run: &&&Lesson| {
        all.iter().any(|other| other.outputs == run.outputs && other.coordinates != run.coordinates)
    };
    runs.iter().filter(repeats).count() as f64 / runs.len() as f64
}

/// For each latent value, the factor on its deviations that `runs` call for, where `last` was on them.
fn inflation(
    forecast: &Forecast,
    points: &batch::Batch,
    runs: &[&Lesson],
    last: &[f64],
) -> Vec<f64> {
    let local = forecast.at(points);
    let scores = (local.observed(runs) - local.means()).component_div(&local.run_deviations());
    let factor = |(latent, scores): (usize, nalgebra::DVectorView<f64>)| {
        let size =
            scores.map(|score| if score.is_finite() { score.abs().min(6.0) } else { 0.0 }).norm()
                / (runs.len() as f64).sqrt();
        (size * last.get(latent).unwrap_or(&1.0)).powf(LASTING).clamp(1.0, MOST_INFLATION)
    };
    scores.column_iter().enumerate().map(factor).collect()
}

/// Of the outputs alone, whose bits are the store's. The coordinates' are the machine's.
fn digest(lessons: &[Lesson]) -> u64 {
    let words = lessons.iter().flat_map(|lesson| {
        lesson.outputs.iter().flatten().map(|output| output.to_bits()).chain([1])
    });
    words.fold(Seed(0), Seed::nth).0
}
