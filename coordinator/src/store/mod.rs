//! Every finished run, by model digest and inputs, in SQLite.
//!
//! The store holds raw solver outputs, never limit-state values, so that a changed threshold,
//! method or distribution reuses every run that still applies.

mod copies;
mod imports;
mod journal;
mod lock;
mod salvage;
mod schema;
mod upkeep;

use std::cell::Cell;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use betapoint_common::model::{Digest, Model};
use betapoint_common::run::{Inputs, Outcome, Run, RunKey, StoredRun};
pub use lock::is_in_use;
pub(crate) use lock::{Claim, host};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Row, Transaction, params};
pub use salvage::salvage;

/// The store's name in a campaign's folder.
pub const FILE: &str = "store.sqlite";

/// What [`decode`] reads.
const SELECT: &str =
    "SELECT id, model, inputs, outcome, attempts, seconds, worker, checksum FROM runs";

/// The number of the next run, whether it is made here or imported.
const NEXT_ID: &str =
    "1 + max((SELECT coalesce(max(id), 0) FROM runs), (SELECT coalesce(max(id), 0) FROM imports))";

/// Why the store cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process has it open.
    #[error(
        "the campaign is in use by {0}; wait for that to end, or choose another \
         folder with --campaign"
    )]
    InUse(String),
    /// The folder holds no store.
    #[error(
        "there is no {FILE} in it; give the campaign's folder, which `run` makes beside the study"
    )]
    Missing,
    /// A later betapoint wrote it.
    #[error(
        "the store has format {version}, and this betapoint reads up to {known}; use a newer one"
    )]
    Newer {
        /// The store's format.
        version: i64,
        /// The latest that this version knows.
        known: usize,
    },
    /// Its content is not what was written.
    #[error("the store is damaged: {0}; `betapoint salvage` on its folder saves the intact runs")]
    Damaged(String),
    /// It cannot be read or written.
    #[error(
        "cannot use the store: {0}; if the disk or the quota is full, make room and run the same \
         command again: the runs stored so far are safe"
    )]
    Disk(String),
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        Self::Disk(error.to_string())
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy) => Self::InUse("another program".into()),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
            | None => Self::Damaged(error.to_string()),
            Some(_) => Self::Disk(error.to_string()),
        }
    }
}

/// Which stored runs to forget.
#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    /// All of them.
    All,
    /// Those that failed.
    Failed,
    /// Those of this model that failed.
    FailedOf(Digest),
    /// Those of any model but the one used last.
    Outdated,
    /// The one with this number.
    Run(u64),
}

/// What the store knows of a model that a campaign is about to use.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// A run that succeeded, if any has.
    pub proof: Option<Inputs>,
    /// The longest that a successful run took.
    pub longest: Option<Duration>,
    /// The model used before, if that was another, and how many runs it has.
    pub replaced: Option<(Model, u64)>,
}

/// An open store. Only one process has it at a time.
#[derive(Debug)]
pub struct Store {
    connection: Owned,
    /// The write-ahead log.
    log: PathBuf,
    /// In the order of their first use.
    models: indexmap::IndexMap<Digest, (i64, Model)>,
    lock: lock::Lock,
    /// Whether a commit leaves the wait for the disk to [`Store::sync`].
    defers_syncs: Cell<bool>,
}

/// A connection that closes without a checkpoint, if its lock has been lost.
#[derive(Debug)]
struct Owned(Connection, Arc<Claim>);

impl std::ops::Deref for Owned {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.0
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        let _ = self
            .0
            .set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, self.1.confirm().is_err());
    }
}

impl Store {
    /// Opens the store in `folder`, making both if need be.
    pub fn create(folder: &Path) -> Result<Self, StoreError> {
        std::fs::create_dir_all(folder)?;
        let (lock, path) = (lock::Lock::take(folder)?, folder.join(FILE));
        if lock.was_seized {
            copies::fence(&path)?;
        }
        Self::under(lock, &path)
    }

