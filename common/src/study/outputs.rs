//! `[model.outputs]` and `fail_if`.

use regex::bytes::Regex;

use super::error::{Fault, Place};
use super::file::{ModelTable, Number, OrTable, OutputEntry};
use super::scope::{Scope, choice};
use crate::model::{
    Each, FailurePattern, InnerPath, OUTPUTS_FILE, Output, Pick, Rule, STDERR_FILE, STDOUT_FILE,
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
                outputs.push((place.key(index), Output { name: name.into(), file, rule, each }));
            }
        }
        OrTable::Table(entries) => {
            for (name, entry) in entries {
                let place = place.key(name);
                let (file, rule) =
                    (file(&place.key("file"), &entry.file)?, rule(&place, entry, scope)?);
                let each = is_array(entry).then(|| Each { ids: entry.ids.clone() });
                outputs.push((place, Output { name: name.clone(), file, rule, each }));
            }
        }
    }
    if outputs.is_empty() {
        return Err(place.bad_key("the model has no outputs", "name at least one"));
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

fn is_array(entry: &OutputEntry) -> bool {
    entry.take.as_ref().is_some_and(|take| take.eq_ignore_ascii_case("all"))
}

/// The file that holds the arrays' mesh: the one named, or else a `.frd` that holds an array.
pub fn mesh(table: &ModelTable, outputs: &[Output]) -> Result<Option<InnerPath>, Fault> {
    let (place, mut arrays) =
        (Place::of("model").key("mesh"), outputs.iter().filter(|output| output.each.is_some()));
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

fn rule(place: &Place, entry: &OutputEntry, scope: &Scope) -> Result<Rule, Fault> {
    let whole = |key, number, least| scope.whole(place, key, number, least..=usize::MAX);
    let picks = [
        ("last", Some(Pick::Last)),
        ("max", Some(Pick::Max)),
        ("min", Some(Pick::Min)),
        ("max_abs", Some(Pick::MaxAbs)),
        ("mean", Some(Pick::Mean)),
        ("sum", Some(Pick::Sum)),
        ("all", None),
    ];
    let take = entry
        .take
        .as_ref()
        .map(|text| choice(&place.key("take"), "choice", text, &picks))
        .transpose()?;
    let pick = whole("row", &entry.row, 1)?.map(Pick::Row).or(take.flatten());
    let picked_by = if entry.row.is_some() { "row" } else { "take" };

    let (rule, keys): (Rule, &[&str]) = if let Some(text) = &entry.regex {
        (Rule::Regex(regex(&place.key("regex"), text)?), &["regex"])
    } else if let Some(pointer) = &entry.json {
        if !pointer.is_empty() && !pointer.starts_with('/') {
            return Err(place
                .key("json")
                .fault("a JSON pointer starts with `/`", format!("write \"/{pointer}\"")));
        }
        (
            Rule::Json(pointer.clone()),
            if is_array(entry) { &["json", "take", "ids"] } else { &["json"] },
        )
    } else if let Some(column) = &entry.csv {
        (
            Rule::Csv { column: column.clone(), pick: pick.unwrap_or(Pick::Last) },
            if is_array(entry) { &["csv", "take", "ids"] } else { &["csv", picked_by] },
        )
    } else if let Some(block) = &entry.calculix {
        let ids = [("node", &entry.node), ("element", &entry.element), ("mode", &entry.mode)];
        let (id_key, id) = ids.into_iter().find(|(_, id)| id.is_some()).unwrap_or(ids[0]);
        let component = match &entry.component {
            Some(Number::Text(name)) => name.to_lowercase(),
            number => whole("component", number, 1)?
                .map_or(String::new(), |position| position.to_string()),
        };
        let (set, id) = (entry.set.clone(), whole(id_key, id, 1)?.map(|id| id as u64));
        (
            Rule::Calculix { block: block.clone(), set, id, component, pick },
            &["calculix", "set", id_key, "component", picked_by],
        )
    } else {
        let line = whole("line", &entry.line, usize::from(entry.after.is_none()))?;
        let column = whole("column", &entry.column, 1)?.unwrap_or(1);
        if entry.after.as_ref().is_some_and(|text| text.trim().is_empty() || text.contains('\n')) {
            return Err(place
                .key("after")
                .fault("`after` must be some text on one line", "for more, use `regex`"));
        }
        (Rule::Anchor { after: entry.after.clone(), line, column }, &["after", "line", "column"])
    };

    let texts =
        [("after", &entry.after), ("json", &entry.json), ("csv", &entry.csv), ("ids", &entry.ids)];
    let more_texts = [("calculix", &entry.calculix), ("set", &entry.set), ("take", &entry.take)];
    let numbers = [
        ("line", &entry.line),
        ("column", &entry.column),
        ("row", &entry.row),
        ("node", &entry.node),
    ];
    let more_numbers =
        [("element", &entry.element), ("mode", &entry.mode), ("component", &entry.component)];
    let texts = texts
        .into_iter()
        .chain(more_texts)
        .filter(|(_, value)| value.is_some())
        .map(|(key, _)| key);
    let numbers = numbers
        .into_iter()
        .chain(more_numbers)
        .filter(|(_, value)| value.is_some())
        .map(|(key, _)| key);
    match texts.chain(numbers).find(|key| !keys.contains(key)) {
        None => Ok(rule),
        Some(key) => Err(place.key(key).bad_key(
            format!("`{key}` does not go with the rest of this rule"),
            format!("this rule takes: file, {}", keys.join(", ")),
        )),
    }
}

fn file(place: &Place, name: &str) -> Result<InnerPath, Fault> {
    let name = match name {
        "stdout" => STDOUT_FILE,
        "stderr" => STDERR_FILE,
        name => name,
    };
    InnerPath::try_from(name.to_owned()).map_err(|problem| {
        place.fault(problem, "name it as the solver does, relative to the folder that it runs in")
    })
}

fn regex(place: &Place, text: &str) -> Result<String, Fault> {
    Regex::new(text).map(|_| text.to_owned()).map_err(|error| {
        let error = error.to_string();
        let problem = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        place.fault(
            format!("not a valid regular expression: {problem}"),
            r"put a backslash before * ( ) [ ] . + ? and use single quotes: '\*ERROR'",
        )
    })
}
