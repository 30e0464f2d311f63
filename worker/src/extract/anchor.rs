//! A number by its position after some text.

use std::ops::ControlFlow;
use std::path::Path;

use betapoint_common::number;

use super::Problem;
use super::lines::{each_line, fields, value};

pub fn read(
    path: &Path,
    after: Option<&str>,
    line: Option<usize>,
    column: usize,
) -> Result<f64, Problem> {
    // The non-blank lines still to come before the wanted one, counting it, once the text is seen.
    let mut to_go = after.is_none().then_some(line.unwrap_or(1));
    let mut wanted = None;
    each_line(path, |text| {
        if let Some((_, rest)) = after.and_then(|after| text.rsplit_once(after)) {
            let rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '=' || c == ':');
            let starts_with_number = fields(rest).next().and_then(number::read).is_some();
            to_go = Some(line.unwrap_or(usize::from(!starts_with_number)));
            wanted = (to_go == Some(0)).then(|| rest.to_owned());
        } else if let Some(to_go @ 1..) = &mut to_go
            && !text.trim().is_empty()
        {
            *to_go -= 1;
            wanted = (*to_go == 0).then(|| text.to_owned());
        }
        ControlFlow::<()>::Continue(())
    })?;

    let missing = |what: String| Problem::Missing(what);
    let wanted = wanted.ok_or_else(|| match (after, to_go) {
        (Some(after), None) => missing(format!("`{after}` does not appear")),
        _ => missing(format!("the file ends before line {}", line.unwrap_or(1))),
    })?;
    if let Some(word) = wanted.split([' ', '\t', ';']).find(|word| has_decimal_comma(word)) {
        return Err(Problem::DecimalComma(word.into()));
    }
    let shown: String = wanted.trim().chars().take(100).collect();
    let field = fields(&wanted).nth(column.saturating_sub(1));
    value(field.ok_or_else(|| missing(format!("there is no field {column} in `{shown}`")))?)
}

/// Whether `word` could be one number, as `15,8` is, and not two.
fn has_decimal_comma(word: &str) -> bool {
    word.split_once(',').is_some_and(|(whole, fraction)| {
        whole.ends_with(|c: char| c.is_ascii_digit())
            && fraction.starts_with(|c: char| c.is_ascii_digit())
            && number::read(&format!("{whole}.{fraction}")).is_some()
    })
}
