//! One entry of `[model.outputs]`.

use regex::bytes::Regex;

use super::error::{Fault, Place};
use super::file::{Number, OutputEntry};
use super::scope::{Scope, choice};
use crate::model::{Choice, Pick, Rule};

/// `all` and `history` pick nothing, and make an array.
const TAKES: [(&str, Option<Pick>); 9] = [
    ("first", Some(Pick::Row(1))),
    ("last", Some(Pick::Last)),
    ("max", Some(Pick::Max)),
    ("min", Some(Pick::Min)),
    ("max_abs", Some(Pick::MaxAbs)),
    ("mean", Some(Pick::Mean)),
    ("sum", Some(Pick::Sum)),
    ("all", None),
    (HISTORY, None),
];
/// `last` is what no choice gives too, so that adding it keeps the stored runs.
const OVERS: [(&str, Option<Pick>); 5] = [
    (HISTORY, None),
    ("last", None),
    ("max", Some(Pick::Max)),
    ("min", Some(Pick::Min)),
    ("max_abs", Some(Pick::MaxAbs)),
];
const HISTORY: &str = "history";
/// Parts of the names of CalculiX's tables with a row for each mode.
const TABLES_OF_MODES: [&str; 5] = ["eigen", "frequenc", "buckling", "participation", "modal"];

pub fn is_array(entry: &OutputEntry) -> bool {
    entry.take.as_ref().is_some_and(|take| take.eq_ignore_ascii_case("all")) || is_history(entry)
}

fn is_history(entry: &OutputEntry) -> bool {
    entry.take.iter().chain(&entry.over).any(|choice| choice.eq_ignore_ascii_case(HISTORY))
}

pub fn read(place: &Place, entry: &OutputEntry, scope: &Scope) -> Result<(Rule, Choice), Fault> {
    let (rule, chosen) = without_history(place, entry, scope)?;
    let history = is_history(entry);
    let is_all = entry.take.as_ref().is_some_and(|take| take.eq_ignore_ascii_case("all"));
    if entry.repeat && !history {
        return Err(place
            .key("repeat")
            .bad_key("`repeat` is for a history", "add take = \"history\""));
    } else if history
        && (is_all
            || entry.ids.is_some()
            || entry.time.is_some()
            || entry.mode.is_some()
            || chosen.over.is_some())
    {
        return Err(place.fault(
            "a history is one number at every time",
            "leave out `ids`, `time`, `mode`, any other `over`, and take = \"all\"",
        ));
    }
    Ok((rule, Choice { history, ..chosen }))
}

fn without_history(
    place: &Place,
    entry: &OutputEntry,
    scope: &Scope,
) -> Result<(Rule, Choice), Fault> {
    let whole = |key, number, least| scope.whole(place, key, number, least..=usize::MAX);
    let take = entry
        .take
        .as_ref()
        .map(|text| choice(&place.key("take"), "choice", text, &TAKES))
        .transpose()?;
    let pick = whole("row", &entry.row, 1)?.map(Pick::Row).or(take.flatten());
    let picked_by = if entry.row.is_some() { "row" } else { "take" };
    let of_matches = Choice { take: pick.filter(|pick| *pick != Pick::Last), ..Choice::default() };

    let (rule, chosen, keys): (Rule, Choice, &[&str]) = if let Some(text) = &entry.regex {
        (Rule::Regex(regex(&place.key("regex"), text)?), of_matches, &["regex", picked_by])
    } else if let Some(pointer) = &entry.json {
        if !pointer.is_empty() && !pointer.starts_with('/') {
            return Err(place
                .key("json")
                .fault("a JSON pointer starts with `/`", format!("write \"/{pointer}\"")));
        }
        (
            Rule::Json(pointer.clone()),
            Choice::default(),
            if is_array(entry) { &["json", "take", "ids"] } else { &["json"] },
        )
    } else if let Some(column) = &entry.csv {
        (
            Rule::Csv { column: column.clone(), pick: pick.unwrap_or(Pick::Last) },
            Choice::default(),
            if is_array(entry) { &["csv", "take", "ids"] } else { &["csv", picked_by] },
        )
    } else if let Some(block) = &entry.calculix {
        let (rule, chosen) = calculix(place, entry, scope, block, pick)?;
        let located_by = if entry.node.is_some() { "node" } else { "element" };
        (
            rule,
            chosen,
            &[
                "calculix",
                "set",
                located_by,
                "component",
                picked_by,
                "step",
                "time",
                "over",
                "mode",
            ],
        )
    } else {
        let line = whole("line", &entry.line, usize::from(entry.after.is_none()))?;
        let column = whole("column", &entry.column, 1)?.unwrap_or(1);
        let rule = Rule::Anchor { after: entry.after.clone(), line, column };
        match &entry.after {
            Some(text) if text.trim().is_empty() || text.contains('\n') => {
                return Err(place
                    .key("after")
                    .fault("`after` must be some text on one line", "for more, use `regex`"));
            }
            Some(_) => (rule, of_matches, &["after", "line", "column", picked_by]),
            None if line.is_some() => (rule, Choice::default(), &["line", "column"]),
            None => (rule, Choice { take: pick, ..Choice::default() }, &["column", picked_by]),
        }
    };
    match given_keys(entry).find(|key| !keys.contains(key)) {
        None => Ok((rule, chosen)),
        Some(key) => Err(place.key(key).bad_key(
            format!("`{key}` does not go with the rest of this rule"),
            format!("this rule takes: file, {}", keys.join(", ")),
        )),
    }
}

