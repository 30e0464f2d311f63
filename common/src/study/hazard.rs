//! The `hazard` of `[fragility]`.

use std::sync::LazyLock;

use betapoint_reliability::Polyline;
use regex::Regex;

use super::attached::Attached;
use super::error::{Fault, Place};
use super::histories;
use crate::{columns, motion, text};

/// No site has this intensity, in g, at this annual rate.
const UNHEARD_OF: [f64; 2] = [4.0, 1e-3];
/// Periods that differ by less than this share count as one.
const SAME_PERIOD: f64 = 0.05;

static MEASURE: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(
        r"(?i)(?:^|[^a-z])(?:pga(?:$|[^a-z])|p?sa[ _]?[(\[]? ?(?:t1? ?= ?)?(?<period>\d+\.\d+|\d+ ?[s)]))",
    )
});

/// In logarithms, so without the rows that hold a 0.
pub fn read(
    place: &Place,
    name: &str,
    measure: &str,
    attached: &mut Attached,
) -> Result<Polyline, Fault> {
    let (table, headings) = histories::curve(place, name, attached)?;
    let [intensity, rate] = [&headings[0], &headings[1]].map(|heading| heading.to_lowercase());
    let says = |heading: &str, words: &[&str]| words.iter().any(|word| heading.contains(word));
    let is_yearly = says(&rate, &["annual", "per year", "/y", "in 1 y"]);
    if says(&intensity, &["rate", "exceed", "frequency", "return"])
        || (says(&rate, &["probab", "poe"]) && !is_yearly)
    {
        return Err(place.fault(
            format!("the columns of {name} are `{}` and `{}`", headings[0], headings[1]),
            "give the intensity and then the annual rate of exceedance; for a probability p in 50 years that is -ln(1 - p) / 50",
        ));
    }
    if says(&rate, &["return", "recurrence"]) && !says(&rate, &["1/", "1 /", "rate"]) {
        return Err(place.fault(
            format!("the second column of {name} is `{}`", headings[1]),
            "give the annual rate of exceedance there, which is 1 over the return period",
        ));
    }
    let unit = unit(place, name, &intensity)?;
    let logarithms = table
        .points()
        .iter()
        .filter(|point| !point.contains(&0.0))
        .map(|[intensity, rate]| [(unit * intensity).ln(), rate.ln()]);
    let curve = Polyline::new(logarithms.collect()).ok_or_else(|| {
        place.fault(format!("{name} is no hazard curve"), "it needs at least two rows of a positive intensity and its annual rate of exceedance, and no negative number")
    })?;
    attached.warnings.extend(table.points().array_windows().find(|[before, after]| after[1] > before[1]).map(|[before, after]| {
        format!(
            "the hazard in {name} rises from {} at {} to {} at {}, which a rate of exceedance cannot; \
             its columns must be the intensity and then the annual rate, not the return period",
            before[1], before[0], after[1], after[0]
        )
    }));
    attached.warnings.extend(other_measure(&headings, measure).map(|heading| {
        format!(
            "the hazard is read from the column `{heading}` of {name}, but the records are scaled to {measure}; \
             the annual rates are wrong unless those are the same intensity"
        )
    }));
    let [level, rate] = UNHEARD_OF;
    let is_reached = curve.points().last().is_some_and(|last| last[0] >= level.ln());
    attached.warnings.extend((is_reached && curve.extended(level.ln()) > rate.ln()).then(|| {
        format!(
            "by {name}, {level} g is exceeded more often than once in {} years; if its intensities are not in g, \
             give their unit in the heading, as in `Sa [m/s2]`",
            1.0 / rate
        )
    }));
    Ok(curve)
}

/// The intensities' unit in g. Brackets may also hold a period or a remark.
fn unit(place: &Place, name: &str, heading: &str) -> Result<f64, Fault> {
    let Some(unit) = columns::unit_of(heading) else { return Ok(1.0) };
    let is_unit = unit.contains("/s") || ["m", "cm", "mm", "in"].contains(&unit);
    motion::in_g(unit).or((!is_unit).then_some(1.0)).ok_or_else(|| {
        place.fault(format!("the intensities of {name} are in `{unit}`"), motion::KNOWN_UNITS)
    })
}

/// The period of the spectral acceleration that `text` names; 0 for the peak ground acceleration.
fn period(text: &str) -> Option<f64> {
    let period = MEASURE.captures(text)?.name("period");
    period.map_or(Some(0.0), |found| {
        found.as_str().trim_end_matches([' ', 's', 'S', ')']).parse().ok()
    })
}

fn other_measure<'a>(headings: &'a [String], measure: &str) -> Option<&'a String> {
    let wanted = period(measure)?;
    let differs = |own: f64| (own - wanted).abs() > SAME_PERIOD * wanted;
    headings.iter().find(|heading| period(heading).is_some_and(differs))
}
