//! `[records]`.

use std::collections::HashMap;
use std::path::Path;

use betapoint_reliability::seismic::spectral_acceleration;
use rayon::prelude::*;

use super::attached::{Attached, in_file};
use super::data::Record;
use super::error::{Fault, Place};
use super::file::{Names, Number, RecordsTable};
use super::files;
use super::scope::{Scope, named};
use crate::model::RecordFile;
use crate::motion::{self, Motion};
use crate::text;

const DAMPING: f64 = 0.05;
/// No earthquake has been recorded with much more than this peak, in g.
const STRONGEST: f64 = 4.0;
/// No record has so long a step, in seconds.
const LONGEST_STEP: f64 = 0.2;

/// What the study says of files that do not say it themselves, and of their intensity.
struct Reading {
    step: Option<f64>,
    unit: f64,
    /// The period and the damping, unless the intensity is the peak.
    oscillator: Option<[f64; 2]>,
}

/// The records, and the name of their intensity.
pub fn read(
    table: &RecordsTable,
    scope: &Scope,
    attached: &mut Attached,
) -> Result<(Vec<Record>, String), Fault> {
    let (place, reading) = (Place::of("records").key("files"), Reading::of(table, scope)?);
    let records: Vec<Record> = attached.derived(&place, |folder| {
        let each: Vec<_> = names(&place, &table.files, folder)?
            .into_par_iter()
            .map(|name| reading.record(&place, folder, name))
            .collect();
        each.into_iter().collect()
    })?;
    if records.is_empty() {
        return Err(
            place.fault("there are no records", "name their files, such as \"records/*.AT2\"")
        );
    }
    attached.warnings.extend(records.iter().find(|record| record.peak > STRONGEST).map(|record| {
        format!(
            "{} has a peak of {:.3} g; if its values are not in g, give their `unit`",
            record.name, record.peak
        )
    }));
    let mut seen = HashMap::new();
    attached.warnings.extend(records.iter().find_map(|record| {
        let print = (record.file.count, record.peak.to_bits(), record.intensity.to_bits());
        let twin = seen.insert(print, &record.name).filter(|_| reading.oscillator.is_some())?;
        Some(format!("{} and {twin} are the same record, so it counts twice", record.name))
    }));
    let measure = match reading.oscillator {
        None => "PGA".into(),
        Some([period, DAMPING]) => format!("Sa({period} s)"),
        Some([period, damping]) => {
            format!("Sa({period} s, {}%)", crate::number::rounded(100.0 * damping))
        }
    };
    Ok((records, measure))
}

/// The files that `patterns` stand for, each once. Numbers in their names are in order of size.
fn names(place: &Place, patterns: &Names, folder: &Path) -> Result<Vec<String>, Fault> {
    let patterns = match patterns {
        Names::One(pattern) => std::slice::from_ref(pattern),
        Names::Several(patterns) => patterns,
    };
    let mut names = Vec::new();
    for pattern in patterns {
        let pattern = if folder.join(pattern).is_dir() {
            format!("{}/*", pattern.trim_end_matches('/'))
        } else {
            pattern.clone()
        };
        let found = files::matching(place, folder, &pattern)?.into_iter();
        let plain = files::without_dots(folder);
        names.extend(
            found.map(|(path, _)| files::without_dots(&path)).map(|path| {
                path.strip_prefix(&plain).unwrap_or(&path).to_string_lossy().into_owned()
            }),
        );
    }
    let digits = text::pattern(r"\d+");
    names.sort_by_cached_key(|name| {
        (
            digits
                .replace_all(name, |found: &regex::Captures| format!("{:0>20}", &found[0]))
                .into_owned(),
            name.clone(),
        )
    });
    names.dedup();
    Ok(names)
}

impl Reading {
    fn of(table: &RecordsTable, scope: &Scope) -> Result<Self, Fault> {
        let place = Place::of("records");
        let within = |key: &str, number: &Option<Number>, [least, most]: [f64; 2]| {
            let Some(number) = number else { return Ok(None) };
            match scope.number(&place.key(key), number)? {
                value if (least..=most).contains(&value) => Ok(Some(value)),
                value => Err(place.key(key).fault(
                    format!("`{key}` cannot be {value}"),
                    format!("give a number from {least} to {most}"),
                )),
            }
        };
        let (period, damping) = (
            within("period", &table.period, [0.01, 30.0])?,
            within("damping", &table.damping, [0.0, 0.9])?,
        );
        let oscillator = match (
            named(&place, "intensity", &table.intensity, &[("sa", false), ("pga", true)])?,
            period,
        ) {
            (true, _) => None,
            (false, Some(period)) => Some([period, damping.unwrap_or(DAMPING)]),
            (false, None) => {
                return Err(place.bad_key(
                    "a spectral acceleration needs a `period`",
                    "give the structure's first period in seconds, or intensity = \"pga\"",
                ));
            }
        };
        let unit = table.unit.as_deref().map_or(Some(1.0), motion::in_g).ok_or_else(|| {
            place.key("unit").fault("unknown unit of acceleration", motion::KNOWN_UNITS)
        })?;
        Ok(Self { step: within("dt", &table.dt, [1e-6, 1.0])?, unit, oscillator })
    }

    fn record(&self, place: &Place, folder: &Path, name: String) -> Result<Record, Fault> {
        let (refused, source) = (in_file(place, &name), folder.join(&name));
        let motion =
            Motion::read(&text::read_file(&source).map_err(files::unreadable(place, &source))?)
                .map_err(&refused)?;
        let step = motion.step.or(self.step).ok_or_else(|| {
            refused("it does not give the time between its values; add `dt` to [records]".into())
        })?;
        if step > LONGEST_STEP {
            return Err(refused(format!(
                "its values are {step} s apart; give the times in seconds, or only the values and `dt`"
            )));
        }
        let unit = motion.unit.unwrap_or(self.unit);
        let peak = unit * motion.values.iter().fold(0.0, |peak, value| value.abs().max(peak));
        let intensity = self.oscillator.map_or(peak, |[period, damping]| {
            unit * spectral_acceleration(&motion.values, step, period, damping)
        });
        if !intensity.is_normal() {
            return Err(refused(format!("its intensity is {intensity}; is it a record?")));
        }
        // The name goes into commands and scripts, where it must stay one word.
        let safe = files::inner(place, &name)?
            .as_str()
            .replace(|c: char| !c.is_ascii_alphanumeric() && !"/._-".contains(c), "_");
        let path = files::inner(
            place,
            &safe.strip_prefix('-').map_or(safe.clone(), |rest| format!("_{rest}")),
        )?;
        Ok(Record {
            file: RecordFile { path, step, count: motion.values.len(), unit, is_listed: false },
            name,
            peak,
            intensity,
        })
    }
}
