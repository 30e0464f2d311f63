//! A table as a spreadsheet saves it, in any locale.

use std::sync::LazyLock;

use regex::Regex;
use unicode_normalization::UnicodeNormalization;

use crate::number;
use crate::text::pattern;

/// A number whose one separator could mark either its decimals or its thousands.
static DOUBTFUL: LazyLock<Regex> = LazyLock::new(|| pattern(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}%?$"));
/// A number with its thousands grouped by commas.
static GROUPED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?%?$"));

/// Such a number beside an operator.
static IN_FORMULA: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\b[1-9]\d{0,2}\.\d{3} *[-+*/^)]|[-+*/^(] *[1-9]\d{0,2}\.\d{3}\b"));

/// Headings of columns that are for people. Their cells are left empty.
pub const REMARKS: [&str; 10] = [
    "unit",
    "units",
    "description",
    "comment",
    "comments",
    "note",
    "notes",
    "remark",
    "source",
    "reference",
];

/// Those of them that a variable keeps.
pub(crate) const LABELS: [&str; 3] = ["unit", "units", "description"];

/// One cell, trimmed.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Nothing, or a dash.
    Empty,
    /// A finite number.
    Number(f64),
    /// One that was written with `%`, as a fraction.
    Share(f64),
    /// Anything else.
    Text(String),
}

impl Cell {
    /// The text, if it is that.
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The number, if it is that.
    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) | Self::Share(number) = self { Some(*number) } else { None }
    }
}

/// A row that is not empty, with the number of its line.
pub type Row = (usize, Vec<Cell>);

/// The rows of `text`. The error is a line and what is wrong there.
pub fn read(text: &str) -> Result<Vec<Row>, (usize, String)> {
    read_keeping(text, &[])
}

/// The same, where the columns of [`LABELS`] keep their text.
pub(crate) fn read_labelled(text: &str) -> Result<Vec<Row>, (usize, String)> {
    read_keeping(text, &LABELS)
}

fn read_keeping(text: &str, kept: &[&str]) -> Result<Vec<Row>, (usize, String)> {
    if text.starts_with("PK\u{3}") || text.contains('\0') {
        return Err((1, "this is not a text file; save the sheet as CSV".into()));
    }
    let separator = separator(text);
    let mut rows = split(text, separator);
    let remarks = take_remarks(&mut rows, kept);
    let cells =
        || rows.iter().flat_map(|(line, cells)| cells.iter().map(move |cell| (*line, cell)));
    // The numbers that can be read only one way say how to read the others.
    let shows = |mark: char| {
        cells().find(|(_, cell)| parse(cell, mark).is_some() && parse(cell, other(mark)).is_none())
    };
    let mark = match (shows('.'), shows(',')) {
        (Some((_, one)), Some((line, two))) => {
            return Err((
                line,
                format!("`{two}` has a decimal comma, and `{one}` a decimal point; use one kind"),
            ));
        }
        (Some(_), None) => '.',
        (None, Some(_)) => ',',
        (None, None) => {
            let usual = if separator == b';' { ',' } else { '.' };
            if let Some((line, cell)) = cells().find(|(_, cell)| {
                DOUBTFUL.is_match(cell)
                    && (!cell.contains(usual)
                        || (!b",;".contains(&separator) && cell.ends_with('0')))
            }) {
                return Err(doubt(line, cell));
            }
            usual
        }
    };
    // Among semicolons, one number typed with a point must not turn 60.000 into 60; and formulas
    // take points whatever the sheet does.
    let has_three_decimals = cells().any(|(_, cell)| cell.len() == 5 && cell.starts_with("0."));
    let is_risky = |cell: &str| match (mark, parse(cell, mark)) {
        ('.', Some(_)) => {
            separator == b';'
                && !has_three_decimals
                && DOUBTFUL.is_match(cell)
                && cell.ends_with('0')
        }
        (',', None) => IN_FORMULA.is_match(cell),
        _ => false,
    };
    if let Some((line, cell)) = cells().find(|(_, cell)| is_risky(cell)) {
        return Err(doubt(line, cell));
    }
    let cell = |text: &String| match parse(text, mark) {
        Some(number) if text.ends_with('%') => Cell::Share(number),
        Some(number) => Cell::Number(number),
        None if ["", "-", "–", "—"].contains(&text.as_str()) => Cell::Empty,
        None => Cell::Text(text.clone()),
    };
    let rows = rows.iter().map(|(line, cells)| (*line, cells.iter().map(cell).collect::<Vec<_>>()));
    let mut rows: Vec<Row> =
        rows.filter(|(_, cells)| cells.iter().any(|cell| *cell != Cell::Empty)).collect();
    for Remark { line, column, text } in remarks {
        if let Ok(rank) = rows.binary_search_by_key(&line, |row| row.0)
            && cell(&text) != Cell::Empty
        {
            rows[rank].1[column] = Cell::Text(text);
        }
    }
    Ok(rows)
}

