//! A ground motion, from one of PEER's `.AT2` files or from plain columns.

use std::sync::LazyLock;

use regex::Regex;

use crate::{number, text};

/// Standard gravity, in m/s².
pub(crate) const GRAVITY: f64 = 9.80665;
const FEWEST_VALUES: usize = 20;
/// PEER's header has four lines, and other sources add some.
const MOST_HEADER_LINES: usize = 12;
/// PEER fills a file's last line with zeros.
const MOST_PADDING: usize = 8;
/// Rounded times may be off by this share of a step. A missing row puts some off by half.
const UNEVEN: f64 = 0.3;

/// The count and the step as in `NPTS= 7999, DT= .005 SEC`, and as in the older `3930 0.01 NPTS, DT`.
static COUNT_AND_STEP: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    [r"(?i)NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*([-+.\dE]+)", r"(?i)^\s*(\d+)[\s,]+([-+.\dE]+)\s+NPTS"]
        .map(text::pattern)
});
static UNIT: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(r"(?i)\b(ACCELERATION|VELOCITY|DISPLACEMENT)\b.*\bUNITS OF\s+([^\s.,;]+)")
});

/// What the titles above plain columns may say: `dt = 0.005 s`, and a unit in brackets.
static TITLES: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    [r"(?i)\bdt\s*[=:]\s*([.\d]+(?:E-?\d+)?)\s*(ms)?", r"[(\[]([^)\]]+)[)\]]"].map(text::pattern)
});

/// A record as its file gives it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motion {
    /// The ground's accelerations.
    pub values: Vec<f64>,
    /// The time between them, if the file says.
    pub step: Option<f64>,
    /// Their unit in g, if it says.
    pub unit: Option<f64>,
}

pub(crate) const KNOWN_UNITS: &str = "known: g, %g, mg, m/s2, cm/s2, mm/s2, in/s2, ft/s2";

/// One of an acceleration's `unit`, in g.
pub(crate) fn in_g(unit: &str) -> Option<f64> {
    match unit
        .to_lowercase()
        .replace("sec", "s")
        .replace("/s/s", "/s2")
        .replace('²', "2")
        .replace(['^', '*'], "")
        .as_str()
    {
        "g" => Some(1.0),
        "%g" | "% g" | "%" => Some(0.01),
        "mg" => Some(0.001),
        "ft/s2" => Some(0.3048 / GRAVITY),
        "m/s2" => Some(1.0 / GRAVITY),
        "cm/s2" | "gal" => Some(0.01 / GRAVITY),
        "mm/s2" => Some(0.001 / GRAVITY),
        "in/s2" => Some(0.0254 / GRAVITY),
        _ => None,
    }
}

impl Motion {
    /// Reads a file's bytes. The error says what is wrong, and perhaps after a semicolon what to do.
    pub fn read(bytes: &[u8]) -> Result<Self, String> {
        let (text, _) = text::decode_any(bytes);
        let lines: Vec<&str> = text.lines().collect();
        let header = lines.iter().take(MOST_HEADER_LINES).enumerate().find_map(|(rank, line)| {
            Some((rank, COUNT_AND_STEP.iter().find_map(|pattern| pattern.captures(line))?))
        });
        let motion = match header {
            _ if text.trim().is_empty() => return Err("it is empty; download it again".into()),
            Some((rank, found)) => Self::of_peer(&lines, rank + 1, &found[1], &found[2])?,
            None => Self::of_columns(&lines)?,
        };
        if motion.values.len() < FEWEST_VALUES {
            Err(format!("it has only {} values; is it a whole record?", motion.values.len()))
        } else if motion.values.iter().all(|value| *value == motion.values[0]) {
            Err("all its values are the same; is it a record?".into())
        } else {
            Ok(motion)
        }
    }

