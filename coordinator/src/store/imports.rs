//! Runs that were made elsewhere. They are kept apart, so that none is ever taken for the solver's
//! own answer at its inputs.

use betapoint_common::model::{Digest, Model};
use betapoint_common::run::{Inputs, Outcome, Run, RunKey};
use rusqlite::params;

use super::{NEXT_ID, Store, StoreError, checksum, decode};

/// What [`decode`] reads.
pub(super) const SELECT: &str =
    "SELECT id, model, inputs, outcome, attempts, seconds, worker, checksum FROM imports";

impl Store {
    /// Commits the `runs` of `model` from the table called `source`, all or none, and says how many
    /// are new. One at the inputs of an earlier import replaces it, and one of ours is never replaced.
    pub fn import(
        &mut self,
        model: &Model,
        source: &str,
        runs: Vec<(Inputs, Outcome)>,
    ) -> Result<usize, StoreError> {
        self.begin(model)?;
        let (digest, worker) = (model.digest(), format!("imported from {source}"));
        let run = |(inputs, outcome)| Run {
            key: RunKey { model: digest.clone(), inputs },
            outcome,
            attempts: 0,
            seconds: 0.0,
            worker: worker.clone(),
        };
        self.insert_imported(&runs.into_iter().map(run).collect::<Vec<_>>())
    }

    pub(super) fn insert_imported(&mut self, runs: &[Run]) -> Result<usize, StoreError> {
        self.prepare_to_write()?;
        let (transaction, mut added) = (self.connection.unchecked_transaction()?, 0);
        let mut insert = transaction.prepare(&format!(
            "INSERT INTO imports (id, model, inputs, failed, outcome, attempts, seconds, worker, checksum)
             VALUES ({NEXT_ID}, ?1, ?2, ?3, ?4, 0, 0, ?5, ?6)
             ON CONFLICT (model, inputs) DO UPDATE SET failed = ?3, outcome = ?4, worker = ?5, checksum = ?6
             WHERE checksum != ?6"
        ))?;
        for Run { key, outcome, worker, .. } in runs {
            if self.find(key)?.is_none() {
                let (inputs, text) =
                    (key.inputs.to_bytes(), serde_json::to_string(outcome).unwrap_or_default());
                let (failed, sum) =
                    (outcome.outputs().is_none(), checksum(&key.model, &inputs, &text));
                added += insert.execute(params![
                    self.id_of(&key.model),
                    inputs,
                    failed,
                    text,
                    worker,
                    sum
                ])?;
            }
        }
        drop(insert);
        transaction.commit()?;
        Ok(added)
    }

    /// The latest `most` imported runs of `model`, in the order of their rows.
    pub(crate) fn imported(&self, model: &Digest, most: usize) -> Result<Vec<Run>, StoreError> {
        let mut query = self
            .connection
            .prepare(&format!("{SELECT} WHERE +model = ? ORDER BY id DESC LIMIT ?"))?;
        let runs = query.query_and_then([self.id_of(model), most as i64], |row| {
            decode(row, model).map(|stored| stored.run)
        })?;
        let mut runs = runs.collect::<Result<Vec<_>, _>>()?;
        runs.reverse();
        Ok(runs)
    }

    /// Removes every imported run, and gives their numbers.
    pub fn forget_imported(&mut self) -> Result<Vec<u64>, StoreError> {
        self.prepare_to_write()?;
        let mut delete = self.connection.prepare("DELETE FROM imports RETURNING id")?;
        let ids = delete.query_map([], |row| row.get(0).map(|id: i64| id as u64))?;
        Ok(ids.collect::<Result<_, _>>()?)
    }
}