struct Remark {
    line: usize,
    column: usize,
    text: String,
}

/// Empties the columns for people, and gives the cells under the `kept` headings. A clause number
/// such as 4.2 among them must not decide what the decimal mark is.
fn take_remarks(rows: &mut [(usize, Vec<String>)], kept: &[&str]) -> Vec<Remark> {
    let is =
        |cell: &String, names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(cell));
    let header = rows.iter().position(|(_, cells)| cells.iter().any(|cell| is(cell, &REMARKS)));
    let mut remarks = Vec::new();
    let Some(((_, header), body)) = header.and_then(|header| rows[header..].split_first_mut())
    else {
        return remarks;
    };
    // In a matrix of correlations, they would be variables' names.
    if header.iter().any(|cell| is(cell, &["x", "mean", "distribution"])) {
        for (line, cells) in body {
            for (column, (cell, heading)) in cells
                .iter_mut()
                .zip(&*header)
                .enumerate()
                .filter(|(_, (_, heading))| is(heading, &REMARKS))
            {
                let text = std::mem::take(cell);
                remarks.extend(is(heading, kept).then_some(Remark { line: *line, column, text }));
            }
        }
    }
    remarks
}

fn doubt(line: usize, cell: &str) -> (usize, String) {
    (
        line,
        format!(
            "`{cell}` may have decimals or thousands; write it with no thousands \
             separator, or with a fourth decimal"
        ),
    )
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// The one that splits most of the first lines. A comma yields to any other that splits as many,
/// since it may be decimal.
fn separator(text: &str) -> u8 {
    let lines = || text.lines().filter(|line| !line.starts_with('#')).take(200);
    let outside_quotes = |line: &str, separator: u8| {
        line.split('"').step_by(2).any(|part| part.contains(char::from(separator)))
    };
    let count = |separator: u8| {
        lines().filter(|line| outside_quotes(line, separator)).count()
            + usize::from(separator != b',')
    };
    let best = b",|\t;"
        .iter()
        .copied()
        .filter(|&own| lines().any(|line| outside_quotes(line, own)))
        .max_by_key(|&own| count(own));
    best.unwrap_or(b',')
}

fn split(text: &str, separator: u8) -> Vec<(usize, Vec<String>)> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let tidy = |cell: &str| {
        let cell = cell
            .nfc()
            .collect::<String>()
            .replace(['\u{200b}', '\u{feff}', '\u{200e}'], "")
            .replace('−', "-");
        // Excel writes ="1.5" and '1.5 to keep a cell as text.
        cell.trim().trim_start_matches(['=', '\'']).trim_matches('"').trim().to_owned()
    };
    let row = |record: csv::StringRecord| {
        let start = record.position()?;
        let blank =
            text.bytes().skip(start.byte() as usize).take_while(|&byte| byte == b'\n').count();
        let cells: Vec<String> = record.iter().map(tidy).collect();
        (!cells.first()?.starts_with("# ") && !cells[0].starts_with("sep="))
            .then_some((start.line() as usize + blank, cells))
    };
    reader.records().flatten().filter_map(row).collect()
}

/// The number in `text`, if `mark` is the decimal mark.
fn parse(text: &str, mark: char) -> Option<f64> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-.,".contains(c)) {
        return None;
    }
    let swap = |c: char| match c {
        '.' | ',' if mark == ',' => other(c),
        '\u{a0}' | '\u{202f}' | ' ' | '\'' | '’' => ',',
        _ => c,
    };
    let (digits, scale) =
        text.strip_suffix('%').map_or((text, 1.0), |digits| (digits.trim_end(), 100.0));
    let plain: String = digits.chars().map(swap).collect();
    let plain = if plain.contains(',') && GROUPED.is_match(&plain) {
        plain.replace(',', "")
    } else {
        plain
    };
    number::read(&plain).map(|number| number / scale).filter(|number| number.is_finite())
}
