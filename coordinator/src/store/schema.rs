//! The store's tables, and their versions.

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::{StoreError, journal};

/// "BPNT", which tells a store from any other SQLite file.
const APPLICATION_ID: i64 = 0x4250_4e54;

/// Step `n` takes a store from version `n` to `n + 1`. Released steps never change.
const MIGRATIONS: [&str; 2] = [
    "
    CREATE TABLE models (
        id          INTEGER PRIMARY KEY,
        digest      TEXT NOT NULL UNIQUE,
        description TEXT NOT NULL,    -- the JSON that the digest is taken of
        last_used   INTEGER NOT NULL  -- highest for the model used last
    ) STRICT;
    CREATE TABLE runs (
        id       INTEGER PRIMARY KEY,
        model    INTEGER NOT NULL REFERENCES models (id),
        inputs   BLOB NOT NULL,       -- little-endian doubles
        failed   INTEGER NOT NULL,
        outcome  TEXT NOT NULL,       -- JSON
        attempts INTEGER NOT NULL,
        seconds  REAL NOT NULL,
        worker   TEXT NOT NULL,
        checksum INTEGER NOT NULL,    -- of the model's digest, the inputs and the outcome
        UNIQUE (model, inputs)
    ) STRICT;
",
    "
    CREATE TABLE points (             -- every point that a round has asked for, run yet or not
        model    INTEGER NOT NULL REFERENCES models (id),
        position REAL NOT NULL,       -- a number that is near for points that are near
        inputs   BLOB NOT NULL
    ) STRICT;
    CREATE INDEX points_by_position ON points (model, position);
    CREATE TABLE notes (              -- what analyses need to resume
        model    INTEGER NOT NULL REFERENCES models (id),
        key      TEXT NOT NULL,
        text     TEXT NOT NULL,
        checksum INTEGER NOT NULL,
        PRIMARY KEY (model, key)
    ) STRICT;
    CREATE TABLE imports (            -- runs made elsewhere; they are numbered along with `runs`
        id       INTEGER PRIMARY KEY,
        model    INTEGER NOT NULL REFERENCES models (id),
        inputs   BLOB NOT NULL,
        failed   INTEGER NOT NULL,
        outcome  TEXT NOT NULL,
        attempts INTEGER NOT NULL,
        seconds  REAL NOT NULL,
        worker   TEXT NOT NULL,       -- names the table that they came from
        checksum INTEGER NOT NULL,
        UNIQUE (model, inputs)
    ) STRICT;
",
];

/// The version that this betapoint writes.
pub const VERSION: usize = MIGRATIONS.len();

/// Sets the connection up, and brings the store to the current version.
pub fn prepare(connection: &mut Connection) -> Result<(), StoreError> {
    // Under an exclusive lock the write-ahead log needs no shared memory, which NFS and Lustre lack.
    connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    // Otherwise SQLite compiles a query anew for each value of its parameters.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
    let (application, version) = (pragma("application_id")?, pragma("user_version")?);
    if application != APPLICATION_ID && pragma("schema_version")? != 0 {
        return Err(StoreError::Damaged("it is not a betapoint store".into()));
    }
    let steps = usize::try_from(version).ok().and_then(|version| MIGRATIONS.get(version..));
    let steps = steps.ok_or(StoreError::Newer { version, known: MIGRATIONS.len() })?;
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;

    if !steps.is_empty() {
        let transaction = connection.transaction()?;
        steps.iter().try_for_each(|step| transaction.execute_batch(step))?;
        if version < 2 {
            journal::record_stored_runs(&transaction)?;
        }
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", MIGRATIONS.len() as i64)?;
        transaction.commit()?;
    }
    Ok(())
}
