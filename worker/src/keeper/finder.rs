//! Finds a solver on the PATH. Trying to start it in each folder takes far longer.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use rustix::fs::{Access, access};

/// A program that is installed or moved is noticed within this time.
const MEMORY: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Finder(Option<Found>);

struct Found {
    program: String,
    path: Option<String>,
    file: PathBuf,
    at: Instant,
}

impl Finder {
    /// What to start for `program`, given the model's own `path` if it has one.
    pub fn file_of(&mut self, program: &str, path: Option<&String>) -> &PathBuf {
        self.0.take_if(|last| {
            last.program != program || last.path.as_ref() != path || last.at.elapsed() > MEMORY
        });
        let found = || Found {
            program: program.into(),
            path: path.cloned(),
            file: search(program, path).unwrap_or_else(|| program.into()),
            at: Instant::now(),
        };
        &self.0.get_or_insert_with(found).file
    }
}

/// `None` leaves it to the system. A relative folder is one in the run's, and not in this process's.
fn search(program: &str, path: Option<&String>) -> Option<PathBuf> {
    if program.contains('/') {
        return None;
    }
    let path = path.map(Into::into).or_else(|| std::env::var_os("PATH"))?;
    let folders = std::env::split_paths(&path).take_while(|folder| folder.is_absolute());
    let mut files = folders.map(|folder| folder.join(program));
    files.find(|file| access(file, Access::EXEC_OK).is_ok() && file.is_file())
}

#[cfg(test)]
mod tests {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn it_finds_what_the_system_would_start() -> std::io::Result<()> {
        let root = tempfile::tempdir()?;
        let [plain, folder, right] =
            ["plain", "folder", "right"].map(|name| root.path().join(name));
        for (home, mode) in [(&plain, 0o644), (&right, 0o755)] {
            fs::create_dir(home)?;
            fs::write(home.join("solve"), "")?;
            fs::set_permissions(home.join("solve"), Permissions::from_mode(mode))?;
        }
        fs::create_dir_all(folder.join("solve"))?;
        let path = format!("{}:{}:{}", plain.display(), folder.display(), right.display());
        let mut finder = Finder::default();
        assert_eq!(*finder.file_of("solve", Some(&path)), right.join("solve"));
        assert_eq!(finder.file_of("solve", Some(&format!(".:{path}"))).as_os_str(), "solve");
        assert_eq!(finder.file_of("./solve", Some(&path)).as_os_str(), "./solve");
        Ok(())
    }
}
