//! `auto`: a ladder of surrogates, each checked on runs of the true model before it is believed.
//!
//! 1. [`survey`]: search, decompose, and sweep for what the search missed.
//! 2. [`check`]: run lines drawn from the surrogate, and correct it by what they show.
//! 3. [`learn`]: where the surface is irregular in few dimensions, a Kriging model takes over.
//! 4. Sampling, when nothing else holds.
//!
//! All of it works on a [`Probe`], whose origin is safe.

mod check;
mod explain;
mod gaps;
mod learn;
mod learnt;
mod probe;
mod seek;
mod subspace;
mod survey;
mod sweep;

use check::{Check, Finding};
use learn::Learner;
use probe::Probe;
pub use seek::lead;
use subspace::Subspace;
use survey::Survey;

use super::Settings;
use crate::decomposition::Patchwork;
use crate::interval::Bounded;
use crate::mixture::Mixture;
use crate::multinormal::{self, Plane};
use crate::sensitivity::Evidence;
use crate::{DesignPoint, Estimate, Joint, LimitState, Standard, Standing, Unresolved, sampling};

/// Up to this many variables Kriging costs no more than a second search, and sees more.
const FEW: usize = 3;
/// Up to this many it still learns a surface in a few hundred runs.
const SOME: usize = 10;
/// The share of the best tilt for lines across a decomposition, which may be wrong.
const TEMPER: f64 = 0.8;
/// Lines that a surrogate may need before a better one is the cheaper way.
const FEW_LINES: usize = 80;
/// Lines beyond which sampling is the cheaper way.
const MANY_LINES: usize = 1500;

/// A failure probability with an interval that rests on runs of the true model.
pub async fn auto(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let g = Probe::new(g, &settings.starts).await?;
    let mut ladder = Ladder {
        g: &g,
        settings,
        survey: Survey::default(),
        best: None,
        learnt: Vec::new(),
        estimate: Unresolved::Flat.into(),
    };
    let ending = ladder.climb(joint).await;
    let Ladder { survey, best, learnt, mut estimate, .. } = ladder;

    let points = if learnt.is_empty() { survey.design_points() } else { learnt };
    let sign = g.sign();
    estimate.regions =
        survey.regions().map(|anchor| &anchor.plane.alpha * anchor.plane.beta).collect();
    estimate.profiles = survey.profiles;
    let curves =
        estimate.profiles.iter_mut().flat_map(|own| own.line.iter_mut().chain(&mut own.runs));
    curves.for_each(|point| point.1 *= sign);
    estimate.evidence = std::mem::take(&mut estimate.evidence).scaled(sign);
    estimate.design_points = points
        .iter()
        .map(|plane| DesignPoint::at(&plane.alpha * plane.beta, sign * plane.beta, joint))
        .collect();
    if !points.is_empty() {
        let planes: Vec<_> = points.into_iter().map(|plane| vec![plane]).collect();
        estimate.estimates.insert(0, ("form", g.pf(multinormal::union(&planes))));
    }
    estimate.standing = match (best, ending) {
        (Some((mut best, survival)), Ok(())) => {
            let unknown = gaps::measure(&g, best.value).await.unwrap_or([best.value, 1.0]);
            best.gaps =
                [0, 1].map(|side| best.gaps[side].max(unknown[side ^ usize::from(survival)]));
            best.standing(survival != g.flipped, settings.tolerance, Unresolved::OutOfBudget)
        }
        // However narrow, the interval of a check that was cut short has not been confirmed.
        (Some((best, survival)), Err(reason)) => {
            match best.standing(survival != g.flipped, settings.tolerance, reason.clone()) {
                Standing::Verified(probability, interval) => {
                    Standing::Wide(Some(probability), interval, reason)
                }
                standing => standing,
            }
        }
        (None, ending) => Standing::Unresolved(ending.err().unwrap_or(Unresolved::Flat)),
    };
    Ok(estimate)
}

struct Ladder<'a, G> {
    g: &'a Probe<'a, G>,
    settings: &'a Settings,
    survey: Survey,
    /// The latest estimate that nothing has contradicted, and whether it is of the probe's survival.
    best: Option<(Bounded, bool)>,
    /// The design points of the Kriging model, if there is one.
    learnt: Vec<Plane>,
    estimate: Estimate,
}

