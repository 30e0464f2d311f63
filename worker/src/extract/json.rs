//! Numbers and gradients from a JSON file.

use std::path::Path;
use std::sync::LazyLock;

use betapoint_common::model::{Model, groups, is_element};
use betapoint_common::run::Array;
use regex::{Captures, Regex};
use serde_json::Value;

use super::Problem;
use super::lines::{value, whole};
use super::pick::{self, All, Rows};

const MOST_ENTRIES: usize = 3_000_000;

/// A string, or else a bare word that may be a number in a form that JSON does not allow.
static TOKEN: LazyLock<Regex> =
    LazyLock::new(|| betapoint_common::text::pattern(r#""(?:[^"\\]|\\.)*"|[-+.0-9A-Za-z]+"#));

/// Reads JSON, and also the `NaN` and `1.5D+02` that Python and Fortran write into it.
pub fn load(path: &Path) -> Result<Value, Problem> {
    parse(&whole(path)?)
}

/// The same from text.
pub fn parse(text: &str) -> Result<Value, Problem> {
    // Parsed, a number takes many times the memory of its text.
    if text.bytes().filter(|byte| b",[{".contains(byte)).count() > MOST_ENTRIES {
        return Err(Problem::TooMany(MOST_ENTRIES));
    }
    serde_json::from_str(text).or_else(|error| {
        let quote = |token: &Captures| match &token[0] {
            string if string.starts_with('"') => string.to_owned(),
            word => format!("\"{word}\""),
        };
        serde_json::from_str(&TOKEN.replace_all(text, quote))
            .map_err(|_| Problem::NotJson(error.to_string()))
    })
}

pub fn read(document: &Value, pointer: &str) -> Result<f64, Problem> {
    match find(document, pointer)? {
        Value::Array(_) => Err(Problem::Ambiguous(format!(
            "`{pointer}` is a list; for an array output, end its name with [] or \
             give it take = \"all\""
        ))),
        found => number(found),
    }
}

/// The list at `pointer`, numbered by the one at `ids`.
pub fn read_all(document: &Value, pointer: &str, ids: Option<&str>) -> Result<Array, Problem> {
    let list = |pointer: &str| {
        find(document, pointer)?
            .as_array()
            .ok_or_else(|| Problem::Missing(format!("`{pointer}` is not a list")))
    };
    let (values, ids, mut all) = (list(pointer)?, ids.map(list).transpose()?, All::default());
    if ids.is_some_and(|ids| ids.len() != values.len()) {
        return Err(Problem::Ambiguous(format!("`ids` is not as long as `{pointer}`")));
    }
    for (row, value) in values.iter().enumerate() {
        all.push(ids.map(|ids| pick::id(number(&ids[row])?)).transpose()?, number(value));
    }
    all.finish()
}

fn find<'a>(document: &'a Value, pointer: &str) -> Result<&'a Value, Problem> {
    document.pointer(pointer).ok_or_else(|| Problem::Missing(format!("there is no `{pointer}`")))
}

/// The `"gradients"` object, by output and then by input. It need not cover them all.
pub fn gradients(document: &Value, model: &Model) -> Result<Vec<Vec<Option<f64>>>, Problem> {
    let all = document.get("gradients").filter(|all| all.is_object());
    let all = all.ok_or_else(|| Problem::Missing("there is no \"gradients\" object".into()))?;
    let row = |output: &str| {
        let mut row = Vec::new();
        for (name, range) in groups(&model.inputs) {
            match all[output].get(name) {
                None => row.resize(range.end, None),
                Some(single) if !is_element(&model.inputs[range.start]) => {
                    row.push(Some(number(single)?))
                }
                Some(Value::Array(list)) if list.len() == range.len() => {
                    list.iter().try_for_each(|own| number(own).map(|own| row.push(Some(own))))?
                }
                Some(_) => {
                    return Err(Problem::Missing(format!(
                        "that of `{output}` by `{name}` is not a list of {} numbers",
                        range.len()
                    )));
                }
            }
        }
        Ok(row)
    };
    // An array has no gradient.
    model
        .outputs
        .iter()
        .map(|output| row(if output.each.is_some() { "" } else { &output.name }))
        .collect()
}

pub fn number(found: &Value) -> Result<f64, Problem> {
    match found {
        Value::String(text) => value(text),
        other => other.as_f64().map_or_else(|| value(&other.to_string()), Ok),
    }
}
