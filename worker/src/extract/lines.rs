//! A solver's file as lines and fields, in memory that does not grow with the file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::ControlFlow;
use std::path::Path;

use betapoint_common::{number, text};

use super::Problem;

/// The rest of a longer line is passed over.
const MAX_LINE: u64 = 16 << 20;
/// The largest file that a regex or a JSON pointer is applied to, since they need all of it.
const MAX_WHOLE: u64 = 128 << 20;

/// Opens a regular file. A solver may leave a named pipe, whose opening would block for ever.
pub fn open(path: &Path) -> io::Result<File> {
    if path.metadata()?.is_file() {
        File::open(path)
    } else {
        Err(io::Error::other("it is not a regular file"))
    }
}

/// Calls `visit` with each line, without its ending, until it breaks.
pub fn each_line<B>(
    path: &Path,
    mut visit: impl FnMut(&str) -> ControlFlow<B>,
) -> Result<Option<B>, Problem> {
    let mut reader = BufReader::new(open(path)?);
    match reader.fill_buf()? {
        start if text::is_wide(start) => {
            return Ok(whole(path)?.lines().try_for_each(visit).break_value());
        }
        [0xef, 0xbb, 0xbf, ..] => reader.consume(3),
        _ => {}
    }
    let (mut line, mut is_first) = (Vec::new(), true);

    while reader.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? > 0 {
        if !line.ends_with(b"\n") {
            reader.skip_until(b'\n')?;
        }
        // A file with no line feed at all may end its lines with carriage returns.
        let text = text::narrow(&line);
        let mut parts = text
            .trim_end_matches(['\r', '\n', '\u{1a}'])
            .split(if line.ends_with(b"\n") || !is_first { '\n' } else { '\r' });
        if let ControlFlow::Break(found) = parts.try_for_each(&mut visit) {
            return Ok(Some(found));
        }
        line.clear();
        is_first = false;
    }
    Ok(None)
}

/// The whole text, with Unix line endings.
pub fn whole(path: &Path) -> Result<String, Problem> {
    let mut bytes = Vec::new();
    open(path)?.take(MAX_WHOLE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_WHOLE {
        return Err(Problem::TooLarge(MAX_WHOLE >> 20));
    }
    Ok(text::decode_any(&bytes).0)
}

/// The fields of a line: separated by blanks, commas or semicolons, or numbers that touch.
pub fn fields(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || c == ',' || c == ';')
        .filter(|word| !word.is_empty())
        .flat_map(|word| {
            let (mut numbers, mut rest) = (Vec::new(), word);
            while let Some(length) =
                number::leading(rest).filter(|_| numbers.is_empty() || rest.starts_with(['+', '-']))
            {
                numbers.push(&rest[..length]);
                rest = &rest[length..];
            }
            // A date such as 2024-01-15 has no decimal point, and stays one field.
            if rest.is_empty() && word.contains('.') { numbers } else { vec![word] }
        })
}

/// The finite number in `text`.
pub fn value(text: &str) -> Result<f64, Problem> {
    let shown = || text.trim().chars().take(40).collect();
    match number::read(text) {
        Some(value) if value.is_finite() => Ok(value),
        Some(_) => Err(Problem::NotFinite(shown())),
        None => Err(Problem::NotANumber(shown())),
    }
}
