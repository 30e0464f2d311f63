//! A table as a spreadsheet saves it, in any locale.

use std::sync::LazyLock;

use regex::Regex;
use unicode_normalization::UnicodeNormalization;

use crate::number;

/// A number whose one separator could mark either its decimals or its thousands.
static DOUBTFUL: LazyLock<Regex> = LazyLock::new(|| pattern(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}%?$"));
/// A number with its thousands grouped by commas.
static GROUPED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?%?$"));

/// Compiles a pattern that is a constant of the program.
pub(crate) fn pattern(text: &str) -> Regex {
    #[expect(clippy::expect_used, reason = "the pattern is a constant")]
    Regex::new(text).expect("a valid pattern")
}

/// One cell, trimmed.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Nothing, or a dash.
    Empty,
    /// A finite number.
    Number(f64),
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
        if let Self::Number(number) = self { Some(*number) } else { None }
    }
}

/// A row that is not empty, with the number of its line.
pub type Row = (usize, Vec<Cell>);

/// The rows of `text`. The error is a line and what is wrong there.
pub fn read(text: &str) -> Result<Vec<Row>, (usize, String)> {
    if text.starts_with("PK\u{3}") || text.contains('\0') {
        return Err((1, "this is not a text file; save the sheet as CSV".into()));
    }
    let separator = separator(text);
    let rows = split(text, separator);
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
            if let Some((line, cell)) =
                cells().find(|(_, cell)| DOUBTFUL.is_match(cell) && !cell.contains(usual))
            {
                return Err((
                    line,
                    format!(
                        "`{cell}` may have decimals or thousands; write it with no thousands separator, or with a fourth decimal"
                    ),
                ));
            }
            usual
        }
    };
    let cell = |text: &String| match parse(text, mark) {
        Some(number) => Cell::Number(number),
        None if ["", "-", "–", "—"].contains(&text.as_str()) => Cell::Empty,
        None => Cell::Text(text.clone()),
    };
    let rows = rows.iter().map(|(line, cells)| (*line, cells.iter().map(cell).collect::<Vec<_>>()));
    Ok(rows.filter(|(_, cells)| cells.iter().any(|cell| *cell != Cell::Empty)).collect())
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
