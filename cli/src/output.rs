//! What is written to the user: results on standard output, and the rest on standard error.

use std::io::{self, Write};
use std::process::ExitCode;

use betapoint_common::result::StudyResult;
use serde_json::json;

use crate::driven;

/// The exit code when some answer is unresolved.
const UNRESOLVED: u8 = 3;

/// Writes a line to standard error. After a logout there is nobody to read it, and that is fine.
pub fn note(text: &str) {
    say("note", text);
}

/// The same for the reason why the command has failed.
pub fn complain(text: &str) {
    say("error", text);
}

fn say(kind: &str, text: &str) {
    if driven::is_driven() {
        driven::tell(&json!({ kind: text.trim_end() }));
    } else {
        let _ = writeln!(io::stderr(), "{}", text.trim_end());
    }
}

/// Writes results to standard output.
pub fn print(text: &str) -> io::Result<()> {
    io::stdout().write_all(text.as_bytes())
}

/// Prints a result, and gives the exit code that goes with it.
pub fn present(result: &StudyResult, json: bool) -> io::Result<ExitCode> {
    if driven::is_driven() {
        say("summary", &betapoint_report::summary(result));
    }
    print(&if json { result.to_json() } else { betapoint_report::summary(result) })?;
    Ok(if result.is_answered() { ExitCode::SUCCESS } else { ExitCode::from(UNRESOLVED) })
}
