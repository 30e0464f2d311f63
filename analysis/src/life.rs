//! A sweep over time: the annual probabilities, and the times at which the target is crossed.

use betapoint_common::result::{Answer, Crossing, Sweep, TIME, Verdict};
use betapoint_reliability::Probability;
use betapoint_reliability::auto::Share;

use crate::case::Sampler;
use crate::inspections::{self, observes_between};
use crate::session::Context;

/// The share of `tolerance` for the sampling of the failures that are new in a year.
const SHARE_OF_TOLERANCE: f64 = 0.4;
/// A case in which no failure was found, with a bound below this, is just too early for any.
const TOO_EARLY: f64 = 1e-6;

/// One answer at one time.
struct Moment<'a> {
    time: f64,
    answer: &'a mut Answer,
    sampler: Option<&'a Sampler>,
}

/// Adds those to `sweep`. Each case has `samplers` for its answers.
pub fn complete(context: Context<'_>, sweep: &mut Sweep, samplers: &[Vec<Option<Sampler>>]) {
    sweep.kind = Some(TIME.into());
    let times: Vec<f64> = sweep.cases.iter().map(|case| case.value).collect();
    sweep.inspections = inspections::find(context.study, &sweep.parameter, &times);
    let names: Vec<String> = sweep
        .cases
        .iter()
        .take(1)
        .flat_map(|case| case.answers())
        .map(|(name, _)| name.clone())
        .collect();
    for (rank, name) in names.into_iter().enumerate() {
        let moments = sweep.cases.iter_mut().zip(samplers).filter_map(|(case, samplers)| {
            let answer =
                case.limit_states.values_mut().chain(case.systems.values_mut()).nth(rank)?;
            Some(Moment { time: case.value, answer, sampler: samplers[rank].as_ref() })
        });
        let mut curve: Vec<Moment> = moments.collect();
        settle_the_start(&mut curve);
        for rank in (0..curve.len()).take_while(|_| !context.session.interrupt().is_raised()) {
            let (earlier, rest) = curve.split_at_mut(rank);
            let now = &mut rest[0];
            add_annual(context, earlier.last(), now);
            if let Some(before) =
                earlier.last().filter(|before| before.answer.observed != now.answer.observed)
                && observes_between(context.study, &sweep.parameter, [before.time, now.time])
            {
                (now.answer.annual, now.answer.annual_beta, now.answer.annual_interval) =
                    (None, None, None);
                now.answer.warnings.push(format!(
                    "there is no annual pf, since an observation begins after the case before; make its time T \
                     a value of the sweep, and let it hold where {} > T", sweep.parameter
                ));
            }
        }
        if let Some(target) = context.study.target_beta() {
            let mut crossing = Crossing::default();
            let starts: Vec<f64> =
                [0.0].into_iter().chain(curve.iter().map(|moment| moment.time)).collect();
            let periods = || curve.iter().zip(&starts);
            let mut cumulative =
                crossed(curve.iter().map(|moment| (moment.time, moment.answer.pf)), target);
            let mut annual = crossed(
                periods().map(|(moment, &start)| {
                    (typical_time(start, moment.time), moment.answer.annual)
                }),
                target,
            );
            (crossing.cumulative, crossing.annual) = (cumulative.next(), annual.next());
            (crossing.cumulative_again, crossing.annual_again) =
                (cumulative.collect(), annual.collect());
            // The annual pf is at most that of the whole time until then, spread over its period.
            let is_unknown = |&(moment, start): &(&Moment, &f64)| {
                moment.answer.pf.is_none_or(|pf| {
                    let most = pf / (1.0 - pf) / (moment.time - start);
                    moment.time > 0.0
                        && moment.answer.annual.is_none()
                        && most > Probability::of_beta(target).pf
                })
            };
            crossing.unknown =
                periods().filter(is_unknown).map(|(moment, _)| moment.time).collect();
            warn_of_hidden_crossings(&mut curve, target);
            sweep.crossings.insert(name, crossing);
        }
    }
}

/// Finding no failure usually points at a mistake, but not where a later case finds some.
fn settle_the_start(curve: &mut [Moment]) {
    let last_found = curve.iter().rposition(|moment| moment.answer.pf.is_some()).unwrap_or(0);
    for Moment { answer, .. } in &mut curve[..last_found] {
        if answer.pf.is_none() && answer.interval.is_some_and(|[_, high]| high < TOO_EARLY) {
            (answer.pf, answer.verdict) = (Some(0.0), Verdict::Approximate);
            answer
                .warnings
                .splice(..answer.warnings.len().min(1), ["no failure was found this early".into()]);
        }
    }
}

