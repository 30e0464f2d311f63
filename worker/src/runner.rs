//! Carries out one run: stage, launch, watch, extract, clean up.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use betapoint_common::model::{Interface, Limits, Protocol, STDERR_FILE, STDOUT_FILE};
use betapoint_common::run::{Failure, Outcome, Outputs, Run, RunKey};
use betapoint_proto::Report;
use tempfile::TempDir;

use crate::interface::umbridge;
use crate::keeper::{Exit, Keeper, Launch, Stopper};
use crate::wrapper::{StageError, Wrapper};
use crate::{Fault, Options, evidence};

/// With fewer free bytes than this, a solver's files may have been cut short without a word.
const FULL: u64 = 64 << 10;

/// The most numbers in one run's outputs and mesh, so that they fit a message.
const MOST_NUMBERS: usize = 4_000_000;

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
            let (outcome, files) =
                match self.attempt(wrapper, &folder.0, number, &key, limits, stopper)? {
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
    pub fn attempt(
        &self,
        wrapper: &Wrapper,
        folder: &Path,
        id: u64,
        key: &RunKey,
        limits: Limits,
        stopper: &Stopper,
    ) -> Result<Result<Outputs, String>, Unfinished> {
        let (model, inputs, start) = (&wrapper.model, key.inputs.values(), Instant::now());
        if let Some(interface @ Interface { protocol: Protocol::Umbridge(server), .. }) =
            &model.interface
        {
            return umbridge::evaluate(
                server,
                interface,
                model.gradients,
                &inputs,
                limits.timeout,
                stopper,
            );
        }
        let disk = |error| {
            Unfinished::Fault(Fault::Scratch(
                self.scratch.path().parent().unwrap_or(folder).to_owned(),
                error,
            ))
        };
        let launches = match wrapper.stage(folder, id, &inputs, limits) {
            Ok(launches) => launches,
            Err(StageError::Disk(error)) => return Err(disk(error)),
            Err(error) => return Ok(Err(error.to_string())),
        };
        let count = launches.len();
        for ((mut launch, words), rank) in launches.into_iter().zip(model.commands()).zip(1..) {
            // A cluster's nodes need not have it on their PATH.
            if launch.command[0] == "betapoint" {
                launch.command[0] = self.program.display().to_string();
            }
            launch.timeout = launch.timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
            let exit = match self
                .launch(&launch, stopper)
                .map_err(|error| Unfinished::Fault(Fault::Keeper(error)))?
            {
                Exit::Interrupted => return Err(Unfinished::Interrupted),
                _ if is_full(folder) => return Err(disk(rustix::io::Errno::NOSPC.into())),
                Exit::NotStarted(error) => {
                    return Err(Unfinished::Fault(Fault::Start(words[0].clone(), error)));
                }
                exit => exit,
            };
            if let Some(reason) = wrapper.judge(folder, &exit, limits) {
                return Ok(Err(if count == 1 {
                    reason
                } else {
                    format!("in command {rank} (`{}`), {reason}", words.join(" "))
                }));
            }
            for log in [STDOUT_FILE, STDERR_FILE]
                .map(|name| folder.join(name))
                .iter()
                .filter(|_| rank < count)
            {
                // A command may have removed its own log.
                let _ = fs::rename(log, log.with_extension(format!("{rank}.log")));
            }
        }
        Ok(match wrapper.outputs(folder) {
            Ok(outputs) if outputs.size() > MOST_NUMBERS => Err(format!(
                "the outputs and the mesh hold more than {MOST_NUMBERS} numbers; \
                 print a smaller set of nodes"
            )),
            outputs => outputs.map_err(|error| error.to_string()),
        })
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

fn is_full(folder: &Path) -> bool {
    rustix::fs::statvfs(folder).is_ok_and(|disk| {
        (disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < FULL)
            || (disk.f_files > 0 && disk.f_favail == 0)
    })
}

/// A run's folder, removed however the run ends.
struct Folder(PathBuf);

impl Drop for Folder {
    fn drop(&mut self) {
        // What cannot be removed now goes with the whole scratch folder.
        let _ = fs::remove_dir_all(&self.0);
    }
}
