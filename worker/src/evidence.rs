//! What a failed run leaves for the user to look at.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use betapoint_common::handling::{Handling, Symptom};
use betapoint_common::model::{InnerPath, STDERR_FILE, STDOUT_FILE};
use betapoint_proto::v1::File;
use regex::Regex;

use crate::extract::lines::{each_line, open};

/// The most of a failed run's folder that is sent, in bytes and in files.
const MAX_BYTES: u64 = 32 << 20;
const MAX_FILES: usize = 1000;
/// The end of each log that is stored with the run.
const LOG_LINES: usize = 15;
const LOG_BYTES: u64 = 4096;

/// The end of the solver's standard output and error, after any other line that `handling` looks for.
pub fn log(folder: &Path, handling: &Handling) -> String {
    let end = end_of_logs(folder);
    let sought = handling.collapse_if.iter().chain(&handling.wait_if).filter_map(Symptom::sought);
    let found = sought.filter(|text| text.line_of(&end).is_none()).filter_map(|text| {
        Some(text.logged(&search(folder, text.file.as_ref(), &text.regex)?.1) + "\n")
    });
    found.collect::<String>() + &end
}

/// The first line that matches `regex` in `file`, or else in the logs, with the file's name.
pub fn search<'a>(
    folder: &Path,
    file: Option<&'a InnerPath>,
    regex: &Regex,
) -> Option<(&'a str, String)> {
    let matching = |line: &str| match regex.find(line) {
        None => ControlFlow::Continue(()),
        Some(_) if line.len() as u64 <= LOG_BYTES => ControlFlow::Break(printable(line)),
        Some(found) => {
            ControlFlow::Break(printable(found.as_str()).chars().take(LOG_BYTES as usize).collect())
        }
    };
    let files = file.map_or(vec![STDOUT_FILE, STDERR_FILE], |file| vec![file.as_str()]);
    files.into_iter().find_map(|file| Some((file, each_line(&folder.join(file), matching).ok()??)))
}

fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "")
}

fn end_of_logs(folder: &Path) -> String {
    let mut lines = Vec::new();
    for name in [STDOUT_FILE, STDERR_FILE] {
        let bytes = tail(&folder.join(name), LOG_BYTES).unwrap_or_default();
        let text = printable(&String::from_utf8_lossy(&bytes));
        let filled: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
        lines.extend(
            filled[filled.len().saturating_sub(LOG_LINES)..]
                .iter()
                .map(|line| line.trim_end().to_owned()),
        );
    }
    lines.join("\n")
}

/// The folder's files. Small ones come whole; those that do not fit keep their ends, as `NAME.tail`.
pub fn files(folder: &Path) -> Vec<File> {
    let mut found: Vec<(u64, bool, PathBuf)> = Vec::new();
    let mut folders = std::collections::VecDeque::from([folder.to_owned()]);
    while let Some(next) = folders.pop_front() {
        for entry in next.read_dir().into_iter().flatten().flatten().take(MAX_FILES - found.len()) {
            match entry.metadata() {
                Ok(about) if about.is_dir() => folders.push_back(entry.path()),
                Ok(about) if about.is_file() => {
                    found.push((about.len(), about.permissions().mode() & 0o100 != 0, entry.path()))
                }
                _ => {}
            }
        }
    }
    found.sort();
    let (mut room, mut files) = (MAX_BYTES, Vec::new());
    for (index, (size, executable, path)) in found.iter().enumerate() {
        let share = room / (found.len() - index) as u64;
        if let (Ok(content), Ok(inner)) = (tail(path, share), path.strip_prefix(folder)) {
            room -= content.len() as u64;
            let path = format!("{}{}", inner.display(), if *size > share { ".tail" } else { "" });
            files.push(File { path, content, executable: *executable });
        }
    }
    files
}

fn tail(path: &Path, most: u64) -> io::Result<Vec<u8>> {
    let mut file = open(path)?;
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(most)))?;
    let mut bytes = Vec::new();
    file.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}