impl<G: LimitState> Ladder<'_, G> {
    async fn climb(&mut self, joint: &Joint) -> Result<(), Unresolved> {
        let (g, dimension) = (self.g, self.g.dimension());
        self.survey.begin(g, joint, self.settings).await?;
        if dimension <= FEW {
            self.say(self.survey.story());
            if self.kriging(Subspace::whole(dimension)).await? {
                return Ok(());
            }
            return self.sample().await;
        }

        self.survey.explain_sweep(g, self.settings).await?;
        self.say(self.survey.story());
        if self.survey.crowded {
            let learnt = dimension <= 2 * FEW && self.kriging(Subspace::whole(dimension)).await?;
            return if learnt { Ok(()) } else { self.sample().await };
        }
        // The dimension of the largest Kriging model tried.
        let mut tried = 0;
        for pass in 0..3 {
            let patches = self.survey.decompositions.len();
            // Irregular surfaces are the ones worth the gradients that show how few variables count.
            let mut finding = Finding::TooRough(Vec::new());
            if self.survey.is_regular() || pass > 0 {
                finding = self.lines(FEW_LINES).await?;
            }
            let Finding::TooRough(surprises) = finding else { return Ok(()) };
            self.survey.follow(g, &surprises, self.settings).await?;
            if tried == 0 {
                let subspace = Subspace::find(g, &self.survey).await?;
                let whole = (dimension <= 2 * FEW).then(|| Subspace::whole(dimension));
                if let Some(subspace) = subspace.or(whole) {
                    tried = subspace.dimension();
                    if self.kriging(subspace).await? {
                        return Ok(());
                    }
                }
            }
            if self.survey.decompositions.len() == patches {
                break;
            }
        }
        self.survey.refine(g).await?;
        let patience =
            if dimension <= SOME && tried < dimension { 4 * FEW_LINES } else { MANY_LINES };
        if matches!(self.lines(patience).await?, Finding::Holds) {
            return Ok(());
        }
        if dimension <= SOME
            && tried < dimension
            && self.kriging(Subspace::whole(dimension)).await?
        {
            return Ok(());
        }
        self.sample().await
    }

    fn say(&mut self, step: String) {
        self.estimate.steps.push(step);
    }

    /// Keeps the surface of a surrogate whose probability is `mass`, corrected as that was.
    fn keep(&mut self, mass: f64, evidence: impl FnOnce() -> Evidence) {
        if let Some((best, _)) = self.best {
            self.estimate.evidence = evidence().scaled(best.value / mass);
        }
    }

    fn record(&mut self, name: &'static str, pf: f64) {
        self.estimate.estimates.retain(|(known, _)| *known != name);
        self.estimate.estimates.push((name, pf));
    }

    /// Checks the decompositions, if that takes no more than `patience` lines.
    async fn lines(&mut self, patience: usize) -> Result<Finding, Unresolved> {
        let (g, seed, decompositions) =
            (self.g, self.settings.seed, self.survey.decompositions.clone());
        if decompositions.is_empty() {
            return Ok(Finding::TooRough(Vec::new()));
        }
        let surrogate = Patchwork::new(&decompositions, TEMPER, seed);
        self.record("univariate", g.pf(surrogate.probability().pf));
        let draw = |index| surrogate.line(seed.branch("lines"), index);
        let mut check = Check::new(surrogate.mass(), surrogate.survival, &draw, self.settings);
        // A search that the sweep started in vain shows that the surface bends where the axes do not see it.
        check.wary = self.survey.misses > 0;
        let finding = check.run(g, patience, patience > FEW_LINES, &mut self.best).await;
        self.say(check.story("the decomposition", &finding));
        self.keep(surrogate.mass(), || surrogate.evidence(seed));
        finding
    }

    /// Learns a Kriging model and checks it, and learns more from each check that it fails.
    async fn kriging(&mut self, subspace: Subspace) -> Result<bool, Unresolved> {
        const ATTEMPTS: u64 = 4;
        let (g, seed) = (self.g, self.settings.seed.branch("kriging"));
        if !self.survey.decompositions.is_empty() {
            self.record(
                "univariate",
                g.pf(Patchwork::new(&self.survey.decompositions, 1.0, seed).probability().pf),
            );
        }
        let (dimension, mut learner) = (subspace.dimension(), Learner::new(subspace, seed));
        for attempt in 1..=ATTEMPTS {
            let Some(model) = learner.learn(g).await? else { break };
            self.record("kriging", g.pf(model.mass));
            self.learnt = model.design_points();
            let draw = |index| model.line(seed.nth(attempt), index);
            let mut check = Check::new(model.mass, false, &draw, self.settings);
            (check.surrogate_error, check.wary) = (model.error, dimension > FEW);
            let last = attempt == ATTEMPTS;
            let finding =
                check.run(g, if last { MANY_LINES } else { FEW_LINES }, last, &mut self.best).await;
            if last || !matches!(finding, Ok(Finding::TooRough(_))) {
                self.say(model.story());
                // The check's runs lie on the surface, and sharpen its normals for nothing.
                let sharper = learner.refit(g);
                let sharper = sharper.as_ref().unwrap_or(&model);
                self.keep(sharper.mass, || sharper.evidence(seed));
                self.say(check.story("it", &finding));
                return Ok(matches!(finding?, Finding::Holds));
            }
        }
        Ok(false)
    }

    /// On a plateau no value of g leads towards failure, and only the runs that failed show the way.
    async fn sample_around_failures(&mut self, settings: &Settings) -> Result<(), Unresolved> {
        let mut failing: Vec<Standard> = self
            .g
            .runs()
            .iter()
            .filter(|run| run.1.fails() == Some(true))
            .map(|run| run.0.clone())
            .collect();
        failing.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        let (g, mut mixture) = (
            self.g.unrecorded(),
            Mixture::new(failing.into_iter().take(40).map(|u| (u, 1.0)).collect()),
        );
        for pass in 0..3 {
            mixture = sampling::adapt(
                g,
                mixture,
                &Settings { seed: settings.seed.nth(pass), ..settings.clone() },
            )
            .await?;
        }
        self.say(
            "sampled around the runs that failed, since the limit state is flat elsewhere".into(),
        );
        let (sampled, reason) = sampling::weigh(g, mixture, false, settings).await;
        self.estimate.evidence = sampled.evidence(false);
        self.best = sampled.estimate().map(|estimate| (estimate, false));
        if self.best.is_some_and(|(best, _)| !best.needs_more(settings.tolerance)) {
            Ok(())
        } else {
            Err(reason)
        }
    }

    /// Subset simulation finds the failure domain, and importance sampling around what it found
    /// measures it. They must agree.
    async fn sample(&mut self) -> Result<(), Unresolved> {
        let (g, settings) = (self.g, Settings { samples: None, ..self.settings.clone() });
        if !g.has_failed() {
            return Err(Unresolved::Unsuitable(format!(
                "no run came out on the other side of 0, even {:.0} standard deviations from the \
                 medians, so pf is probably {}; check the limit state's threshold and units",
                self.survey.reach,
                if g.flipped { "1" } else { "below 1e-12" },
            )));
        }
        let count = if g.unrecorded().direct().is_some() {
            (2_000_000 / g.dimension()).clamp(500, 20_000)
        } else {
            (g.unrecorded().budget() / 12).clamp(100, 2000)
        };
        let descent =
            sampling::descend_levels(g.unrecorded(), count, settings.seed.branch("subset")).await?;
        let mut points: Vec<(Standard, f64)> =
            descent.failing.into_iter().map(|u| (u, 1.0)).collect();
        points.truncate(4000);
        let Some(fitted) = Mixture::fit(&points) else {
            return self.sample_around_failures(&settings).await;
        };
        self.say("sampled by subset simulation, and then around the failures that it found".into());
        self.record("subset", g.pf(descent.estimate.value));
        self.best = self
            .best
            .filter(|(best, _)| best.spread < descent.estimate.spread)
            .or(Some((descent.estimate, false)));

        let known =
            self.survey.design_points().into_iter().map(|plane| (plane.alpha * plane.beta, 0.1));
        let mixture = Mixture::new(fitted.components().iter().cloned().chain(known).collect());
        let (sampled, reason) = sampling::weigh(g.unrecorded(), mixture, false, &settings).await;
        let (evidence, Some(sampled)) = (sampled.evidence(false), sampled.estimate()) else {
            return Err(reason);
        };
        let ([low, high], [least, most]) = (sampled.interval(), descent.estimate.interval());
        if high < 0.7 * least || low > 2.0 * most {
            let factor = (sampled.value / low.min(least)).max(high.max(most) / sampled.value);
            self.best = Some((Bounded { spread: factor.ln().sinh(), ..sampled }, false));
            return Err(Unresolved::Unsuitable(
                "subset simulation and importance sampling disagree; try `subset` \
                 with a larger `max_evaluations`"
                    .into(),
            ));
        }
        self.best =
            self.best.filter(|(best, _)| best.spread < sampled.spread).or(Some((sampled, false)));
        // The samples are scaled to whichever estimate is kept, so that its sensitivities fit it.
        let kept =
            self.best.map_or(
                sampled.value,
                |(best, survival)| if survival { 1.0 - best.value } else { best.value },
            );
        self.estimate.evidence = evidence.scaled(kept / sampled.value);
        if sampled.needs_more(settings.tolerance) { Err(reason) } else { Ok(()) }
    }
}
