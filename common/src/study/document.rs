//! From the study's text and the command line's changes to its layout.

use std::sync::Arc;

use serde_path_to_error::Segment;
use toml::{Table, Value};

use super::attached::Attached;
use super::error::{Fault, Lines, Place, Source, StudyError};
use super::file::StudyFile;
use super::{spelling, tables};
use crate::suggest;

/// The sections whose keys are the user's own names. A mistyped one after `--set` would define
/// something new and change nothing, so there it must exist.
const NAMED_SECTIONS: [&str; 8] = [
    "parameters",
    "variables",
    "fields",
    "formulas",
    "limit_states",
    "histories",
    "tables",
    "observations",
];
/// The sections that a CSV file can stand for.
const TABLES: [&str; 2] = ["variables", "correlations"];

/// The document with its tables and changes in it, and its layout. Text that an editor has
/// spoilt is mended in `source`.
pub fn read(
    source: &mut Source,
    attached: &mut Attached,
) -> Result<(Table, StudyFile), StudyError> {
    let mut table = parse(source)?;
    let (mut lines, is_table) = (Lines::new(), |change: &&String| {
        change.split_once('=').is_some_and(|(key, _)| TABLES.contains(&key.trim()))
    });
    // A change may name another table, and a later one may change an entry of that.
    let (early, late): (Vec<&String>, Vec<&String>) = source.overrides.iter().partition(is_table);
    for changes in [early, late] {
        for change in changes {
            let mut document = Value::Table(table);
            apply(&mut document, change).map_err(|(problem, help)| {
                source.error(None, &format!("with `--set {change}`: {problem}"), &help)
            })?;
            table = if let Value::Table(table) = document { table } else { Table::new() };
        }
        for key in TABLES {
            tables::expand(&mut table, key, attached, &mut lines)
                .map_err(|fault| source.explain(fault))?;
        }
        spelling::respell(&mut table);
    }
    let file = serde_path_to_error::deserialize(Value::Table(with_lists_as_text(table.clone())))
        .map_err(|error| source.explain(fault(&error).among(&lines)))?;
    Ok((table, StudyFile { lines: Arc::new(lines), ..file }))
}

/// A variable's list becomes text such as `3; 5; 6.5`, which is how a spreadsheet's cell holds it.
fn with_lists_as_text(mut document: Table) -> Table {
    let variables =
        document.get_mut("variables").and_then(Value::as_table_mut).into_iter().flatten();
    let entries = variables.filter_map(|(_, entry)| entry.as_table_mut()).flatten();
    for (_, value) in entries.filter(|(key, _)| ["values", "weights"].contains(&key.as_str())) {
        if let Value::Array(list) = value {
            *value = list.iter().map(Value::to_string).collect::<Vec<_>>().join("; ").into();
        }
    }
    document
}

fn parse(source: &mut Source) -> Result<Table, StudyError> {
    // Mending one line can uncover a fault in the next.
    const PASSES: usize = 3;
    let mut parsed = source.text.parse();
    for _ in 0..PASSES {
        if parsed.is_err() {
            source.text = spelling::repaired(&source.text);
            parsed = source.text.parse();
        }
    }
    let help = "the study file is TOML: text and formulas go in quotes, numbers look like 0.5 or \
        2.1e5 with no comma, and paths take /";
    parsed.map_err(|error: toml::de::Error| source.error(error.span(), error.message(), help))
}

fn apply(document: &mut Value, change: &str) -> Result<(), (String, String)> {
    let example = || "write it like `--set parameters.limit=20`".to_owned();
    let (path, text) =
        change.split_once('=').ok_or_else(|| ("there is no `=`".into(), example()))?;
    let keys: Vec<&str> = path.trim().split('.').take(8).collect();
    let mut target = document;
    for (depth, &key) in keys.iter().enumerate() {
        target = match target {
            Value::Table(table) => {
                if depth == 1 && NAMED_SECTIONS.contains(&keys[0]) && !table.contains_key(key) {
                    let help = suggest::among(key, table.keys().map(String::as_str));
                    return Err((format!("[{}] has no `{key}`", keys[0]), help));
                }
                let kind = table.get("distribution").and_then(Value::as_str);
                let key = if depth == 2 && kind.is_some() {
                    spelling::key_of(kind, key)
                } else {
                    key.into()
                };
                Some(table.entry(key).or_insert(Value::Table(Table::new())))
            }
            Value::Array(list) => key.parse().ok().and_then(|index: usize| list.get_mut(index)),
            _ => None,
        }
        .ok_or_else(|| (format!("`{}` has no `{key}`", keys[..depth].join(".")), example()))?;
    }
    *target = text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().into()));
    Ok(())
}

/// Puts serde's messages into the study file's words.
fn fault(error: &serde_path_to_error::Error<toml::de::Error>) -> Fault {
    let keys = error.path().iter().filter_map(|segment| match segment {
        Segment::Seq { index } => Some(index.to_string()),
        Segment::Map { key } => Some(key.clone()),
        _ => None,
    });
    let (place, message) = (Place(keys.collect()), error.inner().message());
    let mut quoted = message.split('`').skip(1).step_by(2);
    if message.starts_with("unknown field") {
        let key = quoted.next().unwrap_or_default();
        return place.bad_key(format!("unknown key `{key}`"), suggest::keyword(key, quoted));
    }
    if message.starts_with("missing field") {
        let key = quoted.next().unwrap_or_default();
        return place.bad_key(format!("`{place}` has no `{key}`"), format!("add `{key} = ...`"));
    }
    let help = match &place.0[..] {
        [model, command, ..] if model == "model" && command == "commands" => {
            "list each command's words: commands = [[\"python3\", \"mesh.py\"], [\"ccx\", \"job\"]]"
        }
        [model, command, _] if model == "model" && command == "command" => {
            "for several in turn, write `commands`"
        }
        [model, command] if model == "model" && command == "command" => {
            "there is no shell, so list the words: command = [\"ccx\", \"truss\"]"
        }
        [correlations] if correlations == "correlations" => {
            "start each entry with [[correlations]]"
        }
        _ => "",
    };
    let message = message.replace("a sequence", "a list in [ ]").replace("a map", "a table");
    place.fault(format!("`{place}`: {}", message.replace("u64", "a whole number, 0 or more")), help)
}