    fn of_peer(lines: &[&str], start: usize, count: &str, step: &str) -> Result<Self, String> {
        let said = lines[..start].iter().find_map(|line| UNIT.captures(line));
        let unit = said.map(|said| {
            match in_g(&said[2]).filter(|_| said[1].eq_ignore_ascii_case("acceleration")) {
                Some(unit) => Ok(unit),
                None => Err(format!(
                    "it holds {} in {}; use the .AT2 file, which has accelerations",
                    said[1].to_lowercase(),
                    &said[2]
                )),
            }
        });
        let step = number::read(step)
            .filter(|step| step.is_normal() && *step > 0.0)
            .ok_or(format!("line {start}: DT is {step}; it must be positive"))?;
        let (mut values, count) =
            (rows(lines, start)?.concat(), count.parse().unwrap_or(usize::MAX));
        let is_whole = values.get(count..).is_some_and(|rest| {
            rest.len() < MOST_PADDING && rest.iter().all(|value| *value == 0.0)
        });
        if !is_whole {
            return Err(format!(
                "it has {} values, and its header says {count}; download it again",
                values.len()
            ));
        }
        values.truncate(count);
        Ok(Self { values, step: Some(step), unit: Some(unit.transpose()?.unwrap_or(1.0)) })
    }

    fn of_columns(lines: &[&str]) -> Result<Self, String> {
        let start = lines
            .iter()
            .position(|line| numbers(line).is_ok_and(|row| !row.is_empty()))
            .ok_or("it has no line of numbers; is it a record?")?;
        let (rows, titles) = (rows(lines, start)?, lines[..start].join("\n"));
        let bracketed = || {
            TITLES[1]
                .captures_iter(&titles)
                .filter_map(|found| found.get(1))
                .map(|unit| unit.as_str().trim())
        };
        let unit = bracketed().filter_map(in_g).last();
        let seconds = |is_milli: bool| if is_milli { 1e-3 } else { 1.0 };
        let said_step = TITLES[0]
            .captures(&titles)
            .and_then(|found| Some(number::read(&found[1])? * seconds(found.get(2).is_some())));
        let times: Vec<f64> = rows.iter().map(|row| row[0]).collect();
        let step = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
        let is_time = step > 0.0
            && times
                .iter()
                .enumerate()
                .all(|(rank, time)| (time - times[0] - rank as f64 * step).abs() <= UNEVEN * step);
        let width = rows[0].len();
        // Only the last line of a list of values may be shorter.
        if let Some(rank) = rows
            .iter()
            .position(|row| row.len() != width)
            .filter(|rank| width <= 2 || rank + 1 < rows.len())
        {
            return Err(format!(
                "row {} has {} numbers, and the first has {width}; is it cut short?",
                rank + 1,
                rows[rank].len()
            ));
        }
        match (width, is_time) {
            (2, true) => Ok(Self { values: rows.iter().map(|row| row[1]).collect(), step: Some(number::rounded(step * seconds(bracketed().any(|unit| unit == "ms")))), unit }),
            (2, false) => Err("its first column is not times in equal steps; resample it, and write decimal points".into()),
            (_, true) => Err(format!("it has times, and {} columns beside them; keep one", width - 1)),
            (_, false) => Ok(Self { values: rows.concat(), step: said_step.filter(|step| step.is_normal()), unit }),
        }
    }
}

/// The numbers of each line from `start` on that has any.
fn rows(lines: &[&str], start: usize) -> Result<Vec<Vec<f64>>, String> {
    let row = |(rank, line): (usize, &&str)| {
        numbers(line).map_err(|word| format!("line {}: `{word:.30}` is not a number", rank + 1))
    };
    let mut rows: Vec<Vec<f64>> =
        lines.iter().enumerate().skip(start).map(row).collect::<Result<_, _>>()?;
    rows.retain(|row| !row.is_empty());
    Ok(rows)
}

/// Those of `line`, which may touch. The error is a word that is none.
fn numbers(line: &str) -> Result<Vec<f64>, String> {
    let line = line.split(['#', '%']).next().unwrap_or_default();
    // Beside another separator, and with no point in sight, a comma is decimal.
    let is_decimal = !line.contains('.') && line.trim().contains([';', '\t']);
    let line = line.replace(',', if is_decimal { "." } else { " " });
    let mut values = Vec::new();
    for word in line.split(|c: char| c.is_whitespace() || c == ';').filter(|word| !word.is_empty())
    {
        let mut rest = word;
        while !rest.is_empty() {
            let length = number::leading(rest)
                .filter(|_| rest.len() == word.len() || rest.starts_with(['+', '-']));
            let (first, later) = rest.split_at(length.ok_or(word)?);
            values.push(number::read(first).filter(|value| value.is_finite()).ok_or(word)?);
            rest = later;
        }
    }
    Ok(values)
}