fn add_annual(context: Context<'_>, before: Option<&Moment>, now: &mut Moment) {
    let (settings, span) =
        (&context.study.analysis.settings, now.time - before.map_or(0.0, |before| before.time));
    let Some(pf) = now.answer.pf.filter(|_| span > 0.0) else { return };
    let is_alike = before.is_none_or(|before| before.answer.observed == now.answer.observed);
    // Two estimates differ by little more than their errors. The share of one sample of failures
    // that are new is known far better.
    let sampled = || {
        now.sampler?.with_observations.share_without(
            &before?.sampler?.alone,
            SHARE_OF_TOLERANCE * settings.tolerance,
            settings.seed,
        )
    };
    let (share, interval) = match (before, sampled()) {
        _ if pf == 0.0 => (1.0, now.answer.interval),
        (None, _) => (1.0, now.answer.interval),
        (Some(_), Some(Share { value, half_width, .. })) => {
            let doubt = |end: f64| (value * (end - pf)).hypot(half_width * pf);
            (
                value,
                now.answer
                    .interval
                    .map(|[low, high]| [value * pf - doubt(low), value * pf + doubt(high)]),
            )
        }
        (Some(Moment { answer: earlier, .. }), None) => {
            let Some(earlier_pf) = earlier.pf.filter(|earlier_pf| is_alike && *earlier_pf <= pf)
            else {
                let reason = if now.sampler.is_some() {
                    "too few of its failures could be sampled"
                } else {
                    "the case before gives nothing to subtract; the method `auto` does not need that"
                };
                now.answer.warnings.push(format!("there is no annual pf, since {reason}"));
                return;
            };
            let ends = now.answer.interval.zip(earlier.interval);
            (
                1.0 - earlier_pf / pf,
                ends.map(|([low, high], [least, most])| [low - most, high - least]),
            )
        }
    };
    let survival = 1.0 - pf * (1.0 - share);
    let annual = |new: f64| {
        Some(new.clamp(0.0, survival) / survival / span).filter(|annual| annual.is_finite())
    };
    let answer = &mut *now.answer;
    answer.annual = annual(pf * share);
    answer.annual_interval = interval.and_then(|[low, high]| Some([annual(low)?, annual(high)?]));
    answer.annual_beta =
        answer.annual.map(|annual| Probability::of(annual).beta).filter(|beta| beta.is_finite());
    let fell = before.and_then(|before| before.answer.interval).zip(answer.interval);
    if is_alike && fell.is_some_and(|([least, _], [_, high])| high < least) {
        answer.warnings.push("pf has fallen, so the limit state is not of failure at any time up to this one, and the annual pf means little".into());
    } else if let (Some(annual), Some([low, high]), Verdict::Verified) =
        (answer.annual, answer.annual_interval, answer.verdict)
        && high - low > 4.0 * settings.tolerance * annual
    {
        answer.warnings.push(
            "the annual pf is known less well than `tolerance` asks: see its interval".into(),
        );
    }
}

/// The time whose own annual pf is about the mean over a period. A year is named by its end.
fn typical_time(start: f64, end: f64) -> f64 {
    end - 0.5 * (end - start - 1.0).max(0.0)
}

/// An inspection lifts β at once, and it may fall through the target again before the next case.
fn warn_of_hidden_crossings(curve: &mut [Moment], target: f64) {
    for rank in 1..curve.len() {
        let (before, now) = (&curve[rank - 1], &curve[rank]);
        let is_updated =
            now.answer.observed.unwrap_or(1.0) < 0.99 * before.answer.observed.unwrap_or(1.0);
        if is_updated
            && now.time - before.time > 1.0
            && now.answer.beta.is_some_and(|beta| beta < target)
        {
            curve[rank].answer.warnings.push(
                "an inspection since the case before may have lifted β above the target for a while; to see \
                 when it falls below again, add values soon after the inspection".into(),
            );
        }
    }
}

/// Each time at which the β of the `probabilities` falls below `target`. Between two of them β is
/// taken as straight.
fn crossed(
    probabilities: impl Iterator<Item = (f64, Option<f64>)>,
    target: f64,
) -> std::vec::IntoIter<f64> {
    let betas: Vec<(f64, f64)> =
        probabilities.filter_map(|(time, pf)| Some((time, Probability::of(pf?).beta))).collect();
    let at_start = betas.first().filter(|(_, beta)| *beta < target).map(|(time, _)| *time);
    let falls = betas
        .array_windows()
        .filter(|[(_, earlier), (_, beta)]| *earlier >= target && *beta < target);
    let later = falls.map(|&[(earlier_time, earlier_beta), (time, beta)]| {
        let between = time - (time - earlier_time) * (target - beta) / (earlier_beta - beta);
        if between.is_finite() { between } else { time }
    });
    at_start.into_iter().chain(later).collect::<Vec<_>>().into_iter()
}
