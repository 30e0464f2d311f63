//! Copies of a store that another process may be writing to.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::{FILE, Store, StoreError};

/// A copy is spoilt if the log starts afresh meanwhile, which a busy campaign's does every few hundred runs.
const TRIES: usize = 30;

impl Store {
    /// The store in `folder` as it is now, whoever has it open. It lives in `scratch`.
    pub fn snapshot(folder: &Path, scratch: &Path) -> Result<Self, StoreError> {
        copy(&folder.join(FILE), &scratch.join(FILE))?;
        Self::open(scratch)
    }
}

/// Puts copies in the place of the store's files. An earlier owner that wakes in the middle of a write
/// still has the old ones open, and so harms nothing.
pub fn fence(path: &Path) -> io::Result<()> {
    if !path.exists() {
        return Ok(());
    }
    let fresh = path.with_extension("fenced");
    copy(path, &fresh)?;
    // Either of the new files goes with the old one of the other.
    for (from, to) in [(log_of(&fresh), log_of(path)), (fresh, path.into())] {
        if from.exists() {
            File::open(&from)?.sync_all()?;
            fs::rename(from, to)?;
        }
    }
    File::open(path.with_file_name(".")).and_then(|folder| folder.sync_all()).or(Ok(()))
}

/// The write-ahead log of the store at `path`.
pub fn log_of(path: &Path) -> PathBuf {
    path.with_file_name(format!("{}-wal", path.file_name().unwrap_or_default().display()))
}

/// While the log keeps its header, all that changes in the main file is in the log too.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let header = || {
        let mut bytes = Vec::new();
        let _ = File::open(log_of(from)).and_then(|log| log.take(32).read_to_end(&mut bytes));
        bytes
    };
    for _ in 0..TRIES {
        let before = header();
        let _ = fs::remove_file(log_of(to));
        fs::copy(from, to)?;
        match fs::copy(log_of(from), log_of(to)) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            Ok(_) | Err(_) if header() == before => return Ok(()),
            Ok(_) | Err(_) => {}
        }
    }
    Err(io::Error::other("it changes faster than it can be copied"))
}
