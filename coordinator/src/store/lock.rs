//! One owner for a campaign's folder, on any file system.
//!
//! The kernel's lock does for one machine. On NFS and Lustre it may be missing or local to each
//! node, so the owner also writes its name in the file and keeps touching it.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, SystemTime};

use super::StoreError;

const TOUCH_EVERY: Duration = Duration::from_secs(10);
/// An owner on another machine that has not touched the file for this long is dead. It allows for
/// NFS's minute of cached attributes.
const STALE: Duration = Duration::from_secs(90);

/// Held for as long as the folder is open.
#[derive(Debug)]
pub struct Lock {
    /// Whether the file system has locks.
    pub native: bool,
    path: PathBuf,
    name: String,
    file: Arc<File>,
    _toucher: mpsc::Sender<()>,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self, StoreError> {
        let (path, host) = (folder.join("lock"), host());
        let file = Arc::new(File::options().create(true).append(true).open(&path)?);
        let (locked, owner) =
            (file.try_lock(), String::from_utf8_lossy(&fs::read(&path)?).into_owned());
        let is_fresh = !file.metadata()?.modified()?.elapsed().is_ok_and(|age| age >= STALE);
        let elsewhere =
            owner.rsplit_once(" on ").is_some_and(|(_, other)| other != host || locked.is_err());
        if matches!(locked, Err(TryLockError::WouldBlock)) {
            return Err(StoreError::InUse(if owner.is_empty() {
                "another process".into()
            } else {
                owner
            }));
        } else if elsewhere && is_fresh {
            return Err(StoreError::InUse(format!(
                "{owner} (if that has died, the lock lapses within {} s)",
                STALE.as_secs()
            )));
        }
        let name = format!("process {} on {host}", std::process::id());
        // A full disk must not keep this process out.
        let _ = fs::write(&path, &name);
        let ((toucher, dropped), touched) = (mpsc::channel(), Arc::downgrade(&file));
        std::thread::Builder::new().name("lock".into()).spawn(move || {
            while dropped.recv_timeout(TOUCH_EVERY) == Err(RecvTimeoutError::Timeout) {
                touched.upgrade().map(|file| file.set_modified(SystemTime::now()));
            }
        })?;
        Ok(Self { native: locked.is_ok(), path, name, file, _toucher: toucher })
    }

    /// Fails if another machine has taken over, as it may while this process is frozen.
    pub fn confirm(&self) -> Result<(), StoreError> {
        match fs::read_to_string(&self.path) {
            Ok(owner) if owner.contains(" on ") && owner != self.name => {
                Err(StoreError::InUse(owner))
            }
            _ => Ok(()),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if self.confirm().is_ok() {
            let _ = self.file.set_len(0);
        }
    }
}

/// This machine's name.
pub fn host() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}
