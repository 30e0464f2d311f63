//! `[histories]` and `[tables]`.

use std::sync::Arc;

use betapoint_reliability::Polyline;
use betapoint_reliability::fatigue::{Rainflow, Spectrum};
use indexmap::IndexMap;

use super::attached::{Attached, in_file};
use super::error::{Fault, Place};
use super::file::{HistoryEntry, Number, OrTable, StudyFile};
use crate::columns::{self, Columns, Wanted};

/// Each history, counted.
pub fn read(
    file: &StudyFile,
    attached: &mut Attached,
) -> Result<IndexMap<String, Arc<Spectrum>>, Fault> {
    let count = |(name, entry): (&String, &HistoryEntry)| {
        let place = Place::of("histories").key(name);
        let [column, ranges, cycles] = [&entry.column, &entry.ranges, &entry.cycles]
            .map(|key| key.as_ref().map(Number::to_string));
        let blocks = match (&column, &ranges, &cycles) {
            (_, None, None) => counted(&place, entry, column.as_deref(), attached)?,
            (None, Some(ranges), Some(cycles)) if !entry.repeat => {
                listed(&place, &entry.file, [ranges, cycles], attached)?
            }
            _ => {
                return Err(place.fault(
                    format!("`{name}` must be either a time series or a spectrum"),
                    "give `column` and perhaps `repeat`, or else `ranges` and `cycles`",
                ));
            }
        };
        let spectrum = Spectrum::new(blocks);
        if !(spectrum.cycles() * spectrum.largest()).is_normal() {
            return Err(
                place.fault(format!("{} has no cycles", entry.file), "is this the right column?")
            );
        }
        Ok((name.clone(), spectrum.into()))
    };
    file.histories.iter().map(count).collect()
}

fn counted(
    place: &Place,
    entry: &HistoryEntry,
    column: Option<&str>,
    attached: &mut Attached,
) -> Result<Vec<(f64, f64)>, Fault> {
    let names = column.map(|name| [name]);
    attached.derived(place, |folder| {
        let mut count = Rainflow::default();
        let (mut falls, mut rows, mut last) = (false, 0usize, f64::NEG_INFINITY);
        columns::read(
            &folder.join(&entry.file),
            names.as_ref().map_or(Wanted::Only, |names| Wanted::Named(names)),
            &mut |row| {
                (falls, rows, last) = (falls || row[0] < last, rows + 1, row[0]);
                count.push(row[0]);
            },
        )
        .map_err(in_file(place, &entry.file))?;
        if !falls && rows > 2 {
            return Err(place.fault(
                format!("that column of {} never falls", entry.file),
                "is it the time? Name the stress with `column`",
            ));
        }
        Ok(count.finish(entry.repeat).blocks().to_vec())
    })
}

fn listed(
    place: &Place,
    file: &str,
    names: [&str; 2],
    attached: &mut Attached,
) -> Result<Vec<(f64, f64)>, Fault> {
    let block = |row: Vec<f64>| match row[..] {
        [range, cycles] if range >= 0.0 && cycles >= 0.0 => Ok((range, cycles)),
        _ => Err(place.fault(
            format!("{file} has the row {row:?}"),
            "neither a range nor its cycles can be negative",
        )),
    };
    attached.numbers(place, file, Wanted::Named(&names))?.rows.into_iter().map(block).collect()
}

pub fn tables(
    file: &StudyFile,
    attached: &mut Attached,
) -> Result<IndexMap<String, Arc<Polyline>>, Fault> {
    let table = |(name, path): (&String, &String)| {
        let (curve, headings) = curve(&Place::of("tables").key(name), path, attached)?;
        attached.warnings.extend(other_length(file, &headings[0]).map(|(own, used)| {
            format!(
                "{path} is in {own}, and the variables are in {used}; betapoint converts no units"
            )
        }));
        Ok((name.clone(), curve.into()))
    };
    file.tables.iter().map(table).collect()
}

/// The unit of length in a `heading` and that of the variables, if none of them has the first.
fn other_length<'a>(file: &'a StudyFile, heading: &'a str) -> Option<(&'a str, &'a str)> {
    const LENGTHS: [&str; 6] = ["m", "cm", "mm", "µm", "in", "ft"];
    let own = columns::unit_of(heading).filter(|unit| LENGTHS.contains(unit))?;
    let unit = |entry: &'a OrTable<_, IndexMap<String, Number>>| match entry {
        OrTable::Table(table) => match table.get("unit")? {
            Number::Text(unit) => Some(unit.as_str()).filter(|unit| LENGTHS.contains(unit)),
            Number::Plain(_) => None,
        },
        OrTable::Short(_) => None,
    };
    let used: Vec<&str> = file.variables.values().filter_map(unit).collect();
    used.first().filter(|_| !used.contains(&own)).map(|used| (own, *used))
}

/// The first two columns of numbers in `file`, and their two headings.
pub fn curve(
    place: &Place,
    file: &str,
    attached: &mut Attached,
) -> Result<(Polyline, Vec<String>), Fault> {
    let Columns { headings, rows } = attached.numbers(place, file, Wanted::First(2))?;
    let turns = |[a, b, c]: &&[Vec<f64>; 3]| (b[0] - a[0]) * (c[0] - b[0]) < 0.0;
    if let Some([a, b, c]) = rows.array_windows().find(turns) {
        return Err(place.fault(
            format!(
                "the first column of {file} goes from {} to {} and back to {}",
                a[0], b[0], c[0]
            ),
            "mend the slip, or sort the rows",
        ));
    }
    let points: Option<Vec<[f64; 2]>> = rows.into_iter().map(|row| row.try_into().ok()).collect();
    let curve = points.and_then(Polyline::new).ok_or_else(|| {
        place.fault(format!("{file} is no curve"), "it needs two columns of numbers and at least two rows, with no value twice in the first column")
    })?;
    Ok((curve, headings))
}
