//! Columns of numbers in a file of any length, read in memory that does not grow with it.
//!
//! The file may come from a spreadsheet in any locale, from a logger or from a script. What could be
//! read in two ways is refused.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{number, suggest, text};

/// The lines from which the layout is worked out.
const PREAMBLE: usize = 200;
/// The largest file that has to be decoded whole, such as one in UTF-16.
const MOST_DECODED: u64 = 256 << 20;
/// A row that starts with one of these sums up the others.
const SUMMARIES: [&str; 12] = [
    "mean", "average", "median", "std", "sd", "stdev", "cov", "min", "max", "sum", "total", "count",
];

/// Which columns to read.
#[derive(Clone, Copy, Debug)]
pub enum Wanted<'a> {
    /// Those with these headings, or at these positions from 1.
    Named(&'a [&'a str]),
    /// The only one with numbers.
    Only,
    /// So many of the first ones with numbers, or all if there are fewer.
    First(usize),
}

/// Calls `visit` with the `wanted` numbers of each row. The error says what is wrong, and where.
/// Gives the columns' headings, which are empty where there are none.
pub fn read(
    path: &Path,
    wanted: Wanted,
    visit: &mut dyn FnMut(&[f64]),
) -> Result<Vec<String>, String> {
    let (mut reader, mut bytes) = (open(path).map_err(|error| error.to_string())?, Vec::new());
    let mut preamble = Vec::new();
    while preamble.len() < PREAMBLE && next_line(&mut reader, &mut bytes)? {
        preamble.push(text::narrow(&bytes).trim_start_matches('\u{feff}').to_owned());
    }
    if preamble.iter().any(|line| line.contains('\0')) {
        return Err("this is not a text file; save the sheet as CSV".into());
    }
    let (mut layout, start) = Layout::of(&preamble, wanted)?;
    let mut take = |line: &str, rank: usize| {
        layout.take(line, visit).map_err(|problem| format!("line {}: {problem}", rank + 1))
    };
    preamble.iter().enumerate().skip(start).try_for_each(|(rank, line)| take(line, rank))?;
    let mut rank = preamble.len();
    while next_line(&mut reader, &mut bytes)? {
        take(&text::narrow(&bytes), rank)?;
        rank += 1;
    }
    layout.marks.doubt(layout.separator).map_or(Ok(layout.headings), Err)
}

