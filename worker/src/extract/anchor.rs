//! A number by its position: after some text, or in a table with no header.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::LazyLock;

use betapoint_common::model::Pick;
use betapoint_common::{number, text};
use regex::Regex;

use super::lines::{each_line, fields, value};
use super::pick::{Picker, Rows};
use super::{Other, Problem, shown};

/// A number such as `1,234.5`, which would be read as two fields.
static GROUPED: LazyLock<Regex> =
    LazyLock::new(|| text::pattern(r"^[-+]?[1-9]\d{0,2}(,\d{3})+\.\d+(\s|$)"));

/// Gives `rows` the field `column` of the `line` below each place where the text `after` stands.
/// Says what else could be meant.
pub fn matches(
    path: &Path,
    after: &str,
    line: Option<usize>,
    column: usize,
    rows: &mut impl Rows,
) -> Result<Option<Other>, Problem> {
    // The non-blank lines still to come before the wanted one, counting it.
    let mut to_go = 0;
    let mut passed_over = None;
    let cut_short =
        || Err(Problem::Missing(format!("the file ends before line {}", line.unwrap_or(1))));
    each_line(path, |text| {
        if let Some((_, rest)) = text.rsplit_once(after) {
            let rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '=' || c == ':');
            let starts_with_value = fields(rest).next().is_some_and(|first| {
                number::read(first).is_some() || (is_overflow(first) && !is_framed(text))
            });
            to_go = line.unwrap_or(usize::from(!starts_with_value));
            if to_go > 0 && line.is_none() {
                let words = rest.split(['=', ':']).flat_map(fields);
                passed_over = words.filter_map(number::read).last().or(passed_over);
            }
            if to_go == 0 {
                let value = match GROUPED.find(rest).filter(|_| column == 1) {
                    Some(word) => Err(Problem::Ambiguous(format!(
                        "`{}` may have commas between its thousands; print it without them, or use a `regex` rule",
                        word.as_str().trim()
                    ))),
                    None => field(rest, column),
                };
                rows.push(None, value);
            }
        } else if to_go > 0 && !text.trim().is_empty() {
            to_go -= 1;
            if to_go == 0 {
                rows.push(None, field(text, column));
            }
        }
        ControlFlow::<()>::Continue(())
    })?;
    if to_go > 0 {
        rows.push(None, cut_short());
    }
    if rows.count() == 0 {
        return Err(Problem::Missing(format!("`{after}` does not appear")));
    }
    Ok(passed_over.map(|number| {
        let text = format!(
            "a field of the line below `{after}`, though that line itself has the number {} in one run. \
             To read that, let `after` reach up to it, or use `regex`. Add line = 1 to keep the line below",
            shown(number)
        );
        Other::new(text, number, number)
    }))
}

/// Whether `word` is what Fortran prints for a number that does not fit its field.
fn is_overflow(word: &str) -> bool {
    word.bytes().all(|byte| byte == b'*')
}

/// Whether `line` is a heading between stars.
fn is_framed(line: &str) -> bool {
    line.trim_start().starts_with('*')
}

/// The field `column` of the non-blank `line`, both from 1.
pub fn at_line(path: &Path, line: usize, column: usize) -> Result<f64, Problem> {
    let mut count = 0;
    let found = each_line(path, |text| {
        count += usize::from(!text.trim().is_empty());
        if count == line {
            ControlFlow::Break(field(text, column))
        } else {
            ControlFlow::Continue(())
        }
    })?;
    found.unwrap_or_else(|| Err(Problem::Missing(format!("the file ends before line {line}"))))
}

/// Gives `rows` the `column` of a table. Text may stand above it, and `#` or `%` starts a comment.
pub fn column<R: Rows>(path: &Path, column: usize, mut rows: R) -> Result<R, Problem> {
    each_line(path, |text| {
        let Some(first) = fields(text).next().filter(|first| !first.starts_with(['#', '%'])) else {
            return ControlFlow::<()>::Continue(());
        };
        let value = field(text, column);
        if rows.count() > 0 || value.is_ok() || number::read(first).is_some() {
            rows.push(None, value);
        }
        ControlFlow::Continue(())
    })?;
    if rows.count() == 0 {
        Err(Problem::Missing("it has no row of numbers".into()))
    } else {
        Ok(rows)
    }
}

/// What else a rule could have meant that has `taken` the `column` of the first line.
pub fn other(path: &Path, taken: f64, column: usize) -> Option<Other> {
    let mut largest = Picker::new(Pick::MaxAbs);
    let found = each_line(path, |text| {
        let is_row = fields(text).next().and_then(number::read).is_some();
        field(text, column)
            .into_iter()
            .filter(|_| is_row)
            .for_each(|value| largest.push(None, Ok(value)));
        ControlFlow::<()>::Continue(())
    });
    let rows = Some(largest.count()).filter(|rows| *rows > 1 && found.is_ok())?;
    let largest = largest.finish().ok()?;
    let text = format!(
        "the first of {rows} rows. In one run that gave {}, and the largest size was {}. Add take = \
         \"max_abs\" for the largest, or another `take`, or line = 1 to keep the first",
        shown(taken),
        shown(largest)
    );
    Some(Other::new(text, taken, largest))
}

fn field(line: &str, column: usize) -> Result<f64, Problem> {
    if let Some(word) = line.split([' ', '\t', ';']).find(|word| has_decimal_comma(word)) {
        return Err(Problem::DecimalComma(word.into()));
    }
    let missing = || {
        let shown: String = line.trim().chars().take(100).collect();
        Problem::Missing(format!("there is no field {column} in `{shown}`"))
    };
    value(fields(line).nth(column.saturating_sub(1)).ok_or_else(missing)?)
}

/// Whether `word` could be one number, as `15,8` is, and not two.
fn has_decimal_comma(word: &str) -> bool {
    word.split_once(',').is_some_and(|(whole, fraction)| {
        whole.ends_with(|c: char| c.is_ascii_digit())
            && fraction.starts_with(|c: char| c.is_ascii_digit())
            && number::read(&format!("{whole}.{fraction}")).is_some()
    })
}
