//! A result file that is read here and there.

use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use betapoint_common::text;

use crate::extract::{Problem, lines};

/// The most blocks in one file, whose places are held in memory.
pub const MOST_BLOCKS: usize = 2_000_000;
/// No line of CalculiX's is near as long, so the rest of one is taken for another.
const LONGEST_LINE: u64 = 1 << 16;

pub fn too_many_blocks() -> Problem {
    Problem::Ambiguous(format!("it has more than {MOST_BLOCKS} blocks; print fewer increments"))
}

trait Bytes: Read + Seek {}
impl<T: Read + Seek> Bytes for T {}

pub struct Source {
    reader: BufReader<Box<dyn Bytes>>,
    /// The next byte.
    pub position: u64,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let of = |bytes: Box<dyn Bytes>| Self { reader: BufReader::new(bytes), position: 0 };
        let mut source = of(Box::new(lines::open(path)?));
        let start = source.reader.fill_buf()?;
        // An editor or a shell has rewritten it.
        if text::is_wide(start)
            || start.starts_with(b"\xef\xbb\xbf")
            || (start.contains(&b'\r') && !start.contains(&b'\n'))
        {
            source = of(Box::new(Cursor::new(lines::whole(path)?)));
        }
        Ok(source)
    }

    pub fn go_to(&mut self, position: u64) -> io::Result<()> {
        match position.checked_signed_diff(self.position) {
            Some(offset) => self.reader.seek_relative(offset)?,
            None => _ = self.reader.seek(SeekFrom::Start(position))?,
        }
        self.position = position;
        Ok(())
    }

    /// The next line, without its ending.
    pub fn line(&mut self) -> io::Result<Option<String>> {
        let mut bytes = Vec::new();
        self.position +=
            self.reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes)? as u64;
        Ok((!bytes.is_empty())
            .then(|| String::from_utf8_lossy(bytes.trim_ascii_end()).into_owned()))
    }

    /// The next `N` bytes, if there are so many.
    pub fn bytes<const N: usize>(&mut self) -> io::Result<Option<[u8; N]>> {
        let (mut bytes, mut filled) = ([0; N], 0);
        while filled < N {
            match self.reader.read(&mut bytes[filled..])? {
                0 => break,
                count => filled += count,
            }
        }
        self.position += filled as u64;
        Ok((filled == N).then_some(bytes))
    }

    /// The same, without passing them.
    pub fn peek<const N: usize>(&mut self) -> io::Result<Option<[u8; N]>> {
        let position = self.position;
        let bytes = self.bytes()?;
        self.go_to(position).map(|()| bytes)
    }
}
