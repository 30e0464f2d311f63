//! The record of analyses: the points of their rounds, and their notes.
//!
//! Another CPU's maths differs in the last bits, and so then do the inputs that an analysis works
//! out. A point that is all but one on record is taken to be that one, so no run is repeated.

use betapoint_analysis::Nearness;
use betapoint_common::model::Digest;
use betapoint_common::run::{Inputs, Outcome, RunKey};
use rusqlite::{Connection, OptionalExtension, params};

use super::{SELECT, Store, StoreError, checksum, decode};

const ADD_POINT: &str = "INSERT INTO points (model, position, inputs) VALUES (?, ?, ?)";
/// The points that are looked at on each side of a position. Only inputs whose spread is below the
/// last digits of the others put more than a few so close together.
const MOST_NEIGHBOURS: i64 = 1000;

impl Store {
    /// Commits `points` to the record, and gives each as it stands there: the same, or one that is
    /// within `nearness` of it and was there before.
    pub(crate) fn plan(
        &mut self,
        model: &Digest,
        points: Vec<Inputs>,
        nearness: &Nearness,
    ) -> Result<Vec<Inputs>, StoreError> {
        self.prepare_to_write()?;
        let (id, transaction) = (self.id_of(model), self.connection.unchecked_transaction()?);
        let recorded = |point: Inputs| -> Result<Inputs, StoreError> {
            let values = point.values();
            if let Some(known) = near(&transaction, id, &values, &nearness.of(&values))? {
                return Ok(known);
            }
            transaction.prepare_cached(ADD_POINT)?.execute(params![
                id,
                position(&values),
                point.to_bytes()
            ])?;
            Ok(point)
        };
        let points = points.into_iter().map(recorded).collect::<Result<_, _>>()?;
        transaction.commit()?;
        Ok(points)
    }

    /// A number for the run with `key` that no other has: that of its point on record.
    pub(crate) fn number_of(&mut self, key: &RunKey) -> Result<u64, StoreError> {
        /// Another machine's position differs in its last bits.
        const WINDOW: f64 = 1e-9;
        let values =
            params![self.id_of(&key.model), position(&key.inputs.values()), key.inputs.to_bytes()];
        let query = format!(
            "SELECT rowid FROM points WHERE model = ?1 AND position BETWEEN ?2 - {WINDOW} AND ?2 + {WINDOW} AND inputs = ?3"
        );
        if let Some(number) = self
            .connection
            .prepare_cached(&query)?
            .query_row(values, |row| row.get::<_, i64>(0))
            .optional()?
        {
            return Ok(number as u64);
        }
        self.prepare_to_write()?;
        Ok(self.connection.prepare_cached(ADD_POINT)?.insert(values)? as u64)
    }

    /// The note under `key`. A damaged one counts as none: it holds no run.
    pub(crate) fn note(&self, model: &Digest, key: &str) -> Result<Option<String>, StoreError> {
        let query = "SELECT CAST(text AS BLOB), checksum FROM notes WHERE model = ? AND key = ?";
        let note: Option<(Vec<u8>, i64)> = self
            .connection
            .query_row(query, params![self.id_of(model), key], |row| row.try_into())
            .optional()?;
        let intact = |(text, sum)| {
            String::from_utf8(text).ok().filter(|text| sum == checksum(model, key.as_bytes(), text))
        };
        Ok(note.and_then(intact))
    }

    pub(crate) fn keep_note(
        &mut self,
        model: &Digest,
        key: &str,
        text: &str,
    ) -> Result<(), StoreError> {
        self.prepare_to_write()?;
        let values = params![self.id_of(model), key, text, checksum(model, key.as_bytes(), text)];
        self.connection.execute(
            "INSERT OR REPLACE INTO notes (model, key, text, checksum) VALUES (?, ?, ?, ?)",
            values,
        )?;
        Ok(())
    }

    /// The number of the latest run, or 0.
    pub(crate) fn last_run(&self) -> Result<u64, StoreError> {
        Ok(self
            .connection
            .query_row("SELECT coalesce(max(id), 0) FROM runs", [], |row| row.get::<_, i64>(0))?
            as u64)
    }

    /// The latest runs of `model` among those numbered up to `last`: no more than `most`, and
    /// no more than fit in memory. They are in the order of their inputs, which unlike that of
    /// their numbers does not depend on which worker was quicker.
    pub(crate) fn runs_of(
        &self,
        model: &Digest,
        last: u64,
        most: usize,
    ) -> Result<Vec<(Inputs, Outcome)>, StoreError> {
        const MOST_NUMBERS: usize = 20_000_000;
        let mut query = self
            .connection
            .prepare(&format!("{SELECT} WHERE +model = ? AND id <= ? ORDER BY id DESC LIMIT ?"))?;
        let (mut runs, mut size) = (Vec::new(), 0);
        for stored in query
            .query_and_then([self.id_of(model), last as i64, most as i64], |row| {
                decode(row, model)
            })?
        {
            let run = stored?.run;
            size += run.outcome.outputs().map_or(0, |outputs| outputs.size());
            if size > MOST_NUMBERS {
                break;
            }
            runs.push((run.key.inputs, run.outcome));
        }
        runs.sort_by_cached_key(|(inputs, _)| *blake3::hash(&inputs.to_bytes()).as_bytes());
        Ok(runs)
    }

