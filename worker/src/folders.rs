//! The runs' folders. Each run finds its own empty, under a name that no other has had.
//!
//! Making and removing a folder, two logs and the inputs' file costs as much as a very quick solver does. So the folder of
//! such a run is cleared and renamed for the next. One that has taken longer might have left a process on
//! another machine, which could still write there.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use betapoint_common::model::{INPUTS_FILE, STDERR_FILE, STDOUT_FILE};

const VERY_QUICK: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub struct Folders {
    count: AtomicU64,
    /// They hold nothing but empty logs, and the inputs' file, which staging replaces or removes.
    spare: Mutex<Vec<PathBuf>>,
}

/// A run's folder, removed however the run ends. It may not exist yet.
pub struct Folder {
    pub path: PathBuf,
    /// Its number among this worker's.
    pub serial: u64,
    taken: Instant,
    is_spare: bool,
}

impl Folders {
    pub fn take(&self, scratch: &Path) -> Folder {
        let serial = self.count.fetch_add(1, Ordering::Relaxed) + 1;
        let path = scratch.join(format!("run-{serial}"));
        let spare = self.spare().pop();
        // If that fails, staging makes a new one.
        spare.map(|spare| fs::rename(spare, &path));
        Folder { path, serial, taken: Instant::now(), is_spare: false }
    }

    /// Takes the folder of a run that has succeeded.
    pub fn take_back(&self, mut folder: Folder) {
        if folder.taken.elapsed() < VERY_QUICK && clear(&folder.path).is_ok() {
            folder.is_spare = true;
            self.spare().push(folder.path.clone());
        }
    }

    fn spare(&self) -> MutexGuard<'_, Vec<PathBuf>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Writes the inputs' file in `folder`, over any earlier run's.
pub fn put_inputs(folder: &Path, text: &str) -> io::Result<()> {
    // Emptying it first would cost as much as a new file.
    let mut file = fs::File::options()
        .write(true)
        .create(true)
        .truncate(false)
        .open(folder.join(INPUTS_FILE))?;
    file.write_all(text.as_bytes())?;
    let length = text.len() as u64;
    if file.metadata()?.len() > length { file.set_len(length) } else { Ok(()) }
}

/// Removes any earlier run's.
pub fn remove_inputs(folder: &Path) -> io::Result<()> {
    let path = folder.join(INPUTS_FILE);
    if path.exists() { fs::remove_file(path) } else { Ok(()) }
}

/// Fails if it holds a folder.
fn clear(folder: &Path) -> io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let is_log = [STDOUT_FILE, STDERR_FILE].iter().any(|log| entry.file_name() == *log);
        let is_reusable = |about: fs::Metadata| {
            let is_own = about.is_file() && about.nlink() == 1 && about.mode() & 0o600 == 0o600;
            is_own && (!is_log || about.len() == 0)
        };
        if !((is_log || entry.file_name() == INPUTS_FILE) && is_reusable(entry.metadata()?)) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

impl Drop for Folder {
    fn drop(&mut self) {
        if !self.is_spare {
            // What cannot be removed now goes with the whole scratch folder.
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_a_run_has_written_reaches_the_next() -> io::Result<()> {
        let (scratch, folders) = (tempfile::tempdir()?, Folders::default());
        for written in ["y.txt", STDOUT_FILE, "inner/y.txt"] {
            let mut folder = folders.take(scratch.path());
            let file = folder.path.join(written);
            fs::create_dir_all(file.parent().unwrap_or(&folder.path))?;
            fs::write(&file, "1")?;
            folder.taken = Instant::now();
            folders.take_back(folder);
            let next = folders.take(scratch.path());
            assert!(!file.exists() && next.path.read_dir().into_iter().flatten().count() == 0);
        }
        Ok(())
    }

    #[test]
    fn an_earlier_runs_inputs_are_replaced_or_removed() -> io::Result<()> {
        let (scratch, folders) = (tempfile::tempdir()?, Folders::default());
        for text in [Some("a long first text"), Some("short"), None] {
            let mut folder = folders.take(scratch.path());
            fs::create_dir_all(&folder.path)?;
            text.map_or_else(
                || remove_inputs(&folder.path),
                |text| put_inputs(&folder.path, text),
            )?;
            assert_eq!(fs::read_to_string(folder.path.join(INPUTS_FILE)).ok().as_deref(), text);
            folder.taken = Instant::now();
            folders.take_back(folder);
        }
        Ok(())
    }
}
