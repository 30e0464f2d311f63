//! `init`: writes the starter study, or an example.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::process::ExitCode;

use crate::args;
use crate::error::Error;
use crate::examples::FILES;
use crate::output::note;

const STARTER: &str = "starter";

pub fn init(args: &args::Init) -> Result<ExitCode, Error> {
    let folder = args.dir.clone().or(args.example.as_ref().map(PathBuf::from)).unwrap_or_default();
    let wanted = args.example.as_deref().unwrap_or(STARTER);
    let files = FILES.iter().filter(|(example, ..)| *example == wanted);
    let files: Vec<_> = files.map(|(_, name, content)| (folder.join(name), *content)).collect();
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(Error::Arguments(format!(
            "{} is already there, so nothing was written; name another folder",
            path.display()
        )));
    }
    for (path, content) in &files {
        let mode = if content.starts_with(b"#!") { 0o777 } else { 0o666 };
        fs::create_dir_all(&folder)
            .and_then(|()| fs::File::options().write(true).create_new(true).mode(mode).open(path))
            .and_then(|mut file| file.write_all(content))
            .map_err(|error| {
                io::Error::other(format!("cannot write {}: {error}", path.display()))
            })?;
        note(&format!("wrote {}", path.display()));
    }
    let study = folder.join("study.toml").display().to_string();
    note(&format!("next: betapoint run {}", shlex::try_quote(&study).unwrap_or_default()));
    Ok(ExitCode::SUCCESS)
}
