//! `[fragility]`.

use indexmap::IndexMap;

use super::attached::Attached;
use super::data::Seismic;
use super::error::{Fault, Place};
use super::file::{Number, StudyFile};
use super::{hazard, problem, records};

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
    let samples = scope.whole(&place, "samples", &table.samples, 1..=1000)?.unwrap_or(1);
    let (records, measure) = records::read(suite, &scope, attached)?;
    let hazard = table
        .hazard
        .as_ref()
        .map(|name| hazard::read(&place.key("hazard"), name, &measure, attached))
        .transpose()?;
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
