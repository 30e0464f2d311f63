//! How `logs --follow` gets the solvers' output from a campaign that has no port.
//!
//! The follower keeps touching one file in the campaign's folder, and the campaign then adds to another.
//! So it works from any machine that sees the folder.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The output starts afresh at this size.
const MOST_BYTES: u64 = 8 << 20;

/// Those two files.
#[derive(Debug)]
pub struct Following {
    request: PathBuf,
    output: PathBuf,
    /// Where the follower is in the output.
    position: Option<u64>,
}

impl Following {
    /// Those of the campaign in `folder`.
    pub fn of(folder: &Path) -> Self {
        Self { request: folder.join("follow"), output: folder.join("followed.log"), position: None }
    }

    /// Asks for more, and gives what has been printed since the last time.
    pub fn more(&mut self) -> io::Result<String> {
        let mut bytes = Vec::new();
        self.position = Some(match File::open(&self.output) {
            Err(error) if error.kind() == ErrorKind::NotFound => 0,
            file => {
                let (mut file, position) = (file?, self.position);
                let length = file.metadata()?.len();
                let start = position
                    .map_or(length, |position| if position > length { 0 } else { position });
                file.seek(SeekFrom::Start(start))?;
                start + file.read_to_end(&mut bytes)? as u64
            }
        });
        fs::write(&self.request, "\n")?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// When a follower last asked.
    pub(crate) fn request(&self) -> Option<SystemTime> {
        self.request.metadata().ok()?.modified().ok()
    }

    pub(crate) fn append(&self, text: &str) -> io::Result<()> {
        let mut file = File::options().create(true).append(true).open(&self.output)?;
        if file.metadata()?.len() > MOST_BYTES {
            file.set_len(0)?;
        }
        file.write_all(text.as_bytes())
    }

    pub(crate) fn clear(&self) {
        for path in [&self.request, &self.output] {
            let _ = fs::remove_file(path);
        }
    }
}