/// Some columns of a file, whole.
#[derive(Debug, Serialize, Deserialize)]
pub struct Columns {
    /// Empty where there is none.
    pub headings: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

/// All the rows of those columns.
pub fn whole(path: &Path, wanted: Wanted, most: usize) -> Result<Columns, String> {
    let mut rows = Vec::new();
    let headings =
        read(path, wanted, &mut |row| rows.extend((rows.len() <= most).then(|| row.to_vec())))?;
    if rows.len() > most {
        Err(format!("it has more than {most} rows"))
    } else {
        Ok(Columns { headings, rows })
    }
}

/// The unit in brackets at the end of a `heading`, or after `in`.
pub fn unit_of(heading: &str) -> Option<&str> {
    let bracketed =
        heading.trim_end().strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    Some(bracketed.or_else(|| heading.rsplit_once(" in "))?.1.trim())
}

fn open(path: &Path) -> std::io::Result<Box<dyn BufRead>> {
    if !path.metadata()?.is_file() {
        return Err(std::io::Error::other("it is not a regular file"));
    }
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    let start = reader.fill_buf()?;
    if text::is_wide(start) || !start.contains(&b'\n') {
        let (decoded, _) = text::decode_any(&text::read_at_most(path, MOST_DECODED)?);
        return Ok(Box::new(Cursor::new(decoded)));
    }
    Ok(Box::new(reader))
}

fn next_line(reader: &mut dyn BufRead, line: &mut Vec<u8>) -> Result<bool, String> {
    line.clear();
    let count = reader.read_until(b'\n', line).map_err(|error| error.to_string())?;
    while line.pop_if(|last| matches!(last, b'\n' | b'\r' | 0x1a)).is_some() {}
    Ok(count > 0)
}

struct Layout {
    /// A space stands for any blanks.
    separator: char,
    /// From 0.
    columns: Vec<usize>,
    headings: Vec<String>,
    /// The cells that a row has. A number beyond them is a part of one that a separator has split.
    width: usize,
    marks: Marks,
    row: Vec<Option<f64>>,
    numbers: Vec<f64>,
}

impl Layout {
    /// The layout of a file that starts with `lines`, and the position of its first row of numbers.
    fn of(lines: &[String], wanted: Wanted) -> Result<(Self, usize), String> {
        let separator = separator(lines, wanted);
        let rows: Vec<Vec<&str>> = lines
            .iter()
            .map(|line| {
                cells(
                    if is_comment(line) { line.trim_start_matches(['#', '%']) } else { line },
                    separator,
                )
                .collect()
            })
            .collect();
        let is_number = |cell: &&str| Marks::default().read(cell).is_ok();
        let is_data = |&rank: &usize| {
            let row = &rows[rank];
            // Among blanks, a title may have a number in it.
            !is_comment(&lines[rank])
                && if separator == ' ' {
                    row.first().is_some_and(is_number)
                } else {
                    row.iter().any(is_number)
                }
        };
        let first_data =
            |from: usize| (from..rows.len()).find(is_data).ok_or("it has no row of numbers");
        let header = |start: usize| {
            rows[..start]
                .iter()
                .find(|row| row.len() >= rows[start].len())
                .cloned()
                .unwrap_or_default()
        };
        let (mut start, mut columns, mut headed) = (first_data(0)?, Vec::new(), None);
        match wanted {
            Wanted::Named(names) => {
                for name in names {
                    let position =
                        name.parse::<usize>().ok().and_then(|position| position.checked_sub(1));
                    let (line, column) = position
                        .map(|column| (0, column))
                        .or_else(|| heading(&rows, name))
                        .ok_or_else(|| {
                            let headings = header(start);
                            let help = if headings.is_empty() {
                                "give its position from 1".into()
                            } else {
                                suggest::among(name, headings)
                            };
                            format!("there is no column `{name}`; {help}")
                        })?;
                    headed = headed.or(position.is_none().then_some(line));
                    // A slip in the first row must not make it pass for a row of units.
                    let has_slip = |&rank: &usize| {
                        position.is_none()
                            && !is_comment(&lines[rank])
                            && rows[rank].get(column).is_some_and(|cell| starts_as_number(cell))
                    };
                    let first = first_data(line)?;
                    start = (line + 1..first).find(has_slip).unwrap_or(start.max(first));
                    if column >= rows[start].len() && position.is_some() {
                        return Err(format!("line {}: there is no column {name}", start + 1));
                    }
                    columns.push(column);
                }
            }
            Wanted::Only | Wanted::First(_) => {
                let next = &rows[first_data(start + 1).unwrap_or(start)];
                columns.extend((0..rows[start].len()).filter(|&column| {
                    is_number(&rows[start][column]) || next.get(column).is_some_and(is_number)
                }));
                headed = (0..start)
                    .rev()
                    .find(|&line| rows[line].len() == columns.len() && separator != ' ');
                if let Wanted::First(count) = wanted {
                    columns.truncate(count);
                } else if columns.len() > 1 {
                    let headings: String =
                        header(start).iter().flat_map(|heading| [heading, ", "]).collect();
                    return Err(format!(
                        "it has {} columns of numbers; choose one with `column`: {headings}its position from 1",
                        columns.len()
                    ));
                }
            }
        }
        let width = match headed {
            // Headings may have blanks in them.
            Some(line) if separator == ' ' => rows[line].len().min(rows[start].len()),
            Some(line) => rows[line].len(),
            None => rows[start].len(),
        };
        let above = headed.or(start.checked_sub(1)).map_or(&[][..], |line| &rows[line]);
        let above = if above.len() == width { above } else { &[] };
        let headings = columns
            .iter()
            .map(|&column| above.get(column).copied().unwrap_or_default().into())
            .collect();
        let (marks, row, numbers) = Default::default();
        Ok((Self { separator, columns, headings, width, marks, row, numbers }, start))
    }

    /// A row whose wanted cells are all empty is passed over.
    fn take(&mut self, line: &str, visit: &mut dyn FnMut(&[f64])) -> Result<(), String> {
        if is_comment(line) {
            return Ok(());
        }
        self.row.clear();
        self.row.resize(self.columns.len(), None);
        let mut count = 0;
        for (column, cell) in
            cells(line, self.separator).enumerate().filter(|(_, cell)| !cell.is_empty())
        {
            count = column + 1;
            if column >= self.width && starts_as_number(cell) {
                return Err(format!(
                    "it has more than {} cells; write decimal points, and no thousands separators",
                    self.width
                ));
            }
            if column == 0
                && cell.starts_with(char::is_alphabetic)
                && SUMMARIES
                    .iter()
                    .any(|word| word.eq_ignore_ascii_case(cell.trim_end_matches([':', '.'])))
            {
                return Err(format!("the row `{cell}` is no data; remove it, or start it with #"));
            }
            for (value, _) in
                self.row.iter_mut().zip(&self.columns).filter(|(_, wanted)| **wanted == column)
            {
                *value = Some(self.marks.read(cell)?);
            }
        }
        if self.separator == ' ' && (1..self.width).contains(&count) {
            return Err(format!(
                "it has {count} of {} cells, and blanks do not say which is missing",
                self.width
            ));
        }
        self.numbers.clear();
        self.numbers.extend(self.row.iter().flatten());
        match self.row.iter().position(Option::is_none) {
            None => visit(&self.numbers),
            Some(_) if self.numbers.is_empty() => {}
            Some(rank) => return Err(format!("column {} is empty", self.columns[rank] + 1)),
        }
        Ok(())
    }
}

/// A spreadsheet's errors, such as `#DIV/0!`, are no comments.
fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    let line = line.trim_start();
    line.starts_with(['#', '%']) && !ERRORS.iter().any(|error| line.starts_with(error))
}

