//! The installed programs that a model's commands start. They are no part of its digest, so they are
//! watched instead.

use std::fmt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Digest, Model};

/// One program, as one machine had it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Program {
    /// The word of the command.
    pub name: String,
    /// The machine.
    pub host: String,
    /// The file that the word led to there.
    pub path: String,
    /// Of that file's content.
    pub digest: Digest,
}

impl Program {
    /// The program at `path` on this machine, which is called `host`.
    pub fn at(name: &str, path: &Path, host: &str) -> Option<Self> {
        let digest = Digest::of_file(path).ok()?;
        Some(Self {
            name: name.into(),
            host: host.into(),
            path: path.display().to_string(),
            digest,
        })
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {} ({})", self.path, self.host, self.digest.short())
    }
}

impl Model {
    /// Each word of the commands that names a program on this machine, and where that is. Later
    /// words count too, for a solver behind `mpirun` or `env`.
    pub fn installed_programs(&self) -> Vec<(&str, PathBuf)> {
        let folders = self.env.get("PATH").map(Into::into).or_else(|| std::env::var_os("PATH"));
        let is_program = |path: &PathBuf| {
            path.is_absolute()
                && path
                    .metadata()
                    .is_ok_and(|about| about.is_file() && about.permissions().mode() & 0o111 != 0)
        };
        let find = |word: &str| match word {
            // The worker stands in for it.
            "betapoint" => None,
            _ if self.files.iter().any(|file| file.path.as_str() == word) => None,
            _ if word.contains('/') => Some(word.into()).filter(is_program),
            _ => std::env::split_paths(folders.as_ref()?)
                .map(|folder| folder.join(word))
                .find(is_program),
        };
        self.commands().flatten().filter_map(|word| Some((word.as_str(), find(word)?))).collect()
    }
}