    fn under(lock: lock::Lock, path: &Path) -> Result<Self, StoreError> {
        let mut connection = connect(&lock, path)?;
        connection.busy_timeout(Duration::ZERO)?;
        schema::prepare(&mut connection)?;
        let verdict: String =
            connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
        if verdict != "ok" {
            return Err(StoreError::Damaged(verdict.replace('\n', " ")));
        }
        let models = read_models(&connection)?
            .into_iter()
            .map(|(id, model)| (model.digest(), (id, model)))
            .collect();
        Ok(Self {
            connection: Owned(connection, lock.claim.clone()),
            log: copies::log_of(path),
            models,
            lock,
            defers_syncs: Cell::new(false),
        })
    }

    pub(crate) fn claim(&self) -> Arc<Claim> {
        self.lock.claim.clone()
    }

    /// Opens a store that must exist.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        if folder.join(FILE).is_file() { Self::create(folder) } else { Err(StoreError::Missing) }
    }

    /// The model with this digest.
    pub fn model(&self, digest: &Digest) -> Option<&Model> {
        self.models.get(digest).map(|(_, model)| model)
    }

    /// Every model, oldest first.
    pub fn models(&self) -> impl Iterator<Item = (&Digest, &Model)> {
        self.models.iter().map(|(digest, (_, model))| (digest, model))
    }

    /// Makes `model` the one in use.
    pub fn begin(&mut self, model: &Model) -> Result<History, StoreError> {
        self.prepare_to_write()?;
        let digest = model.digest();
        let last = "SELECT id, (SELECT count(*) FROM runs WHERE model = models.id) FROM \
            models ORDER BY last_used DESC LIMIT 1";
        let last: Option<(i64, i64)> =
            self.connection.query_row(last, [], |row| row.try_into()).optional()?;
        let id = match self.models.get(&digest) {
            Some(&(id, _)) if last.is_some_and(|(last, _)| last == id) => id,
            _ => self.connection.query_one(
                "INSERT INTO models (digest, description, last_used)
                 VALUES (?1, ?2, (SELECT coalesce(max(last_used), 0) + 1 FROM models))
                 ON CONFLICT (digest) DO UPDATE SET last_used = excluded.last_used RETURNING id",
                params![digest.as_str(), model.to_json()],
                |row| row.get(0),
            )?,
        };
        self.models.insert(digest, (id, model.clone()));

        let (proof, longest): (Option<Vec<u8>>, Option<f64>) = self.connection.query_row(
            "SELECT (SELECT inputs FROM runs WHERE +model = ?1 AND NOT failed LIMIT 1),
                    (SELECT max(seconds) FROM runs WHERE +model = ?1 AND NOT failed)",
            [id],
            |row| row.try_into(),
        )?;
        let replaced =
            last.filter(|&(last, runs)| last != id && runs > 0).and_then(|(last, runs)| {
                self.models
                    .values()
                    .find(|(id, _)| *id == last)
                    .map(|(_, model)| (model.clone(), runs as u64))
            });
        Ok(History {
            proof: proof.as_deref().and_then(Inputs::from_bytes),
            longest: longest.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            replaced,
        })
    }

    /// The stored run with this key.
    pub fn find(&self, key: &RunKey) -> Result<Option<StoredRun>, StoreError> {
        let Some((model, _)) = self.models.get(&key.model) else { return Ok(None) };
        let mut query =
            self.connection.prepare_cached(&format!("{SELECT} WHERE model = ? AND inputs = ?"))?;
        let mut rows = query.query(params![model, key.inputs.to_bytes()])?;
        rows.next()?.map(|row| decode(row, &key.model)).transpose()
    }

    /// Commits `runs` durably, all or none, and gives each one's number. A key that is stored
    /// already keeps what it has, and that is what comes back.
    pub fn insert<'a>(
        &mut self,
        runs: impl IntoIterator<Item = &'a Run>,
    ) -> Result<Vec<StoredRun>, StoreError> {
        let stored = self.write(runs)?;
        self.sync()().map(|()| stored)
    }

    /// The same, safe from the death of this process but not yet from that of the machine.
    pub(crate) fn write<'a>(
        &mut self,
        runs: impl IntoIterator<Item = &'a Run>,
    ) -> Result<Vec<StoredRun>, StoreError> {
        self.lock.confirm()?;
        self.defer_syncs(true)?;
        self.add(runs.into_iter().collect())
    }

    /// Makes sure that this is still the owner, and that the next commit waits for the disk.
    fn prepare_to_write(&self) -> Result<(), StoreError> {
        self.lock.confirm()?;
        self.defer_syncs(false)
    }

    fn defer_syncs(&self, defers: bool) -> Result<(), StoreError> {
        if self.defers_syncs.get() != defers {
            self.connection.pragma_update(
                None,
                "synchronous",
                if defers { "NORMAL" } else { "FULL" },
            )?;
            self.defers_syncs.set(defers);
        }
        Ok(())
    }

    /// What makes all that has been written so far durable, on any thread. Only if that succeeds may
    /// anybody rely on it.
    pub(crate) fn sync(&self) -> impl FnOnce() -> Result<(), StoreError> + Send + use<> {
        let (log, claim) = (self.log.clone(), self.claim());
        move || {
            match std::fs::File::open(log) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                log => log?.sync_data()?,
            }
            claim.confirm()
        }
    }

    fn add(&self, runs: Vec<&Run>) -> Result<Vec<StoredRun>, StoreError> {
        // A lone statement commits itself, and sooner.
        let transaction =
            (runs.len() > 1).then(|| self.connection.unchecked_transaction()).transpose()?;
        let mut stored = Vec::new();
        let mut insert = self.connection.prepare_cached(&format!(
            "INSERT INTO runs (id, model, inputs, failed, outcome, attempts, seconds, worker, checksum)
             VALUES ({NEXT_ID}, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
        ))?;
        for run in runs {
            let model = self.models.get(&run.key.model).map(|(id, _)| id);
            let (inputs, outcome) = (
                run.key.inputs.to_bytes(),
                serde_json::to_string(&run.outcome).unwrap_or_default(),
            );
            let (failed, sum) =
                (run.outcome.outputs().is_none(), checksum(&run.key.model, &inputs, &outcome));
            let added = insert.execute(params![
                model,
                inputs,
                failed,
                outcome,
                run.attempts,
                run.seconds,
                run.worker,
                sum
            ])?;
            let new =
                || StoredRun { id: self.connection.last_insert_rowid() as u64, run: run.clone() };
            stored.push(if added == 0 { self.find(&run.key)? } else { None }.unwrap_or_else(new));
        }
        drop(insert);
        transaction.map(Transaction::commit).transpose()?;
        Ok(stored)
    }

    /// The next thousand runs after the one numbered `after`, in the order in which they finished
    /// or were imported.
    pub fn runs_after(&self, after: u64) -> Result<Vec<StoredRun>, StoreError> {
        let mut query = self.connection.prepare_cached(&format!(
            "{SELECT} WHERE id > ?1 UNION ALL {} WHERE id > ?1 ORDER BY id LIMIT 1000",
            imports::SELECT
        ))?;
        let runs = query.query_and_then([after as i64], |row| {
            let model: i64 = row.get(1)?;
            let known = self.models.iter().find(|(_, (id, _))| *id == model);
            decode(row, known.ok_or_else(|| StoreError::Damaged("a run has no model".into()))?.0)
        });
        runs?.collect()
    }

    /// Removes runs, so that they are run again when they are needed. Gives their numbers.
    pub fn forget(&mut self, selection: &Selection) -> Result<Vec<u64>, StoreError> {
        self.prepare_to_write()?;
        let (condition, value) = match selection {
            Selection::All => ("?1", 1),
            Selection::Failed => ("failed = ?1", 1),
            Selection::FailedOf(digest) => {
                ("failed AND +model = ?1", self.models.get(digest).map_or(0, |(id, _)| *id))
            }
            Selection::Outdated => {
                ("model != (SELECT id FROM models ORDER BY last_used DESC LIMIT ?1)", 1)
            }
            Selection::Run(id) => ("id = ?1", *id as i64),
        };
        if *selection == Selection::All {
            self.connection.execute_batch("DELETE FROM notes; DELETE FROM points")?;
        }
        // Only a run of our own can be tried again.
        let tables = if matches!(selection, Selection::FailedOf(_)) {
            &["runs"][..]
        } else {
            &["runs", "imports"]
        };
        let mut forgotten = Vec::new();
        for table in tables {
            let mut delete = self
                .connection
                .prepare(&format!("DELETE FROM {table} WHERE {condition} RETURNING id"))?;
            let ids = delete.query_map([value], |row| row.get(0).map(|id: i64| id as u64))?;
            forgotten.extend(ids.collect::<Result<Vec<_>, _>>()?);
        }
        Ok(forgotten)
    }
}

