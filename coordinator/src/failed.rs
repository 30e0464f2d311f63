//! The folders of a campaign's failed runs.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use betapoint_common::model::{InnerPath, STDERR_FILE, STDOUT_FILE};
use betapoint_common::number;
use betapoint_common::run::{Failure, Inputs};
use betapoint_proto::v1::File;

/// The file in each that says why the run failed, and at which inputs.
const EXPLANATION: &str = "failure.txt";

/// `failed/` in a campaign's folder.
#[derive(Clone, Debug)]
pub struct FailedRuns(PathBuf);

impl FailedRuns {
    /// Those of the campaign in `folder`.
    pub fn of(folder: &Path) -> Self {
        Self(folder.join("failed"))
    }

    /// The folder of run `id`.
    pub fn folder(&self, id: u64) -> PathBuf {
        self.0.join(format!("run-{id}"))
    }

    /// The runs that have a folder, oldest first.
    pub fn ids(&self) -> Vec<u64> {
        let names =
            self.0.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
        let mut ids: Vec<u64> =
            names.filter_map(|name| name.to_str()?.strip_prefix("run-")?.parse().ok()).collect();
        ids.sort_unstable();
        ids
    }

    /// For each kept run: why it failed, its inputs, and the ends of its logs.
    pub fn logs(&self) -> String {
        const MOST_BYTES: usize = 64 << 10;
        let mut text = String::new();
        for id in self.ids() {
            for name in [EXPLANATION, STDOUT_FILE, STDERR_FILE] {
                let read = |name: &str| fs::read(self.folder(id).join(name));
                let bytes =
                    read(name).or_else(|_| read(&format!("{name}.tail"))).unwrap_or_default();
                let end = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(MOST_BYTES)..]);
                let end = end.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "");
                if !end.trim().is_empty() {
                    text += &format!("==> run {id}, {name} <==\n{}\n\n", end.trim_end());
                }
            }
        }
        text
    }

    /// Removes the folders of those of `ids` that have one.
    pub fn remove(&self, ids: &[u64]) -> io::Result<()> {
        self.ids()
            .into_iter()
            .filter(|id| ids.contains(id))
            .try_for_each(|id| fs::remove_dir_all(self.folder(id)))
    }

    /// Writes the folder of run `id`, and removes the oldest others so that at most `most` remain.
    pub(crate) fn keep(
        &self,
        id: u64,
        explanation: &str,
        files: &[File],
        most: usize,
    ) -> io::Result<()> {
        self.remove(&[id])?;
        let others = self.ids();
        self.remove(&others[..(others.len() + 1).saturating_sub(most).min(others.len())])?;
        let folder = self.folder(id);
        fs::create_dir_all(&folder)?;
        for file in files {
            let Ok(path) = InnerPath::try_from(file.path.clone()).map(|path| folder.join(path))
            else {
                continue;
            };
            fs::create_dir_all(path.parent().unwrap_or(&folder))?;
            let mode = if file.executable { 0o777 } else { 0o666 };
            fs::File::options()
                .write(true)
                .create(true)
                .mode(mode)
                .truncate(true)
                .open(path)?
                .write_all(&file.content)?;
        }
        fs::write(folder.join(EXPLANATION), explanation)
    }
}

/// The content of a failed run's `failure.txt`.
pub(crate) fn explanation(failure: &Failure, names: &[String], inputs: &Inputs) -> String {
    let lines = names
        .iter()
        .zip(inputs.values())
        .map(|(name, value)| format!("{name} = {}\n", number::written(value)));
    format!("{}\n\n{}", failure.reason, lines.collect::<String>())
}
