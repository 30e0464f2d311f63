//! `[fragility]`.

use betapoint_reliability::Polyline;
use indexmap::IndexMap;

use super::attached::Attached;
use super::data::Seismic;
use super::error::{Fault, Place};
use super::file::{Number, StudyFile};
use super::{histories, problem, records};
use crate::{columns, motion};

/// Reads it with its records. Formulas and templates can then use the intensity and the record, which
/// become parameters of `file`.
pub fn read(file: &mut StudyFile, attached: &mut Attached) -> Result<Option<Seismic>, Fault> {
    let place = Place::of("fragility");
    let (suite, table) = match (&file.records, &file.fragility) {
        (None, None) => return Ok(None),
        (Some(suite), Some(table)) => (suite, table),
        (Some(_), None) => {
            return Err(Place::of("records").bad_key(
                "records are for a fragility",
                "add [fragility], with the range of intensities `from` and `to`",
            ));
        }
        (None, Some(_)) => {
            return Err(place.bad_key(
                "a fragility needs ground motions",
                "add [records], with their `files` and the `period`",
            ));
        }
    };
    refuse_others(file)?;
    let scope = problem::parameters(file, &IndexMap::new())?;
    let range @ [from, to] = [
        scope.number(&place.key("from"), &table.from)?,
        scope.number(&place.key("to"), &table.to)?,
    ];
    if !(from > 0.0 && 1.1 * from <= to && (to / from).is_finite()) {
        return Err(place.key("from").fault(
            format!("the intensities cannot go from {from} to {to}"),
            "give a range in g that starts above 0, such as from = 0.05 and to = 4",
        ));
    }
    let hazard = table
        .hazard
        .as_ref()
        .map(|name| hazard(&place.key("hazard"), name, attached))
        .transpose()?;
    let samples = scope.whole(&place, "samples", &table.samples, 1..=1000)?.unwrap_or(1);
    let (records, measure) = records::read(suite, &scope, attached)?;
    let seismic = Seismic { records, measure, range, hazard, samples };
    for (name, value) in seismic.parameters(0, from) {
        let sections = [
            ("parameters", file.parameters.contains_key(&name)),
            ("variables", file.variables.contains_key(&name)),
            ("formulas", file.formulas.contains_key(&name)),
        ];
        if let Some((section, _)) = sections.into_iter().find(|(_, has_it)| *has_it) {
            return Err(Place::of(section)
                .key(&name)
                .bad_key(format!("[fragility] sets `{name}` for each run"), "rename this one"));
        }
        file.parameters.insert(name, Number::Plain(value));
    }
    Ok(Some(seismic))
}

fn refuse_others(file: &StudyFile) -> Result<(), Fault> {
    let apart = "make two studies";
    let has_method =
        file.analysis.method.as_ref().is_some_and(|method| !method.eq_ignore_ascii_case("auto"));
    let others = [
        (file.model.is_none(), Place::of("fragility"), "needs a solver", "add [model]"),
        (
            file.model.as_ref().is_some_and(|model| model.url.is_some()),
            Place::of("model").key("url"),
            "cannot send its records to a server",
            "run the solver as a command",
        ),
        (
            file.sweep.is_some(),
            Place::of("sweep"),
            "cannot be swept",
            "it goes over the intensities by itself; run it with --set for each other value",
        ),
        (file.design.is_some(), Place::of("design"), "cannot be a design too", apart),
        (!file.observations.is_empty(), Place::of("observations"), "takes no observations", apart),
        (file.analysis.sobol, Place::of("analysis").key("sobol"), "has no Sobol indices", apart),
        (
            has_method,
            Place::of("analysis").key("method"),
            "has a method of its own",
            "leave `method` out",
        ),
    ];
    let other = others.into_iter().find(|(is_there, ..)| *is_there);
    other.map_or(Ok(()), |(_, place, problem, help)| {
        Err(place.bad_key(format!("a fragility {problem}"), help))
    })
}

/// In logarithms, so without the rows that hold a 0.
fn hazard(place: &Place, name: &str, attached: &mut Attached) -> Result<Polyline, Fault> {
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
    let unit = columns::unit_of(&intensity).and_then(motion::in_g).unwrap_or(1.0);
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
    Ok(curve)
}
