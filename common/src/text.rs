//! Text files as editors save them.

use std::io::{self, Read};
use std::path::Path;

/// The largest table, mesh or model file, in bytes.
pub const MOST_BYTES: u64 = 32 << 20;

/// The content of a regular file of at most [`MOST_BYTES`].
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    read_at_most(path, MOST_BYTES)
}

/// The content of a regular file of at most `most` bytes.
pub fn read_at_most(path: &Path, most: u64) -> io::Result<Vec<u8>> {
    match path.metadata()? {
        about if !about.is_file() => return Err(io::Error::other("it is not a regular file")),
        about if about.len() > most => {
            return Err(io::Error::other(format!(
                "it is larger than the limit of {} MiB",
                most >> 20
            )));
        }
        _ => {}
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Whether a file that starts so is UTF-16 or UTF-32, with or without a byte-order mark.
pub fn is_wide(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [0xff, 0xfe, ..]
            | [0xfe, 0xff, ..]
            | [0, 0, 0xfe, 0xff, ..]
            | [1..=255, 0, 1..=255, 0, ..]
            | [0, 1..=255, 0, 1..=255, ..]
    )
}

/// The text of a file in UTF-8, UTF-16 or UTF-32. The error is the number of the first line
/// that is none of them.
pub fn decode(bytes: &[u8]) -> Result<String, usize> {
    let utf32 = |bytes: &[u8], unit: fn([u8; 4]) -> u32| {
        Ok(bytes
            .as_chunks()
            .0
            .iter()
            .map(|&four| char::from_u32(unit(four)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect())
    };
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0, ..] if is_wide(bytes) => Ok(encoding_rs::UTF_16BE.decode(bytes).0.into()),
        _ if is_wide(bytes) => Ok(encoding_rs::UTF_16LE.decode(bytes).0.into()),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Ok(text.into()),
            Err(error) => Err(rest[..error.valid_up_to()].split(|&byte| byte == b'\n').count()),
        },
    }
}

/// Bytes as UTF-8 if they are that, and else as Windows-1252, which every byte is valid in.
/// Digits and ASCII letters are the same in all of Windows' code pages.
pub fn narrow(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    let western = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.into();
    }
    // A stray byte in UTF-8 must not spoil the other letters.
    let sound = bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars())
        .filter(|c| !c.is_ascii())
        .count();
    if sound > bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum() {
        bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), western(chunk.invalid())])
            .collect::<String>()
            .into()
    } else {
        western(bytes)
    }
}

/// The text of any file, with Unix line endings. If its encoding had to be guessed, the first
/// line that called for that comes with it.
pub fn decode_any(bytes: &[u8]) -> (String, Option<usize>) {
    let (text, guessed) =
        decode(bytes).map_or_else(|line| (narrow(bytes).into(), Some(line)), |text| (text, None));
    // DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let text = if text.contains('\n') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    } else {
        text.replace('\r', "\n")
    };
    (text, guessed)
}

/// Compiles a pattern that is a constant of the program.
pub fn pattern(text: &str) -> regex::Regex {
    #[expect(clippy::expect_used, reason = "the pattern is a constant")]
    regex::Regex::new(text).expect("a valid pattern")
}