/// A unit such as `1/s` or `10^3` does not.
fn starts_as_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
        && !cell.contains(['/', '^', ':'])
}

/// The one that splits most of the later `lines`.
fn separator(lines: &[String], wanted: Wanted) -> char {
    let body: Vec<&String> =
        lines.iter().filter(|line| !is_comment(line) && !line.trim().is_empty()).collect();
    let later = &body[body.len() / 2..];
    let splits = |separator: &char| {
        2 * later.iter().filter(|line| cells(line, *separator).nth(1).is_some()).count()
            >= later.len().max(1)
    };
    // Under a lone heading, commas are decimal.
    let is_lone = |name: &&str| body.iter().any(|line| line.trim().trim_matches('"') == *name);
    match [';', '\t', '|', ','].into_iter().find(splits) {
        Some(',') | None if matches!(wanted, Wanted::Named([name]) if is_lone(name)) => '\n',
        found => found.unwrap_or(' '),
    }
}

/// The cells of `line`, trimmed and without their quotes.
fn cells(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let splits = move |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && if separator == ' ' { c.is_whitespace() } else { c == separator }
    };
    line.split(splits)
        .map(|cell| cell.trim().trim_matches('"').trim())
        .filter(move |cell| separator != ' ' || !cell.is_empty())
}

/// The line and the column of a heading: as it is, or else in another case or without its unit.
fn heading(rows: &[Vec<&str>], name: &str) -> Option<(usize, usize)> {
    let loosely = |cell: &str| {
        [cell, cell.split(['(', '[']).next().unwrap_or(cell).trim()]
            .iter()
            .any(|own| own.to_lowercase() == name.to_lowercase())
    };
    let find = |is_it: &dyn Fn(&str) -> bool| {
        // A title above it may have the same word, so it is the last.
        rows.iter()
            .enumerate()
            .rev()
            .find_map(|(line, row)| Some((line, row.iter().position(|cell| is_it(cell))?)))
    };
    find(&|cell| cell == name).or_else(|| find(&loosely))
}

/// The decimal marks that the numbers have had so far.
#[derive(Default)]
struct Marks {
    point: Option<Mark>,
    comma: Option<Mark>,
}

struct Mark {
    example: String,
    /// Whether some number could not have had it between its thousands.
    is_clear: bool,
}

impl Marks {
    fn read(&mut self, cell: &str) -> Result<f64, String> {
        let has_comma = cell.contains(',');
        let plain: Cow<str> = if has_comma || !cell.is_ascii() {
            cell.replace(',', ".").replace('−', "-").into()
        } else {
            cell.into()
        };
        let value = number::read(&plain)
            .filter(|value| value.is_finite())
            .ok_or_else(|| format!("`{cell:.40}` is not a finite number"))?;
        let seen = if has_comma { &mut self.comma } else { &mut self.point };
        if seen.as_ref().is_none_or(|mark| !mark.is_clear)
            && let Some((whole, decimals)) = plain.trim_start_matches(['+', '-']).split_once('.')
        {
            let could_group =
                (1..=3).contains(&whole.len()) && !whole.starts_with('0') && decimals.len() == 3;
            *seen = Some(Mark { example: cell.into(), is_clear: !could_group });
        }
        match (&self.comma, &self.point) {
            (Some(comma), Some(point)) => Err(format!(
                "`{}` has a decimal comma, and `{}` a decimal point; use one kind",
                comma.example, point.example
            )),
            (None, _) | (_, None) => Ok(value),
        }
    }

    fn doubt(&self, separator: char) -> Option<String> {
        let marks = self.comma.iter().chain(self.point.iter().filter(|_| separator == ';'));
        let doubtful = marks.into_iter().find(|mark| !mark.is_clear)?;
        Some(format!(
            "`{}` may have decimals or thousands; write the numbers with no thousands separator, or with a fourth decimal",
            doubtful.example
        ))
    }
}
