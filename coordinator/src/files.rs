//! The models' files, kept by digest. Editing a deck in mid-campaign therefore changes no run.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use betapoint_analysis::Stop;
use betapoint_common::model::Digest;
use tempfile::NamedTempFile;

#[derive(Clone, Debug)]
pub struct Files(PathBuf);

impl Files {
    pub fn in_folder(folder: &Path) -> Self {
        Self(folder.join("files"))
    }

    pub fn open(&self, digest: &Digest) -> io::Result<File> {
        File::open(self.0.join(digest.as_str()))
    }

    /// The size of a file that is here.
    pub fn size(&self, digest: &Digest) -> Option<u64> {
        Some(self.open(digest).ok()?.metadata().ok()?.len())
    }

    pub fn has(&self, digest: &Digest) -> bool {
        Digest::of_file(&self.0.join(digest.as_str())).is_ok_and(|found| found == *digest)
    }

    /// Takes a copy of the file at `source`, unless an intact one is here.
    pub fn import(&self, digest: &Digest, source: &Path) -> io::Result<()> {
        if self.has(digest) {
            return Ok(());
        }
        let mut copy = self.begin()?;
        io::copy(&mut File::open(source)?, &mut copy)?;
        self.keep(copy, digest)
    }

    pub fn remove(&self, digest: &Digest) -> io::Result<()> {
        fs::remove_file(self.0.join(digest.as_str()))
    }

    /// A file to write into, and then to [`Files::keep`].
    pub fn begin(&self) -> io::Result<NamedTempFile> {
        fs::create_dir_all(&self.0)?;
        NamedTempFile::new_in(&self.0)
    }

    pub fn keep(&self, file: NamedTempFile, digest: &Digest) -> io::Result<()> {
        if Digest::of_file(file.path())? != *digest {
            return Err(io::Error::other("it changed while it was being read"));
        }
        file.as_file().sync_all()?;
        Ok(file.persist(self.0.join(digest.as_str())).map(drop)?)
    }
}

/// Replaces the file at `path` in one step, so that a crash leaves the old content or the new.
pub fn write_atomically(path: &Path, content: &[u8], mode: u32) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    let folder = path.parent().unwrap_or(Path::new("."));
    let mut file = tempfile::Builder::new()
        .permissions(fs::Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    Ok(file.persist(path).map(drop)?)
}

/// What ends a campaign that cannot write `path`.
pub fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> Stop {
    move |error| {
        Stop::CannotRun(format!(
            "cannot write {}: {error}; the runs are stored, so make room and run again",
            path.display()
        ))
    }
}
