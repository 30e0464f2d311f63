//! Notices that a run's disk has been full, even if the solver has tidied up since.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

/// With fewer free bytes than this, a solver's files may have been cut short without a word.
const FULL: u64 = 64 << 10;
/// The bytes a second that no disk is filled faster than, and so the pauses between two looks.
const FASTEST: f64 = 5e9;
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub struct Disk {
    folder: PathBuf,
    /// The free bytes at the start, the latest and the least that have been seen.
    at_start: u64,
    latest: u64,
    least: u64,
    written_before: u64,
}

impl Disk {
    pub fn watch(folder: &Path) -> Self {
        let free = free(folder);
        Self {
            folder: folder.into(),
            at_start: free,
            latest: free,
            least: free,
            written_before: written(),
        }
    }

    pub fn look(&mut self) {
        self.latest = free(&self.folder);
        self.least = self.least.min(self.latest);
    }

    /// How long it can go unwatched.
    pub fn pause(&self) -> Duration {
        Duration::from_secs_f64(self.latest as f64 / FASTEST).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
    }

    /// Whether it has been seen full, or was small enough to fill between two looks, and the solver
    /// has written as much as it had room for. Every process of the run must have been reaped.
    pub fn has_been_full(mut self) -> bool {
        self.look();
        let could_hide = (self.least as f64) < FASTEST * SHORTEST_PAUSE.as_secs_f64();
        self.least < FULL
            || (could_hide && written().saturating_sub(self.written_before) + FULL > self.at_start)
    }
}

/// The bytes that can still be written. With no inode left, none.
fn free(folder: &Path) -> u64 {
    match rustix::fs::statvfs(folder) {
        Ok(disk) if disk.f_files > 0 && disk.f_favail == 0 => 0,
        Ok(disk) if disk.f_blocks > 0 => disk.f_bavail.saturating_mul(disk.f_frsize),
        Ok(_) | Err(_) => u64::MAX,
    }
}

/// The bytes that this process and its reaped children have written.
fn written() -> u64 {
    static COUNTS: LazyLock<Option<File>> = LazyLock::new(|| File::open("/proc/self/io").ok());
    let mut bytes = [0; 256];
    let length = COUNTS.as_ref().and_then(|file| file.read_at(&mut bytes, 0).ok()).unwrap_or(0);
    let counts = String::from_utf8_lossy(&bytes[..length]);
    counts.lines().find_map(|line| line.strip_prefix("wchar: ")?.parse().ok()).unwrap_or(0)
}
