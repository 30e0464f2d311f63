//! Carries out one run: stage, launch, watch, extract, clean up.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use betapoint_common::model::Limits;
use betapoint_common::run::{Failure, Outcome, Outputs, Run, RunKey};
use betapoint_proto::Report;
use tempfile::TempDir;

use crate::keeper::{Exit, Keeper, Launch, Stopper};
use crate::wrapper::{StageError, Wrapper};
use crate::{Fault, Options, evidence};

/// With fewer free bytes than this, a solver's files may have been cut short without a word.
const FULL: u64 = 64 << 10;

/// Why a run has no outcome.
#[derive(Debug)]
pub enum Unfinished {
    Interrupted,
    Fault(Fault),
}

#[derive(Debug)]
pub struct Runner {
    program: PathBuf,
    idle: Mutex<Vec<Keeper>>,
    folders: AtomicU64,
    scratch: TempDir,
}

impl Runner {
    pub fn new(options: &Options) -> io::Result<Self> {
        fs::create_dir_all(&options.scratch)?;
        let scratch = tempfile::Builder::new()
            .prefix("betapoint-")
            .tempdir_in(options.scratch.canonicalize()?)?;
        Ok(Self {
            program: options.keeper.clone(),
            idle: Mutex::default(),
            folders: AtomicU64::new(1),
            scratch,
        })
    }

    /// The folder for the models' files.
    pub fn cache(&self) -> PathBuf {
        self.scratch.path().join("files")
    }

    /// Runs `key`, with retries, each attempt in a fresh folder. Blocks until it has ended.
    pub fn run(
        &self,
        wrapper: &Wrapper,
        key: RunKey,
        limits: Limits,
        stopper: &Stopper,
    ) -> Result<Report, Unfinished> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let number = self.folders.fetch_add(1, Ordering::Relaxed);
            let folder = Folder(self.scratch.path().join(format!("run-{number}")));
            let start = Instant::now();
            let (outcome, files) = match self.attempt(wrapper, &folder.0, &key, limits, stopper)? {
                Ok(outputs) => (Outcome::Succeeded(outputs), Vec::new()),
                Err(_) if attempts <= limits.retries => continue,
                Err(reason) => (
                    Outcome::Failed(Failure { reason, log: evidence::log(&folder.0) }),
                    evidence::files(&folder.0),
                ),
            };
            let run = Run {
                key,
                outcome,
                attempts,
                seconds: start.elapsed().as_secs_f64(),
                worker: String::new(),
            };
            return Ok(Report { run, files });
        }
    }

    /// The outputs, or else why the solver failed.
    fn attempt(
        &self,
        wrapper: &Wrapper,
        folder: &Path,
        key: &RunKey,
        limits: Limits,
        stopper: &Stopper,
    ) -> Result<Result<Outputs, String>, Unfinished> {
        let scratch = || self.scratch.path().parent().unwrap_or(folder).to_owned();
        let launch = match wrapper.stage(folder, &key.inputs.values(), limits) {
            Ok(launch) => launch,
            Err(StageError::Disk(error)) => {
                return Err(Unfinished::Fault(Fault::Scratch(scratch(), error)));
            }
            Err(error) => return Ok(Err(error.to_string())),
        };
        let exit = self
            .launch(&launch, stopper)
            .map_err(|error| Unfinished::Fault(Fault::Keeper(error)))?;
        let is_full = |disk: rustix::fs::StatVfs| {
            (disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < FULL)
                || (disk.f_files > 0 && disk.f_favail == 0)
        };
        match exit {
            Exit::Interrupted => Err(Unfinished::Interrupted),
            _ if rustix::fs::statvfs(folder).is_ok_and(is_full) => {
                Err(Unfinished::Fault(Fault::Scratch(scratch(), rustix::io::Errno::NOSPC.into())))
            }
            Exit::NotStarted(error) => {
                Err(Unfinished::Fault(Fault::Start(wrapper.program().into(), error)))
            }
            exit => Ok(wrapper.judge(&launch, &exit)),
        }
    }

    fn launch(&self, launch: &Launch, stopper: &Stopper) -> io::Result<Exit> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut keeper =
            spare.map_or_else(|| Keeper::start(&self.program, self.scratch.path()), Ok)?;
        let exit = keeper.run(launch, stopper)?;
        if exit != Exit::Interrupted && !stopper.is_stopped() {
            idle().push(keeper);
        }
        Ok(exit)
    }
}

/// A run's folder, removed however the run ends.
struct Folder(PathBuf);

impl Drop for Folder {
    fn drop(&mut self) {
        // What cannot be removed now goes with the whole scratch folder.
        let _ = fs::remove_dir_all(&self.0);
    }
}
