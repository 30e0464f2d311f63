//! `collapse_if`, `wait_if` and the other keys of `[model]` that leave stored runs valid.

use super::error::{Fault, Place};
use super::file::{ModelTable, Number, OrTable, SymptomEntry};
use super::scope::{Scope, choice};
use super::{outputs, rules};
use crate::cause::Cause;
use crate::handling::{Handling, Symptom};
use crate::model::{FailurePattern, Model, Protocol};

/// `whole` names the parameters that the study writes as integers.
pub fn read(
    table: &ModelTable,
    scope: &Scope,
    model: &Model,
    whole: &[&str],
) -> Result<Handling, Fault> {
    let place = Place::of("model");
    let symptoms = |key: &str, entries: &[OrTable<String, SymptomEntry>]| {
        let each = entries.iter().enumerate();
        each.map(|(index, entry)| symptom(&place.key(key).key(index), entry))
            .collect::<Result<_, _>>()
    };
    let is_dakota =
        model.interface.as_ref().is_some_and(|interface| interface.protocol == Protocol::Dakota);
    let has_integers = is_dakota || model.function.is_some();
    let is_integer = |&input: &usize| has_integers && whole.contains(&model.inputs[input].as_str());
    Ok(Handling {
        collapse_if: symptoms("collapse_if", &table.collapse_if)?,
        wait_if: symptoms("wait_if", &table.wait_if)?,
        max_parallel: scope
            .whole(&place, "max_parallel", &table.max_parallel, 1..=1_000_000)?
            .map(|most| most as u32),
        integers: (0..model.inputs.len()).filter(is_integer).collect(),
        settled: outputs::settled(table),
        tasks: scope.whole(&place, "tasks", &table.tasks, 1..=65_535)?.map(|tasks| tasks as u32),
        memory: table
            .memory
            .as_ref()
            .map(|memory| mebibytes(&place.key("memory"), memory))
            .transpose()?,
    })
}

/// Of an amount such as `16G` or `1.5 GB`. As in Slurm, its units are powers of 1024.
fn mebibytes(place: &Place, amount: &Number) -> Result<u64, Fault> {
    let text = amount.to_string().to_uppercase();
    let text = text.trim().trim_end_matches('B').trim_end_matches('I');
    let units = [('M', 1.0), ('G', 1024.0), ('T', 1024.0 * 1024.0)];
    let read = |(unit, size): (char, f64)| {
        Some(size * text.strip_suffix(unit)?.trim().parse::<f64>().ok()?)
    };
    let found = units.into_iter().find_map(read).filter(|size| (1.0..1e12).contains(size));
    found.map(|size| size.ceil() as u64).ok_or_else(|| {
        place.fault(
            format!("`{amount}` is not an amount of memory"),
            "give it with its unit, like \"500M\" or \"16G\"",
        )
    })
}

fn symptom(place: &Place, entry: &OrTable<String, SymptomEntry>) -> Result<Symptom, Fault> {
    let entry = match entry {
        OrTable::Table(entry) => entry,
        OrTable::Short(text) => {
            let help = format!(
                "the causes are {}; for text in the log, write {{ regex = '{text}' }}",
                Cause::NAMES.join(", ")
            );
            let name = choice(place, "cause", text, &Cause::NAMES.map(|name| (name, name)));
            return name
                .map(|name| Symptom::Cause(name.into()))
                .map_err(|_| place.fault(format!("unknown cause `{text}`"), help));
        }
    };
    match (entry.exit, entry.signal, &entry.regex, &entry.file) {
        (Some(code @ 1..=255), None, None, None) => Ok(Symptom::Exit(code)),
        (Some(code), None, None, None) => Err(place
            .key("exit")
            .fault(format!("no failed run exits with {code}"), "give a code from 1 to 255")),
        (None, Some(signal), None, None) => Ok(Symptom::Signal(signal)),
        (None, None, Some(regex), file) => {
            let pattern = FailurePattern {
                file: file
                    .as_ref()
                    .map(|name| outputs::file(&place.key("file"), name))
                    .transpose()?,
                regex: rules::regex(&place.key("regex"), regex)?,
            };
            let unusable =
                |_| place.key("regex").fault("the regex cannot be used on text", "leave out (?-u)");
            pattern.try_into().map(Symptom::Text).map_err(unusable)
        }
        _ => Err(place.fault(
            "an entry has one of `exit`, `signal` and `regex`, and `file` goes with `regex`",
            "list each on its own: [{ exit = 201 }, { regex = 'no convergence' }]",
        )),
    }
}
