//! What `auto` did, in plain words.

use super::event::Event;
use super::finding;
use super::forecast::Forecast;
use super::record::{Finding, Record, Role, Shortage, Track};
use super::survey::Survey;
use crate::batch;
use crate::random::Seed;

/// The steps towards the answer of `track`, by a surrogate that began with `inherited` runs.
pub fn steps(record: &Record, track: &Track, inherited: usize) -> Vec<String> {
    let earlier = if inherited > 0 {
        format!(", and from {inherited} that were made before")
    } else {
        String::new()
    };
    let mut steps = vec![format!(
        "learnt a surrogate from {} runs, which include those below{earlier}",
        record.runs()
    )];
    steps.push(match finding::pooled(&track.trials) {
        None => "made no test of it, so the interval is only the surrogate's own belief".into(),
        Some(trial) => {
            let change =
                100.0 * (track.event.pf(trial.mass) / track.event.pf(trial.forecast) - 1.0);
            let how = if trial.is_count {
                "by counting the failures among"
            } else {
                "at its failure surface, on"
            };
            format!(
                "tested it {how} {} fresh runs, which corrected pf by {change:+.1}%",
                trial.runs
            )
        }
    });
    steps.push(search(record));
    steps
}

/// If `findings` has both readings of the points with no value, how they make one pf.
pub fn readings(findings: &[(&Event, Finding)]) -> Option<String> {
    let [as_failure, as_safe] =
        [findings.first()?, findings.get(1)?].map(|(event, finding)| event.pf(finding.mass));
    Some(format!(
        "took pf midway between {as_safe:.3e}, if every point with no value is safe, and \
         {as_failure:.3e}, if every one fails"
    ))
}

/// If runs that fail count as failures, how much of the probability of `survey` they make.
pub fn collapses(forecast: &Forecast, survey: &Survey) -> Option<String> {
    const SAMPLES: usize = 1000;
    let is_known = forecast.formulas.collapses() && !survey.event.is_survival;
    let (success, integral) =
        (forecast.surrogate.success().filter(|_| is_known)?, &survey.found.as_ref()?.integral);
    let rows = batch::resample(&integral.weights, SAMPLES, &mut Seed(0).stream());
    let means = forecast.at(&batch::select(&integral.points, &rows)).means();
    let failing = means.column(success).iter().filter(|latent| **latent <= 0.0).count();
    Some(format!(
        "expects the solver to fail in about {:.0}% of pf",
        100.0 * failing as f64 / SAMPLES as f64
    ))
}

/// How far the search for other regions went.
pub fn search(record: &Record) -> String {
    let challenge = &record.challenge;
    if challenge.attempts == 0 {
        return "made no search for other failure regions beyond the first round's spread".into();
    }
    let runs = record.points().filter(|run| run.role == Role::Challenge).count();
    let outcome = match challenge.discoveries {
        _ if challenge.is_pursuing() => {
            "some contradicted the surrogate and are not yet explained".into()
        }
        0 => "none led to one".into(),
        found if challenge.must_repeat => format!("{found} led to one, so there may be more"),
        found => format!("{found} led to one, which it learnt"),
    };
    format!(
        "searched for other failure regions with {runs} far runs, out to {:.1} standard deviations \
         in every variable: {outcome}",
        challenge.reach
    )
}

/// Why the answer of these `findings` cannot be verified, however narrow its interval is.
pub fn shortfall(
    record: &Record,
    shortage: Option<Shortage>,
    findings: &[(&Event, Finding)],
    is_within_tolerance: bool,
) -> Option<String> {
    let is_clean = record.challenge.is_clean();
    let expected =
        || findings.iter().map(|(_, finding)| finding).filter(|finding| finding.mass > 0.0);
    if let Some(shortage) = shortage.filter(|_| !(is_clean && is_within_tolerance)) {
        return Some(out_of_budget(shortage.needed));
    }
    expected().any(|finding| !(is_clean && finding.is_tested)).then(|| {
        "the surrogate does not settle, or far runs keep showing new failure regions; if the solver \
         can print each failure mode as an output of its own, make them a system"
            .into()
    })
}

fn out_of_budget(more: usize) -> String {
    let step = if more < 100 { 10 } else { 50 };
    format!(
        "the budget is spent, and about {} more runs are needed for the whole study; raise \
         `max_evaluations` and run again",
        more.div_ceil(step).max(1) * step
    )
}
