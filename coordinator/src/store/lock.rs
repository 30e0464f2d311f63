//! One owner for a campaign's folder, on any file system.
//!
//! The kernel's lock does for one machine. On NFS and Lustre it may be missing or local to each
//! node, so the owner also writes its name in the file and keeps touching it. An owner that was only
//! frozen may wake after another has taken over. It then finds that its name is gone, and writes no more.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use super::StoreError;

const FILE: &str = "lock";
const TOUCH_EVERY: Duration = Duration::from_secs(10);
/// An owner on another machine that has not touched the file for this long is dead. It allows for
/// NFS's minute of cached attributes.
const STALE: Duration = Duration::from_secs(90);

/// Held for as long as the folder is open.
#[derive(Debug)]
pub struct Lock {
    /// Whether the file system has locks.
    pub native: bool,
    /// Whether the last owner never let go, and is not known to be dead.
    pub was_seized: bool,
    pub claim: Arc<Claim>,
    _toucher: mpsc::Sender<()>,
}

/// What any thread can ask whether the folder is still this process's.
#[derive(Debug)]
pub struct Claim {
    path: PathBuf,
    file: File,
    /// What this process has left in the file.
    name: String,
    /// Who has taken over, once that has been noticed.
    successor: OnceLock<String>,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self, StoreError> {
        let (path, host) = (folder.join(FILE), host());
        let file = File::options().create(true).read(true).append(true).open(&path)?;
        let locked = file.try_lock();
        if matches!(locked, Err(TryLockError::WouldBlock)) {
            let owner = name_in(&file).ok().filter(|owner| !owner.is_empty());
            return Err(StoreError::InUse(owner.unwrap_or("another process".into())));
        }
        let owner = name_in(&file)?;
        let is_named = owner.contains(" on ");
        let is_here = owner.ends_with(&format!(" on {host}"));
        let is_dead = is_here && !is_alive(&owner);
        if is_named && !is_dead && !(is_here && locked.is_ok()) && is_fresh(&file.metadata()?) {
            return Err(StoreError::InUse(format!(
                "{owner} (if that has died, the lock lapses within {} s)",
                STALE.as_secs()
            )));
        }
        // A full disk must not keep this process out.
        let name = format!("process {} on {host}", std::process::id());
        let is_written = file
            .set_len(0)
            .and_then(|()| (&file).write_all(name.as_bytes()))
            .and_then(|()| file.sync_data());
        let name = if is_written.is_ok() { name } else { name_in(&file)? };
        let claim = Arc::new(Claim { path, file, name, successor: OnceLock::new() });
        let ((toucher, dropped), touched) = (mpsc::channel(), Arc::downgrade(&claim));
        std::thread::Builder::new().name("lock".into()).spawn(move || {
            while dropped.recv_timeout(TOUCH_EVERY) == Err(RecvTimeoutError::Timeout) {
                let held = touched.upgrade().filter(|claim| claim.confirm().is_ok());
                held.map(|claim| claim.file.set_modified(SystemTime::now()));
            }
        })?;
        Ok(Self {
            native: locked.is_ok(),
            was_seized: is_named && !is_dead,
            claim,
            _toucher: toucher,
        })
    }

    /// See [`Claim::confirm`].
    pub fn confirm(&self) -> Result<(), StoreError> {
        self.claim.confirm()
    }
}

impl Claim {
    /// Fails from the moment that another process has taken over, even if that has ended since.
    pub fn confirm(&self) -> Result<(), StoreError> {
        if self.successor.get().is_none() {
            // NFS shows another machine's change only to a new descriptor, and SMB lets none read.
            let owner = match File::open(&self.path).and_then(|file| name_in(&file)) {
                Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
                anew => anew.or_else(|_| name_in(&self.file))?,
            };
            if owner == self.name {
                return Ok(());
            }
            let _ =
                self.successor.set(if owner.is_empty() { "another process".into() } else { owner });
        }
        Err(StoreError::InUse(format!(
            "{}, which took it over while this one was frozen or cut off",
            self.successor.get().map_or("", String::as_str)
        )))
    }

    /// Whether another process has taken over. A file system that does not answer is no sign of that.
    pub fn is_lost(&self) -> bool {
        matches!(self.confirm(), Err(StoreError::InUse(_)))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if self.confirm().is_ok() {
            let _ = self.claim.file.set_len(0);
        }
        // Other threads may keep the claim for a while.
        let _ = self.claim.successor.set("another process".into());
        let _ = self.claim.file.unlock();
    }
}

/// Whether some process has the campaign in `folder` open. This takes no lock, so it hinders none.
pub fn is_in_use(folder: &Path) -> bool {
    match fs::read_to_string(folder.join(FILE)) {
        Ok(owner) if owner.ends_with(&format!(" on {}", host())) => is_alive(&owner),
        Ok(owner) if owner.is_empty() => false,
        Err(error) if error.kind() == ErrorKind::NotFound => false,
        Ok(_) | Err(_) => folder.join(FILE).metadata().is_ok_and(|about| is_fresh(&about)),
    }
}

fn name_in(file: &File) -> io::Result<String> {
    let mut bytes = [0; 512];
    let length = file.read_at(&mut bytes, 0)?;
    Ok(String::from_utf8_lossy(&bytes[..length]).into_owned())
}

fn is_fresh(about: &fs::Metadata) -> bool {
    !about.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age >= STALE))
}

/// Whether the process that `owner` names exists on this machine.
fn is_alive(owner: &str) -> bool {
    let pid =
        owner.split(' ').nth(1).and_then(|pid| pid.parse::<i32>().ok()).filter(|pid| *pid > 0);
    pid.and_then(rustix::process::Pid::from_raw)
        .is_some_and(|pid| rustix::process::test_kill_process(pid) != Err(rustix::io::Errno::SRCH))
}

/// This machine's name.
pub fn host() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}
