//! One owner for a campaign's folder.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::Path;

use super::StoreError;

/// Held for as long as the folder is open. The kernel lets go of it when the process dies.
#[derive(Debug)]
pub struct Lock {
    _file: File,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join("lock");
        let mut file = File::options().create(true).append(true).open(&path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(StoreError::InUse(std::fs::read_to_string(&path)?.trim().into()));
            }
            Err(TryLockError::Error(error)) => return Err(error.into()),
        }
        // The name is a courtesy to the next process, and a full disk must not keep this one out.
        let _ = file.set_len(0).and_then(|()| writeln!(file, "process {}", std::process::id()));
        Ok(Self { _file: file })
    }
}
