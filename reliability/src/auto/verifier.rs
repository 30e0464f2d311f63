//! The loop: each round's runs first test the surrogate, and then teach it.

use futures::future::join_all;

use super::assess::{self, Assessment, Standing};
use super::event::{Event, Reading};
use super::forecast::Forecast;
use super::learnt::Learnt;
use super::model::{Model, Point, Target};
use super::plan::{self, Planner};
use super::record::{Conclusion, Record, Role, Shortage, Stage, TestKind, Track, places, points};
use super::round::Round;
use super::{Answers, answer, judge, learn, polish, story, verification};
use crate::random::Seed;
use crate::settings::Settings;
use crate::surrogate::{Fitting, Lesson};
use crate::{Estimate, Standard, Unresolved};

/// Rounds grow by a share of the runs, so only a loop that goes in circles comes to this.
const MOST_ROUNDS: usize = 60;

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

    pub async fn run(mut self) -> Result<Answers, Unresolved> {
        let mut last = self.begin().await?;
        loop {
            self.model.run(&places(self.record.rounds.last().map_or(&[], Vec::as_slice))).await?;
            // What is kept must lead back to here.
            let mut kept = self.record.clone();
            if let Some(forecasts) = last.take() {
                let lessons = self.model.lessons();
                verification::note_predictions(&mut self.record, &forecasts, &lessons);
                judge::round(&mut self.record, &forecasts, &lessons);
            }
            self.model.review();
            let struggles = self.record.tracks.iter().any(|track| track.struggles);
            let learnt = self.learn(
                self.record.runs(),
                if struggles { Fitting::Extend } else { Fitting::Improve },
            );
            let forecasts = self.forecasts(&learnt);
            let (seed, tolerance) = (self.seed(), self.settings.tolerance);
            let mut assessment =
                assess::events(&forecasts, &mut self.record.tracks, tolerance, seed);
            let recorded = self.recorded_conclusion(&mut assessment);
            verification::note_estimates(&mut self.record, &assessment, self.targets.len());
            let next = recorded.map_or_else(|| self.next_round(&forecasts, &assessment), Err);
            if self.model.interrupt().is_raised() {
                self.model.run(&[]).await?;
                return Err(Unresolved::OutOfBudget);
            }
            match next {
                Ok(round) => {
                    self.tell(&forecasts, &assessment, &round);
                    self.record.tunings = learnt.tunings();
                    self.start(round);
                    last = Some(forecasts);
                }
                Err(conclusion) => {
                    kept.conclusion = Some(conclusion.clone());
                    self.model.keep(&kept);
                    let estimates = self.conclude(&forecasts, &assessment, &conclusion).await;
                    let tracks = self.record.tracks.iter().take(self.targets.len());
                    let verifications = tracks.map(|track| track.verification.clone()).collect();
                    return Ok(Answers { estimates, learnt: Some(learnt), verifications });
                }
            }
        }
    }

    /// Takes up the record of an earlier analysis and gives the forecasts that planned its last
    /// round, or else plans a first round.
    async fn begin(&mut self) -> Result<Option<Vec<Forecast<'a>>>, Unresolved> {
        let (dimension, budget) = (self.dimension(), self.model.budget());
        let fits = |record: &Record| {
            !record.rounds.is_empty()
                && record
                    .points()
                    .all(|run| run.u.len() == dimension && run.case < self.model.cases())
                && record.tracks.iter().all(|track| track.target < self.targets.len())
        };
        if let Some(record) = self.model.recall().filter(fits) {
            self.record = record;
            return self.resume().await;
        } else if budget == 0 {
            return Err(Unresolved::OutOfBudget);
        }
        let track = |(target, cut_sets)| {
            Track::new(
                target,
                self.model.case_of(target),
                Event::failure_of(cut_sets, Reading::AsFailure),
            )
        };
        self.record.tracks = self.targets.iter().enumerate().map(track).collect();
        let (mut round, lessons) = (Round::default(), self.model.lessons());
        let count = plan::first_size(self.model);
        // With stored runs that are spread, the first round is empty and the second can test.
        if !learn::are_spread(
            &lessons,
            count.min(lessons.first().map_or(0, |run| 2 * run.coordinates.len() + 6)),
        ) {
            let count = count.saturating_sub(lessons.len() / 4).max(count.div_ceil(2));
            let spread = learn::first_round(dimension, count, self.settings.seed.branch("first"));
            // Even steps through the cases, from the first to the last.
            let case =
                |rank: usize| (rank * self.model.cases() / count).min(self.model.cases() - 1);
            let spread =
                spread.into_iter().enumerate().map(|(rank, u)| Point { case: case(rank), u });
            round.add_each(spread.collect(), Role::Lesson);
            round.add(0, self.starts(dimension, budget - count), Role::Lesson);
        }
        (0..self.targets.len())
            .for_each(|target| self.model.progress(target, "spreading the first runs", None));
        self.start(round);
        Ok(None)
    }

    fn dimension(&self) -> usize {
        self.model.joint(0).dimension()
    }

    #[expect(deprecated, reason = "a released program may still give starts")]
    fn starts(&self, dimension: usize, most: usize) -> Vec<Standard> {
        self.settings.starts.iter().filter(|u| u.len() == dimension).take(most).cloned().collect()
    }

    async fn resume(&mut self) -> Result<Option<Vec<Forecast<'a>>>, Unresolved> {
        let earlier = self.record.rounds.len() - 1;
        for (rank, round) in self.record.rounds[..earlier].iter().enumerate() {
            self.model.run(&places(round)).await?;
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
            return Ok(Some(self.forecasts(&self.learn(known, Fitting::Keep))));
        }
        // The tests were of a surrogate that the runs no longer give.
        for track in &mut self.record.tracks {
            (track.trials, track.verification) = Default::default();
        }
        (self.record.tests, self.record.challenge, self.record.conclusion) = Default::default();
        Ok(None)
    }

    fn seed(&self) -> Seed {
        self.settings.seed.branch("round").nth(self.record.rounds.len() as u64)
    }

    /// The surrogate of the model's lessons, of which the last `own` are the record's first points.
    fn learn(&self, own: usize, fitting: Fitting) -> Learnt {
        let mut lessons = self.model.lessons();
        let (inherited, pursuits) = (lessons.len() - own, &self.record.challenge.pursuits);
        lessons[..inherited].iter_mut().for_each(|lesson| lesson.is_far = lesson.is_remote());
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
        let (formulas, interrupt) = (self.model.formulas(0), self.model.interrupt());
        Learnt::new(&*formulas, lessons, &self.record.tunings, fitting, interrupt)
    }

    /// One for each case.
    fn forecasts(&self, learnt: &Learnt) -> Vec<Forecast<'a>> {
        let parts = Event::failure_of(&self.targets.concat(), Reading::AsFailure).parts;
        let forecast = |case| {
            learnt.forecast(
                self.model.formulas(case),
                self.dimension(),
                &parts,
                &self.record.inflation,
            )
        };
        (0..self.model.cases()).map(forecast).collect()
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
        forecasts: &[Forecast],
        assessment: &Assessment,
    ) -> Result<Round, Conclusion> {
        let planner = Planner {
            model: self.model,
            forecasts,
            record: &self.record,
            standings: &assessment.standings,
            runs: self.model.lessons().len().min(2 * self.record.runs() + 100),
            seed: self.seed(),
        };
        let medians = usize::from(self.record.runs() == 0);
        let (wanted, budget) = (planner.wanted(), self.model.budget());
        if wanted.points.is_empty() || self.record.rounds.len() >= MOST_ROUNDS {
            return Err(self.conclusion(forecasts, assessment, None));
        }
        let left = budget.saturating_sub(medians);
        let mut round = if wanted.points.len() <= left {
            wanted.clone()
        } else {
            planner.within(&wanted, left)
        };
        if round.points.is_empty() {
            let shortage = Shortage {
                left: budget,
                needed: planner.outstanding(&wanted).saturating_sub(left),
            };
            return Err(self.conclusion(forecasts, assessment, Some(shortage)));
        } else if medians > 0 {
            round.lead_with_medians(self.dimension());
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

    fn tell(&self, forecasts: &[Forecast], assessment: &Assessment, round: &Round) {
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
            let case = tracks[target].case;
            let so_far = answer::sketch(
                &forecasts[case],
                self.model.joint(case),
                &assessment.standings[target].survey,
                standing,
            );
            self.model.progress(target, doing, Some(&so_far));
        }
    }

    fn conclusion(
        &self,
        forecasts: &[Forecast],
        assessment: &Assessment,
        shortage: Option<Shortage>,
    ) -> Conclusion {
        let starts = |(standing, track): (&Standing, &Track)| {
            let scatter = track
                .trials
                .last()
                .filter(|trial| !trial.is_count)
                .map_or(0.0, |trial| trial.scatter);
            let starts = polish::starts(
                &forecasts[standing.case],
                &standing.survey,
                scatter,
                self.record.runs() / self.targets.len(),
            );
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
            starts: assessment
                .standings
                .iter()
                .zip(&self.record.tracks)
                .take(self.targets.len())
                .map(starts)
                .collect(),
        }
    }

    async fn conclude(
        &self,
        forecasts: &[Forecast<'_>],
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
            let (forecast, joint) = (&forecasts[own.case], self.model.joint(own.case));
            let seed = self.settings.seed.branch("answer");
            let mut estimate =
                answer::complete(forecast, joint, &own.survey, own.finding.mass, standing, seed);
            estimate.steps = story::steps(record, &record.tracks[target], inherited);
            estimate.steps.extend(story::readings(&findings));
            estimate.steps.extend(story::collapses(forecast, &own.survey));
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
            polish::apply(
                self.model,
                own.case,
                &forecasts[own.case],
                &own.survey.event,
                starts,
                estimate,
            )
        }))
        .await;
        estimates
    }
}

/// Of the outputs alone, whose bits are the store's. The coordinates' are the machine's.
fn digest(lessons: &[Lesson]) -> u64 {
    let words = lessons.iter().flat_map(|lesson| {
        lesson.outputs.iter().flatten().map(|output| output.to_bits()).chain([1])
    });
    words.fold(Seed(0), Seed::nth).0
}
