//! What the running solvers have printed, while somebody follows it.

use std::collections::HashMap;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use betapoint_common::model::{STDERR_FILE, STDOUT_FILE};
use betapoint_common::run::RunKey;

use crate::extract::lines::open;

/// The coordinator asks several times a second for as long as it is followed.
const PATIENCE: Duration = Duration::from_secs(3);
/// The most of one log at a time. A solver that prints faster has lines left out.
const MOST_BYTES: u64 = 8 << 10;

#[derive(Debug, Default)]
pub struct Tails(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    asked: Option<Instant>,
    running: HashMap<RunKey, Tail>,
    /// The last lines of the runs that have ended.
    last_words: Vec<(RunKey, String)>,
}

#[derive(Debug)]
struct Tail {
    folder: PathBuf,
    /// For each log, its inode and how much of it has been read. Each command has logs of its own.
    read: [(u64, u64); 2],
}

impl Tails {
    pub fn begin(&self, key: &RunKey, folder: &Path) {
        self.state()
            .running
            .insert(key.clone(), Tail { folder: folder.into(), read: Default::default() });
    }

    /// Its folder must still be there.
    pub fn end(&self, key: &RunKey) {
        let state = &mut *self.state();
        let is_followed = state.asked.is_some_and(|asked| asked.elapsed() < PATIENCE);
        if let Some(mut tail) = state.running.remove(key).filter(|_| is_followed) {
            state.last_words.push((key.clone(), tail.more(true)));
        }
    }

    pub fn last_words(&self) -> Vec<(RunKey, String)> {
        let mut words = std::mem::take(&mut self.state().last_words);
        words.retain(|(_, text)| !text.is_empty());
        words
    }

    /// What is new of the runs under way.
    pub fn more(&self) -> Vec<(RunKey, String)> {
        let mut state = self.state();
        if state.asked.replace(Instant::now()).is_none_or(|asked| asked.elapsed() >= PATIENCE) {
            // A new follower starts with the latest lines.
            state.running.values_mut().for_each(|tail| tail.read = Default::default());
        }
        let each = state.running.iter_mut().map(|(key, tail)| (key.clone(), tail.more(false)));
        each.filter(|(_, text)| !text.is_empty()).collect()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tail {
    /// Whole lines, unless the run `has_ended`.
    fn more(&mut self, has_ended: bool) -> String {
        let more = |(name, (inode, read)): (&str, &mut (u64, u64))| {
            let file = open(&self.folder.join(name)).ok()?;
            let about = file.metadata().ok()?;
            let known =
                if std::mem::replace(inode, about.ino()) == about.ino() && *read <= about.len() {
                    *read
                } else {
                    0
                };
            let start = known.max(about.len().saturating_sub(MOST_BYTES));
            let mut bytes = vec![0; (about.len() - start) as usize];
            file.read_exact_at(&mut bytes, start).ok()?;
            let whole = bytes
                .iter()
                .rposition(|byte| matches!(byte, b'\n' | b'\r'))
                .map_or(0, |end| end + 1);
            bytes.truncate(if has_ended { bytes.len() } else { whole });
            *read = start + bytes.len() as u64;
            let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
            let gap = if start > known { "[...] " } else { "" };
            (!text.is_empty()).then(|| format!("{gap}{}\n", text.trim_end()))
        };
        [STDOUT_FILE, STDERR_FILE].into_iter().zip(&mut self.read).filter_map(more).collect()
    }
}