fn calculix(
    place: &Place,
    entry: &OutputEntry,
    scope: &Scope,
    block: &str,
    pick: Option<Pick>,
) -> Result<(Rule, Choice), Fault> {
    let whole = |key, number| scope.whole(place, key, number, 1..=usize::MAX);
    let component = match &entry.component {
        Some(Number::Text(name)) => name.to_lowercase(),
        number => {
            whole("component", number)?.map_or(String::new(), |position| position.to_string())
        }
    };
    let (mut id, mut mode) = (
        whole("node", &entry.node)?.or(whole("element", &entry.element)?),
        whole("mode", &entry.mode)?,
    );
    let name = block.to_lowercase().replace(char::is_whitespace, "");
    if id.is_none() && TABLES_OF_MODES.iter().any(|part| name.contains(part)) {
        id = mode.take();
    }
    let over = entry
        .over
        .as_ref()
        .map(|text| choice(&place.key("over"), "choice", text, &OVERS))
        .transpose()?;
    let time =
        entry.time.as_ref().map(|time| scope.number(&place.key("time"), time)).transpose()?;
    if time.is_some_and(f64::is_infinite) {
        return Err(place
            .key("time")
            .fault("`time` is not finite", "for the last increment, write over = \"last\""));
    }
    Ok((
        Rule::Calculix {
            block: block.into(),
            set: entry.set.clone(),
            id: id.map(|id| id as u64),
            component,
            pick,
        },
        Choice {
            take: None,
            step: whole("step", &entry.step)?,
            time,
            mode: mode.map(|mode| mode as u64),
            over: over.flatten(),
            history: false,
        },
    ))
}

fn given_keys(entry: &OutputEntry) -> impl Iterator<Item = &'static str> {
    let keys = [
        ("after", entry.after.is_some()),
        ("json", entry.json.is_some()),
        ("csv", entry.csv.is_some()),
        ("ids", entry.ids.is_some()),
        ("calculix", entry.calculix.is_some()),
        ("set", entry.set.is_some()),
        ("take", entry.take.is_some()),
        ("line", entry.line.is_some()),
        ("column", entry.column.is_some()),
        ("row", entry.row.is_some()),
        ("node", entry.node.is_some()),
        ("element", entry.element.is_some()),
        ("mode", entry.mode.is_some()),
        ("component", entry.component.is_some()),
        ("step", entry.step.is_some()),
        ("time", entry.time.is_some()),
        ("over", entry.over.is_some()),
    ];
    keys.into_iter().filter(|(_, is_given)| *is_given).map(|(key, _)| key)
}

pub fn regex(place: &Place, text: &str) -> Result<String, Fault> {
    Regex::new(text).map(|_| text.to_owned()).map_err(|error| {
        let error = error.to_string();
        let problem = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        place.fault(
            format!("not a valid regular expression: {problem}"),
            r"put a backslash before * ( ) [ ] . + ? and use single quotes: '\*ERROR'",
        )
    })
}
