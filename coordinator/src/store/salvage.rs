//! Saves what is intact in a damaged store.

use std::fs;
use std::path::{Path, PathBuf};

use betapoint_common::model::Model;
use betapoint_common::run::Run;
use rusqlite::Connection;

use super::lock::Lock;
use super::{FILE, SELECT, Store, StoreError, connect, decode, imports};

/// No run takes less of the file, which bounds the runs' numbers if the store cannot say.
const LEAST_BYTES: u64 = 40;

/// Replaces the store in `folder` by one with every run that still matches its checksum. Gives
/// their number, and where the damaged file is kept.
pub fn salvage(folder: &Path) -> Result<(usize, PathBuf), StoreError> {
    let (path, fresh) = (folder.join(FILE), folder.join("store.salvaged"));
    let size = path.metadata().map_err(|_| StoreError::Missing)?.len();
    let lock = Lock::take(folder)?;
    let old = connect(&lock, &path)?;
    // The second makes SQLite read on in a file that has been cut short.
    let _ = old.execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA writable_schema = ON");
    if old
        .pragma_query_value(None, "user_version", |row| row.get::<_, i64>(0))
        .is_ok_and(|version| version > super::schema::VERSION as i64)
    {
        return Err(StoreError::Damaged(
            "a newer betapoint wrote it; salvage it with that one".into(),
        ));
    }
    let _ = fs::remove_file(&fresh);
    let mut store = Store::under(lock, &fresh)?;
    let mut models = Vec::new();
    for (id, model) in self::models(&old) {
        store.begin(&model)?;
        models.push((id, model.digest()));
    }
    let last = |table: &str| {
        let last = old.query_row(&format!("SELECT coalesce(max(id), 0) FROM {table}"), [], |row| {
            row.get::<_, i64>(0)
        });
        last.ok().filter(|&last| last < 1 << 32).unwrap_or((size / LEAST_BYTES) as i64)
    };
    // One at a time, since a scan would end at the first bad page.
    let read = |select: &str, id: i64| -> Option<Run> {
        let mut query = old.prepare_cached(&format!("{select} WHERE id = ?")).ok()?;
        let mut rows = query.query([id]).ok()?;
        let row = rows.next().ok()??;
        Some(decode(row, &models.iter().find(|(id, _)| row.get(1) == Ok(*id))?.1).ok()?.run)
    };
    let batches = |select: &'static str, last: i64| {
        let batch = move |first: i64| {
            (first..=last.min(first + 9999)).filter_map(|id| read(select, id)).collect::<Vec<Run>>()
        };
        (1..=last).step_by(10_000).map(batch)
    };
    let mut saved = 0;
    for runs in batches(SELECT, last("runs")) {
        saved += store.insert(&runs)?.len();
    }
    // A store of format 1 has no such table.
    if old.prepare(imports::SELECT).is_ok() {
        for runs in batches(imports::SELECT, last("imports")) {
            saved += store.insert_imported(&runs)?;
        }
    }
    let transaction = store.connection.unchecked_transaction()?;
    super::journal::record_stored_runs(&transaction)?;
    transaction.commit()?;
    let Store { connection, lock: _lock, .. } = store;
    drop((old, connection));

    let mut kept = (1..).map(|number| folder.join(format!("store.damaged-{number}.sqlite")));
    let kept = kept.find(|path| !path.exists()).unwrap_or_default();
    fs::rename(&path, &kept)?;
    let _ = fs::rename(path.with_extension("sqlite-wal"), kept.with_extension("sqlite-wal"));
    fs::rename(&fresh, &path)?;
    Ok((saved, kept))
}

/// The models that can still be read, the one used last at the end.
fn models(old: &Connection) -> Vec<(i64, Model)> {
    let read = |id: i64| {
        let query = "SELECT last_used, description FROM models WHERE id = ?";
        let (used, json): (i64, String) = old.query_row(query, [id], |row| row.try_into()).ok()?;
        Some((used, (id, serde_json::from_str(&json).ok()?)))
    };
    let mut models: Vec<_> = (1..10_000).filter_map(read).collect();
    models.sort_by_key(|(used, _)| *used);
    models.into_iter().map(|(_, model)| model).collect()
}
