//! Large input files, which are not copied for each run.
//!
//! A link would let one solver's writing spoil other runs, and even a read-only file does not stop root. So
//! each run under way has a copy of its own. It is moved into the run's folder, and if it is unchanged
//! afterwards it is moved out again for the next run.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use tempfile::{NamedTempFile, TempPath};

/// A smaller file takes no longer to copy than a solver to start.
const LARGE: u64 = 4 << 20;

/// The copies of a model's files that no run has now, by the file's position in the model.
#[derive(Debug, Default)]
pub struct Spares(Mutex<HashMap<usize, Vec<TempPath>>>);

/// A copy that a run has.
#[derive(Debug)]
pub struct Loan {
    file: usize,
    path: PathBuf,
    stamp: Stamp,
}

/// What any change of a file changes.
#[derive(Debug, PartialEq)]
struct Stamp {
    inode: u64,
    links: u64,
    mode: u32,
    size: u64,
    modified: SystemTime,
    changed: [i64; 2],
}

impl Stamp {
    fn of(path: &Path) -> io::Result<Self> {
        let about = path.symlink_metadata()?;
        Ok(Self {
            inode: about.ino(),
            links: about.nlink(),
            mode: about.mode(),
            size: about.len(),
            modified: about.modified()?,
            changed: [about.ctime(), about.ctime_nsec()],
        })
    }
}

impl Spares {
    /// Puts a copy of the model's `file`, which is at `source`, at `path`. Says whether it is worth a [`Loan`].
    pub fn provide(&self, file: usize, source: &Path, path: &Path) -> io::Result<bool> {
        let spare = self.spares().get_mut(&file).and_then(Vec::pop);
        if spare.is_some_and(|spare| spare.persist(path).is_ok()) {
            return Ok(true);
        }
        let is_large = fs::copy(source, path)? >= LARGE;
        if is_large {
            // A write within the same tick of the file system's clock must show too.
            File::open(path)?.set_modified(SystemTime::now() - Duration::from_secs(5))?;
        }
        Ok(is_large)
    }

    /// Keeps the copy in the folder `cache`, unless the run has changed it.
    pub fn take_back(&self, loan: Loan, cache: &Path) {
        if Stamp::of(&loan.path).is_ok_and(|stamp| stamp == loan.stamp)
            && let Ok(spare) = NamedTempFile::new_in(cache).map(NamedTempFile::into_temp_path)
            && fs::rename(&loan.path, &spare).is_ok()
        {
            self.spares().entry(loan.file).or_default().push(spare);
        }
    }

    fn spares(&self) -> MutexGuard<'_, HashMap<usize, Vec<TempPath>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Loan {
    /// Of the copy at `path`, as it is now.
    pub fn new(file: usize, path: PathBuf) -> io::Result<Self> {
        Ok(Self { file, stamp: Stamp::of(&path)?, path })
    }
}