    pub(super) fn id_of(&self, model: &Digest) -> i64 {
        self.models.get(model).map_or(0, |(id, _)| *id)
    }
}

/// Puts the point of every stored run on record, where there is no record yet.
pub(super) fn record_stored_runs(connection: &Connection) -> Result<(), StoreError> {
    let (mut runs, mut add) =
        (connection.prepare("SELECT model, inputs FROM runs")?, connection.prepare(ADD_POINT)?);
    for run in runs.query_map([], |row| row.try_into())? {
        let (model, bytes): (i64, Vec<u8>) = run?;
        if let Some(inputs) = Inputs::from_bytes(&bytes) {
            add.execute(params![model, position(&inputs.values()), bytes])?;
        }
    }
    Ok(())
}

/// The point on record that is nearest to `values`, if one is within `allowed` in every input.
fn near(
    connection: &Connection,
    model: i64,
    values: &[f64],
    allowed: &[f64],
) -> Result<Option<Inputs>, StoreError> {
    const SIDES: [&str; 2] = [
        "SELECT inputs FROM points WHERE model = ?1 AND position BETWEEN ?2 AND ?2 + ?3 ORDER BY position LIMIT ?4",
        "SELECT inputs FROM points WHERE model = ?1 AND position BETWEEN ?2 - ?3 AND ?2 ORDER BY position DESC LIMIT ?4",
    ];
    let moved = |(input, (value, allowed)): (usize, (&f64, &f64))| {
        weight(input) * (allowed / value.hypot(1.0) + 1e-15 * value.asinh().abs())
    };
    let (centre, window) =
        (position(values), values.iter().zip(allowed).enumerate().map(moved).sum::<f64>());
    let mut nearest: Option<(f64, Inputs)> = None;
    for side in SIDES {
        let mut query = connection.prepare_cached(side)?;
        for bytes in query.query_map(params![model, centre, window, MOST_NEIGHBOURS], |row| {
            row.get::<_, Vec<u8>>(0)
        })? {
            let Some(known) = Inputs::from_bytes(&bytes?) else { continue };
            let theirs = known.values();
            let gaps = theirs
                .iter()
                .zip(values)
                .zip(allowed)
                .map(|((a, b), allowed)| (a - b).abs() / allowed);
            // `max` passes over the 0/0 of an input that is 0 in both.
            let gap = gaps.fold(0.0, f64::max);
            if theirs.len() != values.len() || gap > 1.0 {
                continue;
            } else if gap == 0.0 {
                return Ok(Some(known));
            } else if nearest.as_ref().is_none_or(|(least, _)| gap < *least) {
                nearest = Some((gap, known));
            }
        }
    }
    Ok(nearest.map(|(_, known)| known))
}

/// A weighted sum of the inputs, in which none of any size drowns the others. It is stored, so it
/// must never change.
fn position(values: &[f64]) -> f64 {
    values.iter().enumerate().map(|(input, value)| weight(input) * value.asinh()).sum()
}

/// Between 1 and 2, and unlike for any two inputs.
fn weight(input: usize) -> f64 {
    1.0 + (input as f64 * 0.618_033_988_749_895).fract()
}

#[cfg(test)]
mod tests {
    use betapoint_common::study::{Source, Study};
    use betapoint_reliability::random::Seed;

    use super::*;

    #[test]
    fn last_bits_make_no_new_point_and_a_step_does() {
        let text = "[variables]\nx = { distribution = 'normal', mean = 0, std = 1 }\n\
                    [model]\ncommand = ['s']\noutputs = ['y']\n[limit_states]\ng = 'y'";
        let source = Source { name: "study".into(), text: text.into(), overrides: Vec::new() };
        let model = Study::parse(source, ".".as_ref()).unwrap().solver.unwrap().model;
        let folder = tempfile::tempdir().unwrap();
        let mut store = Store::create(folder.path()).unwrap();
        store.begin(&model).unwrap();
        let (means, spreads) = ([2e11, 0.0, 1e-9, 0.0, -5.0], [1e10, 1.0, 1e-10, 0.0, 0.5]);
        let (nearness, mut stream) = (Nearness::new(spreads.into()), Seed(1).stream());
        let centres: Vec<_> = (0..300).map(|rank| stream.point(5) * f64::from(rank > 0)).collect();
        let mut plan = |moved: &dyn Fn(usize, usize) -> f64| {
            let point = |(rank, u): (usize, &betapoint_reliability::Standard)| {
                Inputs::new((0..5).map(|i| means[i] + spreads[i] * (u[i] + moved(rank, i))))
                    .unwrap()
            };
            let points: Vec<Inputs> = centres.iter().enumerate().map(point).collect();
            (store.plan(&model.digest(), points.clone(), &nearness).unwrap(), points)
        };
        let (first, asked) = plan(&|_, _| 0.0);
        assert_eq!(first, asked);
        let (again, asked) = plan(&|rank, input| 2e-8 * ((rank * 7 + input) as f64).sin());
        assert!(again == first && asked != first);
        let (stepped, asked) =
            plan(&|rank, input| 1e-5 * f64::from(input == [0, 1, 2, 4][rank % 4]));
        assert_eq!(stepped, asked);
    }
}
