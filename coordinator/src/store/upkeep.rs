//! What keeps a model's stored runs fit for use: remarks on them, and setting aside those that are not.

use std::time::Duration;

use betapoint_common::model::{Digest, Model};
use betapoint_common::remarks::Remarks;
use betapoint_common::run::{Failure, Outcome, Run};
use rusqlite::params;

use super::{SELECT, Store, StoreError, checksum, decode};

/// The key of a note.
const REMARKS: &str = "remarks";

impl Store {
    /// What workers have noticed in the runs of `model`.
    pub(crate) fn remarks(&self, model: &Digest) -> Result<Remarks, StoreError> {
        Ok(self
            .note(model, REMARKS)?
            .and_then(|json| serde_json::from_str(&json).ok())
            .unwrap_or_default())
    }

    /// Adds to those, and says whether any is new.
    pub(crate) fn add_remarks(
        &mut self,
        model: &Digest,
        more: Remarks,
    ) -> Result<bool, StoreError> {
        let mut remarks = self.remarks(model)?;
        let is_new = self.model(model).is_some() && remarks.add(more);
        if is_new {
            self.keep_note(model, REMARKS, &serde_json::to_string(&remarks).unwrap_or_default())?;
        }
        Ok(is_new)
    }

    /// The run of `model` that has succeeded last.
    pub(crate) fn last_success(&self, model: &Digest) -> Result<Option<Run>, StoreError> {
        let mut query = self.connection.prepare(&format!(
            "{SELECT} WHERE +model = ? AND NOT failed ORDER BY id DESC LIMIT 1"
        ))?;
        let last = query.query_and_then([self.id_of(model)], |row| decode(row, model))?.next();
        Ok(last.transpose()?.map(|stored| stored.run))
    }

    /// How long at `most` so many of the latest good runs of `model` took, oldest first.
    pub(crate) fn durations(
        &self,
        model: &Digest,
        most: usize,
    ) -> Result<Vec<Duration>, StoreError> {
        let mut query = self.connection.prepare(
            "SELECT seconds FROM runs WHERE +model = ? AND NOT failed ORDER BY id DESC LIMIT ?",
        )?;
        let seconds = query
            .query_map([self.id_of(model), most as i64], |row| row.get(0))?
            .collect::<Result<Vec<f64>, _>>()?;
        Ok(seconds
            .into_iter()
            .rev()
            .filter_map(|seconds| Duration::try_from_secs_f64(seconds).ok())
            .collect())
    }

    /// Removes `models` with all their runs, and gives the space back.
    pub(crate) fn remove_models(&mut self, models: &[Digest]) -> Result<(), StoreError> {
        self.prepare_to_write()?;
        let transaction = self.connection.unchecked_transaction()?;
        for id in models.iter().map(|model| self.id_of(model)) {
            for table in ["runs", "imports", "points", "notes"] {
                transaction.execute(&format!("DELETE FROM {table} WHERE model = ?"), [id])?;
            }
            transaction.execute("DELETE FROM models WHERE id = ?", [id])?;
        }
        transaction.commit()?;
        self.models.retain(|digest, _| !models.contains(digest));
        // That takes room for a copy. Without it, later runs still use the space.
        let _ = self.connection.execute_batch(
            "PRAGMA wal_checkpoint(TRUNCATE); VACUUM; PRAGMA wal_checkpoint(TRUNCATE)",
        );
        Ok(())
    }

    /// `model`, and the copies of it that hold runs which were set aside.
    pub(crate) fn versions_of(&self, model: &Model) -> Vec<Digest> {
        let start = retired_version(model);
        let is_copy = |other: &Model| {
            other.version.as_ref().is_some_and(|own| own.starts_with(&start))
                && Model { version: model.version.clone(), ..other.clone() } == *model
        };
        self.models()
            .filter(|(_, other)| *other == model || is_copy(other))
            .map(|(digest, _)| digest.clone())
            .collect()
    }

    /// Forgets the failed runs of `model` that `is_stale` picks, and gives their numbers.
    pub(crate) fn forget_failures(
        &mut self,
        model: &Digest,
        is_stale: impl Fn(&Failure) -> bool,
    ) -> Result<Vec<u64>, StoreError> {
        let mut stale = Vec::new();
        let mut query =
            self.connection.prepare(&format!("{SELECT} WHERE +model = ? AND failed"))?;
        for stored in query.query_and_then([self.id_of(model)], |row| decode(row, model))? {
            let stored = stored?;
            stale.extend(
                matches!(&stored.run.outcome, Outcome::Failed(failure) if is_stale(failure))
                    .then_some(stored.id),
            );
        }
        drop(query);
        self.prepare_to_write()?;
        let transaction = self.connection.unchecked_transaction()?;
        stale.iter().try_for_each(|&id| {
            transaction.execute("DELETE FROM runs WHERE id = ?", [id as i64]).map(drop)
        })?;
        transaction.commit()?;
        Ok(stale)
    }

    /// Moves the runs of `model` to a copy of it with a `version` of its own, since the solver no longer
    /// gives them. Gives that version and their number.
    pub(crate) fn retire_runs(&mut self, model: &Model) -> Result<(String, usize), StoreError> {
        let versions = (1..).map(|count| format!("{}{count}", retired_version(model)));
        let mut copies = versions.map(|version| Model { version: Some(version), ..model.clone() });
        let copy = copies
            .find(|copy| self.model(&copy.digest()).is_none())
            .unwrap_or_else(|| model.clone());
        self.begin(&copy)?;
        self.begin(model)?;
        self.prepare_to_write()?;
        let (digest, transaction) = (copy.digest(), self.connection.unchecked_transaction()?);
        let (from, to) = (self.id_of(&model.digest()), self.id_of(&digest));
        let mut query = transaction.prepare("SELECT id FROM runs WHERE model = ?")?;
        let ids = query.query_map([from], |row| row.get(0))?.collect::<Result<Vec<i64>, _>>()?;
        drop(query);
        for id in &ids {
            // A damaged run must not get a checksum that fits.
            let run = transaction
                .query_row_and_then(&format!("{SELECT} WHERE id = ?"), [id], |row| {
                    decode(row, &model.digest())
                })?
                .run;
            let outcome = serde_json::to_string(&run.outcome).unwrap_or_default();
            let sum = checksum(&digest, &run.key.inputs.to_bytes(), &outcome);
            transaction.execute(
                "UPDATE runs SET model = ?, outcome = ?, checksum = ? WHERE id = ?",
                params![to, outcome, sum, id],
            )?;
        }
        transaction.execute(
            "INSERT INTO points SELECT ?, position, inputs FROM points WHERE model = ?",
            [to, from],
        )?;
        transaction
            .execute("DELETE FROM notes WHERE model = ? AND key != ?", params![from, REMARKS])?;
        transaction.commit()?;
        Ok((copy.version.unwrap_or_default(), ids.len()))
    }
}

/// How the `version` of such a copy starts.
fn retired_version(model: &Model) -> String {
    format!("{}earlier-", model.version.as_ref().map_or(String::new(), |own| format!("{own} ")))
}
