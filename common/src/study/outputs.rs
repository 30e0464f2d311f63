//! `[model.outputs]` and `fail_if`.

use super::error::{Fault, Place};
use super::file::{ModelTable, OrTable};
use super::rules::{self, is_array, regex};
use super::scope::Scope;
use crate::model::{
    Choice, Each, FailurePattern, InnerPath, OUTPUTS_FILE, Output, Rule, STDERR_FILE, STDOUT_FILE,
};

/// The outputs, sorted by name, each with its place.
pub fn read(table: &ModelTable, scope: &Scope) -> Result<Vec<(Place, Output)>, Fault> {
    let place = Place::of("model").key("outputs");
    let mut outputs = Vec::new();
    match &table.outputs {
        OrTable::Short(names) => {
            for (index, name) in names.iter().enumerate() {
                let (name, each) = name
                    .strip_suffix("[]")
                    .map_or((&name[..], None), |name| (name, Some(Each::default())));
                let (file, rule) = (file(&place, OUTPUTS_FILE)?, Rule::Json(format!("/{name}")));
                outputs.push((
                    place.key(index),
                    Output { name: name.into(), file, rule, each, choice: Choice::default() },
                ));
            }
        }
        OrTable::Table(entries) => {
            for (name, entry) in entries {
                let place = place.key(name);
                let (file, (rule, choice)) =
                    (file(&place.key("file"), &entry.file)?, rules::read(&place, entry, scope)?);
                let each = is_array(entry).then(|| Each { ids: entry.ids.clone() });
                outputs.push((place, Output { name: name.clone(), file, rule, each, choice }));
            }
        }
    }
    if outputs.is_empty() {
        return Err(place.bad_key("the model has no outputs", "name at least one"));
    }
    if let Some((place, _)) =
        outputs.iter().find(|(_, output)| output.choice.history && table.gradients)
    {
        return Err(place.fault("a history has no gradients", "leave out `gradients`"));
    }
    outputs.sort_by(|a, b| a.1.name.cmp(&b.1.name));
    Ok(outputs)
}

pub fn failure_patterns(table: &ModelTable) -> Result<Vec<FailurePattern>, Fault> {
    let pattern = |(index, entry): (usize, &OrTable<String, super::file::PatternEntry>)| {
        let place = Place::of("model").key("fail_if").key(index);
        Ok(match entry {
            OrTable::Short(text) => FailurePattern { file: None, regex: regex(&place, text)? },
            OrTable::Table(entry) => FailurePattern {
                file: Some(file(&place.key("file"), &entry.file)?),
                regex: regex(&place.key("regex"), &entry.regex)?,
            },
        })
    };
    table.fail_if.iter().enumerate().map(pattern).collect()
}

/// The outputs that say `over = "last"`.
pub fn settled(table: &ModelTable) -> Vec<String> {
    let OrTable::Table(entries) = &table.outputs else { return Vec::new() };
    let is_last = |over: &String| over.eq_ignore_ascii_case("last");
    entries
        .iter()
        .filter(|(_, entry)| entry.over.as_ref().is_some_and(is_last))
        .map(|(name, _)| name.clone())
        .collect()
}

/// Whether the output `name` is a history that repeats.
pub fn repeats(table: &ModelTable, name: &str) -> bool {
    matches!(&table.outputs, OrTable::Table(entries) if entries.get(name).is_some_and(|entry| entry.repeat))
}

/// The file that holds the arrays' mesh: the one named, or else a `.frd` that holds an array.
pub fn mesh(table: &ModelTable, outputs: &[Output]) -> Result<Option<InnerPath>, Fault> {
    let (place, mut arrays) =
        (Place::of("model").key("mesh"), outputs.iter().filter(|output| output.is_mapped()));
    match &table.mesh {
        Some(_) if arrays.next().is_none() => Err(place.bad_key(
            "`mesh` is for array outputs, and there is none",
            "give an output `take = \"all\"`",
        )),
        Some(name) => file(&place, name).map(Some),
        None => Ok(arrays
            .map(|output| output.file.clone())
            .find(|file| file.as_str().ends_with(".frd"))),
    }
}

pub fn file(place: &Place, name: &str) -> Result<InnerPath, Fault> {
    let name = match name {
        "stdout" => STDOUT_FILE,
        "stderr" => STDERR_FILE,
        name => name,
    };
    InnerPath::try_from(name.to_owned()).map_err(|problem| {
        place.fault(problem, "name it as the solver does, relative to the folder that it runs in")
    })
}
