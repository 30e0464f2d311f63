//! Answers that are conditional on the observations: P(F | O) = P(F and O) / P(O).

use betapoint_common::result::{Answer, ByName, IntervalsByName, Sensitivities, Verdict};
use betapoint_reliability::Probability;

/// The share of `tolerance` that each of the two probabilities gets, so that their ratio is within it.
pub const SHARE_OF_TOLERANCE: f64 = 0.7;
/// Observations that are less likely than the first are refused, and than the second warned of.
const IMPOSSIBLE: f64 = 1e-6;
const SURPRISING: f64 = 1e-3;
/// Those that are likelier than this add nothing to the derivatives.
const CERTAIN: f64 = 0.999;

/// The probability of the observations, which is the "pf" of their own `answer`.
fn probability(answer: &Answer) -> Option<f64> {
    answer.pf.or(answer.interval.filter(|[low, _]| *low > CERTAIN).map(|_| 1.0))
}

/// Why no answer can rest on observations with this `answer`, if so. `label` names their case.
pub fn refusal(answer: &Answer, label: &str) -> Option<String> {
    let most =
        answer.interval.map(|[_, high]| high).or(answer.pf).filter(|most| *most < IMPOSSIBLE)?;
    Some(format!(
        "the observations are all but impossible{label}: the model gives them a probability of at most {most:.1e}. \
         Each holds where its formula is above 0, so check its sign and units; a measured value needs its error too"
    ))
}

/// Turns the `answer` for failure together with the observations into that for failure given them.
pub fn condition(answer: &mut Answer, observations: &Answer) {
    let Some(observed) = probability(observations).filter(|observed| *observed > 0.0) else {
        (answer.pf, answer.beta, answer.interval, answer.verdict) =
            (None, None, None, Verdict::Unresolved);
        (answer.estimates, answer.sensitivities, answer.detail, answer.verification) =
            Default::default();
        let why = observations.warnings.first().map_or("", String::as_str);
        let why = if observations.interval.is_none() && observations.method != "auto" {
            format!(
                "{why}. An observation that is constant, as before an inspection, needs `auto` or sampling"
            )
        } else {
            why.into()
        };
        answer
            .warnings
            .insert(0, format!("the probability of the observations is not known: {why}"));
        return;
    };
    let given = |joint: f64| (joint / observed).min(1.0);
    answer.interval =
        answer.interval.zip(observations.interval).map(|([low, high], [least, most])| match answer
            .pf
        {
            // The two errors are independent.
            Some(joint) if low > 0.0 && least > 0.0 => [
                given(joint * (-(joint / low).ln().hypot((most / observed).ln())).exp()),
                given(joint * (high / joint).ln().hypot((observed / least).ln()).exp()),
            ],
            Some(_) | None => [(low / most).min(1.0), (high / least).min(1.0)],
        });
    answer.pf = answer.pf.map(given);
    answer.beta = answer.pf.map(|pf| Probability::of(pf).beta).filter(|beta| beta.is_finite());
    answer.observed = Some(observed);
    answer.estimates.values_mut().for_each(|pf| *pf = given(*pf));
    answer.detail.convergence.steps.iter_mut().for_each(|step| step.1 = given(step.1));
    for round in answer.verification.iter_mut().flat_map(|shown| &mut shown.rounds) {
        (round.pf, round.interval) = (given(round.pf), round.interval.map(given));
    }
    divide(
        &mut answer.sensitivities,
        &observations.sensitivities,
        answer.pf.unwrap_or(0.0),
        observed,
    );
    if observations.pf.is_some() {
        answer.verdict = answer.verdict.or_worse(observations.verdict);
        let new = observations.warnings.iter().filter(|warning| !answer.warnings.contains(warning));
        answer.warnings.extend(
            new.map(|warning| format!("of the observations: {warning}")).collect::<Vec<_>>(),
        );
    }
    answer.warnings.extend((observed < SURPRISING).then(|| {
        format!("the model gives the observations a probability of only {observed:.1e}; unless they are precise measurements, it disagrees with what was seen")
    }));
}

/// The quotient rule. A derivative that the observations lack is left out.
fn divide(joint: &mut Sensitivities, observations: &Sensitivities, pf: f64, observed: f64) {
    let missing = (observed > CERTAIN).then_some(0.0);
    let quotient = |rates: &mut ByName,
                    intervals: &mut IntervalsByName,
                    others: Option<&ByName>,
                    other_intervals: Option<&IntervalsByName>| {
        let half_width = |[low, high]: &[f64; 2]| 0.5 * (high - low);
        rates.retain(|key, rate| {
            let Some(other) = others.and_then(|others| others.get(key).copied()).or(missing) else {
                intervals.shift_remove(key);
                return false;
            };
            *rate = (*rate - pf * other) / observed;
            if let Some(interval) = intervals.get_mut(key) {
                let other =
                    other_intervals.and_then(|others| others.get(key)).map_or(0.0, half_width);
                let width = half_width(interval).hypot(pf * other) / observed;
                *interval = [*rate - width, *rate + width];
            }
            true
        });
    };
    let (own, theirs) = (&mut joint.intervals, &observations.intervals);
    quotient(
        &mut joint.parameters,
        &mut own.parameters,
        Some(&observations.parameters),
        Some(&theirs.parameters),
    );
    quotient(
        &mut joint.correlations,
        &mut own.correlations,
        Some(&observations.correlations),
        Some(&theirs.correlations),
    );
    for (name, rates) in &mut joint.variables {
        let mut none = IntervalsByName::new();
        quotient(
            rates,
            own.variables.get_mut(name).unwrap_or(&mut none),
            observations.variables.get(name),
            theirs.variables.get(name),
        );
    }
    joint.variables.retain(|_, rates| !rates.is_empty());
    // These are derivatives of the logarithm.
    joint.elasticities.retain(|name, own| {
        observations
            .elasticities
            .get(name)
            .copied()
            .or(missing)
            .map(|other| *own -= other)
            .is_some()
    });
    joint.scaled.retain(|name, own| {
        let other = observations.scaled.get(name).copied().or(missing.map(|zero| [zero; 2]));
        other.map(|other| *own = [own[0] - other[0], own[1] - other[1]]).is_some()
    });
}
