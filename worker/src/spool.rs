//! Results that the coordinator could not take, on disk. The next worker with the same access file
//! delivers them, so they survive this one's walltime.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use betapoint_common::model::Digest;
use betapoint_common::run::RunKey;
use betapoint_proto::v1;
use prost::Message;

#[derive(Debug, Default)]
pub struct Spool {
    folder: Option<PathBuf>,
    saved: HashSet<RunKey>,
}

impl Spool {
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder: Some(folder), saved: HashSet::new() }
    }

    /// The results that are there. Each file starts with the digest of the rest.
    pub fn load(&mut self) -> Vec<(RunKey, v1::Finished)> {
        let files =
            self.folder.iter().filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
        let read = |file: fs::DirEntry| {
            let bytes = fs::read(file.path()).ok()?;
            let (digest, message) = bytes.split_at_checked(64)?;
            let result = v1::Finished::decode(message)
                .ok()
                .filter(|_| Digest::of(message).as_str().as_bytes() == digest)?;
            Some((v1::RunKey::required(result.key.clone()).ok()?, result))
        };
        let results: Vec<_> = files.filter_map(read).collect();
        self.saved.extend(results.iter().map(|(key, _)| key.clone()));
        results
    }

    /// Whether the result is on disk now.
    pub fn save(&mut self, key: &RunKey, result: &v1::Finished) -> bool {
        let write = |path: PathBuf| -> io::Result<()> {
            let (folder, message) = (path.with_file_name(""), result.encode_to_vec());
            fs::create_dir_all(&folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(&[Digest::of(&message).as_str().as_bytes(), &message].concat())?;
            file.as_file().sync_all()?;
            Ok(file.persist(path).map(drop)?)
        };
        self.saved.contains(key)
            || (self.path(key).is_some_and(|path| write(path).is_ok())
                && self.saved.insert(key.clone()))
    }

    pub fn remove(&mut self, key: &RunKey) {
        if self.saved.remove(key) {
            self.path(key).map(fs::remove_file);
        }
    }

    fn path(&self, key: &RunKey) -> Option<PathBuf> {
        Some(
            self.folder.as_ref()?.join(Digest::of(&v1::RunKey::from(key).encode_to_vec()).as_str()),
        )
    }
}