/// Every run, from pages such as [`Store::runs_after`] gives. It ends after an error.
pub fn paged<E>(
    mut page_after: impl FnMut(u64) -> Result<Vec<StoredRun>, E>,
) -> impl Iterator<Item = Result<StoredRun, E>> {
    let mut after = Some(0);
    let next_page = move || match page_after(after.take()?) {
        Ok(page) => {
            after = page.last().map(|last| last.id);
            Some(page.into_iter().map(Ok).collect())
        }
        Err(error) => Some(vec![Err(error)]),
    };
    std::iter::from_fn(next_page).flatten()
}

/// Where the file system has no locks, SQLite must not ask for them.
fn connect(lock: &lock::Lock, path: &Path) -> rusqlite::Result<Connection> {
    Connection::open_with_flags_and_vfs(
        path,
        OpenFlags::default() - OpenFlags::SQLITE_OPEN_URI,
        if lock.native { "unix" } else { "unix-none" },
    )
}

fn read_models(connection: &Connection) -> Result<Vec<(i64, Model)>, StoreError> {
    let mut query = connection.prepare("SELECT id, digest, description FROM models ORDER BY id")?;
    let models = query.query_and_then([], |row| {
        let (id, digest, description): (i64, String, String) = row.try_into()?;
        let model = serde_json::from_str(&description)
            .ok()
            .filter(|model: &Model| model.digest().as_str() == digest);
        Ok((
            id,
            model.ok_or_else(|| {
                StoreError::Damaged(format!("model {id} does not match its digest"))
            })?,
        ))
    });
    models?.collect()
}

/// Reads a row of [`SELECT`].
fn decode(row: &Row, model: &Digest) -> Result<StoredRun, StoreError> {
    let (id, inputs, outcome): (i64, Vec<u8>, String) = (row.get(0)?, row.get(2)?, row.get(3)?);
    let intact = row.get::<_, i64>(7)? == checksum(model, &inputs, &outcome);
    let content = Inputs::from_bytes(&inputs)
        .zip(serde_json::from_str::<Outcome>(&outcome).ok())
        .filter(|_| intact);
    let (inputs, outcome) = content
        .ok_or_else(|| StoreError::Damaged(format!("run {id} does not match its checksum")))?;
    let key = RunKey { model: model.clone(), inputs };
    Ok(StoredRun {
        id: id as u64,
        run: Run { key, outcome, attempts: row.get(4)?, seconds: row.get(5)?, worker: row.get(6)? },
    })
}

/// SQLite checks its structure but not its content, and a flipped digit would be a wrong answer.
fn checksum(model: &Digest, inputs: &[u8], outcome: &str) -> i64 {
    let mut bytes = [0; 8];
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(model.as_str().as_bytes())
        .update(inputs)
        .update(outcome.as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    i64::from_le_bytes(bytes)
}
