//! Carries out one run: stage, launch, watch, extract, clean up.

use std::fs;
use std::io;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use betapoint_common::cause;
use betapoint_common::handling::Symptom;
use betapoint_common::model::{
    Function, INPUTS_FILE, Interface, OUTPUTS_FILE, Protocol, STDERR_FILE, STDOUT_FILE,
};
use betapoint_common::remarks::{Doubt, Remarks, Subject};
use betapoint_common::run::{Failure, Outcome, Outputs, Run};
use betapoint_proto::Report;
use tempfile::TempDir;

use crate::calculix::Redirected;
use crate::calculix::buckling::{Finding, Suspect};
use crate::folders::Folders;
use crate::interface::{python, umbridge};
use crate::keeper::{Exit, Keeper, Launch, Stopper};
use crate::loans::Loan;
use crate::tails::Tails;
use crate::wrapper::{StageError, Task, Wrapper};
use crate::{Fault, Options, evidence, repeats};

/// What the system says of a full disk, which need not be that of the run's folder.
const NO_ROOM: [&str; 2] = ["No space left on device", "Disk quota exceeded"];

/// The most numbers in one run's outputs and mesh, so that they fit a message.
const MOST_NUMBERS: usize = 4_000_000;

/// Why a run has no outcome.
#[derive(Debug)]
pub enum Unfinished {
    Interrupted,
    Fault(Fault),
}

/// What a run gathers over its attempts.
#[derive(Default)]
pub struct Tally {
    /// How often the solver has been started.
    starts: u32,
    /// Those of the last attempt.
    doubts: Vec<Doubt>,
    loans: Vec<Loan>,
}

#[derive(Debug)]
pub struct Runner {
    program: PathBuf,
    idle: Mutex<Vec<Keeper>>,
    folders: Folders,
    /// Whether the folders of good runs are looked at too.
    pub is_inspected: bool,
    pub tails: Tails,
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
            folders: Folders::default(),
            is_inspected: false,
            tails: Tails::default(),
            scratch,
        })
    }

    /// The folder for the models' files.
    pub fn cache(&self) -> PathBuf {
        self.scratch.path().join("files")
    }

    /// Runs `task`, with retries, each attempt in a fresh folder. Blocks until it has ended.
    pub fn run(
        &self,
        wrapper: &Wrapper,
        task: &Task,
        stopper: &Stopper,
    ) -> Result<(Report, Remarks), Unfinished> {
        let (mut tally, mut remarks, mut crashes, mut retries) =
            (Tally::default(), Remarks::default(), 0, 0);
        let mut memory_kills = repeats::MemoryKills::default();
        loop {
            let (folder, start) = (self.folders.take(self.scratch.path()), Instant::now());
            remarks.programs = wrapper.programs.now();
            self.tails.begin(&task.key, &folder.path);
            let attempt = AssertUnwindSafe(|| {
                self.attempt(wrapper, (&folder.path, folder.serial), task, stopper, &mut tally)
            });
            let outcome = std::panic::catch_unwind(attempt).unwrap_or_else(|_| {
                // Any other worker would meet the same, and the other runs have done nothing wrong.
                let reason = cause::worker_died(
                    1,
                    "a fault in betapoint itself, which the worker's log has; please report it",
                );
                Ok(Outcome::Failed(Failure {
                    reason,
                    log: evidence::log(&folder.path, &task.handling),
                }))
            });
            self.tails.end(&task.key);
            let (mut outcome, mut files) = (outcome?, Vec::new());
            match &mut outcome {
                Outcome::Succeeded(_) => {
                    wrapper.crashes.count(crashes);
                    remarks.doubts = tally.doubts;
                }
                // The coordinator holds it back, and the other runs with it.
                Outcome::Failed(failure) if task.handling.refusal(failure).is_some() => {}
                Outcome::Failed(failure) => {
                    let is_for_memory = memory_kills.explain(failure);
                    crashes += u32::from(repeats::is_crash(failure));
                    if repeats::is_crash(failure) && !wrapper.crashes.are_its_own(crashes) {
                        continue;
                    } else if retries < task.limits.retries {
                        drop(folder);
                        stopper
                            .wait(repeats::pause(retries))
                            .then_some(())
                            .ok_or(Unfinished::Interrupted)?;
                        retries += 1;
                        continue;
                    }
                    if is_for_memory {
                        failure.reason = cause::killed_for_memory();
                    }
                    files = evidence::files(&folder.path);
                }
            }
            wrapper.take_back(&mut tally.loans);
            let seconds = start.elapsed().as_secs_f64();
            if outcome.outputs().is_some() {
                self.folders.take_back(folder);
            }
            let run = Run {
                key: task.key.clone(),
                outcome,
                attempts: tally.starts,
                seconds,
                worker: String::new(),
            };
            return Ok((Report { run, files }, remarks));
        }
    }

    /// One attempt in a folder, which is this worker's with that serial number.
    pub fn attempt(
        &self,
        wrapper: &Wrapper,
        (folder, serial): (&Path, u64),
        task: &Task,
        stopper: &Stopper,
        tally: &mut Tally,
    ) -> Result<Outcome, Unfinished> {
        *tally = Tally { starts: tally.starts + 1, ..Tally::default() };
        let outputs = match &wrapper.model.interface {
            Some(interface @ Interface { protocol: Protocol::Umbridge(server), .. }) => {
                umbridge::evaluate(
                    (server, interface, wrapper.model.gradients),
                    &wrapper.server,
                    task,
                    stopper,
                )?
            }
            Some(Interface { protocol: Protocol::Dakota, .. }) | None => {
                match wrapper.stage(folder, serial, task, &mut tally.loans) {
                    Ok(launches) => match &wrapper.model.function {
                        Some(function) => {
                            self.call(function, wrapper, folder, task, stopper, tally)?
                        }
                        None => self
                            .commands(wrapper, launches, task, stopper, tally)?
                            .and_then(|()| read(wrapper, folder, None, task, tally)),
                    },
                    Err(StageError::Disk(error)) => return Err(self.disk(error)),
                    Err(error @ StageError::Template(..)) => Err(error.to_string()),
                }
            }
        };
        let mut failure = match outputs {
            Ok(outputs) => return Ok(Outcome::Succeeded(outputs)),
            Err(reason) => Failure { reason, log: evidence::log(folder, &task.handling) },
        };
        if let Some(reason) = repeats::cut_off(&failure, tally.starts) {
            failure.reason = reason;
        }
        let is_full = |line: &&str| NO_ROOM.iter().any(|words| line.contains(words));
        if let Some(line) = failure.log.lines().chain([&*failure.reason]).find(is_full) {
            return Err(Unfinished::Fault(Fault::NoRoom(format!("{:.200}", line.trim()))));
        }
        Ok(Outcome::Failed(failure))
    }

    /// Calls a Python function. Its inputs and outputs become files only where somebody will look.
    fn call(
        &self,
        function: &Function,
        wrapper: &Wrapper,
        folder: &Path,
        task: &Task,
        stopper: &Stopper,
        tally: &mut Tally,
    ) -> Result<Result<Outputs, String>, Unfinished> {
        let (keeper, scratch) = (&*self.program, self.scratch.path());
        let inputs = wrapper.inputs_as_json(&task.key.inputs.values());
        let call = python::Call { function, wrapper, task, stopper, keeper, scratch };
        let (returned, outputs) = match call.make(folder, &inputs, &mut tally.doubts)? {
            Ok(returned) => {
                let outputs = read(wrapper, folder, returned.as_deref(), task, tally);
                (returned, outputs)
            }
            Err(reason) => (None, Err(reason)),
        };
        if outputs.is_err() || self.is_inspected {
            let files = [(INPUTS_FILE, inputs)]
                .into_iter()
                .chain(returned.map(|text| (OUTPUTS_FILE, text)));
            for (name, text) in files {
                fs::write(folder.join(name), text).map_err(|error| self.disk(error))?;
            }
        }
        Ok(outputs)
    }

    /// Runs each command until one fails, and then says why.
    fn commands(
        &self,
        wrapper: &Wrapper,
        launches: Vec<Launch>,
        task: &Task,
        stopper: &Stopper,
        tally: &mut Tally,
    ) -> Result<Result<(), String>, Unfinished> {
        let (count, mut spent) = (launches.len(), Duration::ZERO);
        let mut has_checked = false;
        for ((mut launch, words), rank) in
            launches.into_iter().zip(wrapper.model.commands()).zip(1..)
        {
            // A cluster's nodes need not have it on their PATH.
            if launch.command[0] == "betapoint" {
                launch.command[0] = self.program.display().to_string();
            }
            launch.timeout = launch.timeout.map(|timeout| timeout.saturating_sub(spent));
            let (start, exit) = (Instant::now(), self.watch(&launch, stopper)?);
            spent += start.elapsed();
            if let Exit::NotStarted(error) = exit {
                return Err(Unfinished::Fault(Fault::Start(words[0].clone(), error)));
            }
            let mut problem = wrapper.judge(&launch.folder, &exit, task.limits);
            if problem.is_none() && wrapper.is_checked(&launch.folder) {
                has_checked = true;
                problem = self.skipped_buckling_mode(&launch, stopper, tally)?;
            }
            if problem.is_none()
                && !has_checked
                && wrapper.model.calculix_checks
                && let Some(run) = Redirected::find(&launch.folder)
            {
                has_checked = true;
                tally.doubts.extend(run.doubt());
                problem = match run.silent_failure(&launch.folder) {
                    None => self.skipped_buckling_mode(&launch, stopper, tally)?,
                    reason => reason,
                };
            }
            if let Some(reason) = problem {
                return Ok(Err(if count == 1 {
                    reason
                } else {
                    cause::in_command(rank, words, &reason)
                }));
            }
            for log in [STDOUT_FILE, STDERR_FILE]
                .map(|name| launch.folder.join(name))
                .iter()
                .filter(|_| rank < count)
            {
                // A command may have removed its own log.
                let _ = fs::rename(log, log.with_extension(format!("{rank}.log")));
            }
        }
        Ok(Ok(()))
    }

    /// Why the CalculiX job that `first` has run fails, if a second job shows a lower buckling mode.
    fn skipped_buckling_mode(
        &self,
        first: &Launch,
        stopper: &Stopper,
        tally: &mut Tally,
    ) -> Result<Option<String>, Unfinished> {
        for suspect in Suspect::all(&first.folder) {
            if let Some(command) =
                suspect.stage(&first.command).map_err(|error| self.disk(error))?
            {
                let exit =
                    self.watch(&Launch { command, is_quiet: true, ..first.clone() }, stopper)?;
                tally.starts += u32::from(!matches!(exit, Exit::NotStarted(_)));
            }
            match suspect.judge() {
                Finding::Sound => {}
                Finding::Skipped(reason) => return Ok(Some(reason)),
                Finding::Unknown(doubt) => tally.doubts.push(doubt),
            }
        }
        Ok(None)
    }

    /// How `launch` has ended, if that is its own doing.
    fn watch(&self, launch: &Launch, stopper: &Stopper) -> Result<Exit, Unfinished> {
        match self
            .launch(launch, stopper)
            .map_err(|error| Unfinished::Fault(Fault::Keeper(error)))?
        {
            Exit::Interrupted => Err(Unfinished::Interrupted),
            Exit::DiskFull => Err(self.disk(rustix::io::Errno::NOSPC.into())),
            exit @ (Exit::Code(_) | Exit::Signal(_) | Exit::TimedOut | Exit::NotStarted(_)) => {
                Ok(exit)
            }
        }
    }

    fn disk(&self, error: io::Error) -> Unfinished {
        let scratch = self.scratch.path();
        Unfinished::Fault(Fault::Scratch(scratch.parent().unwrap_or(scratch).into(), error))
    }

    fn launch(&self, launch: &Launch, stopper: &Stopper) -> io::Result<Exit> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut keeper =
            spare.map_or_else(|| Keeper::start(&self.program, self.scratch.path(), None), Ok)?;
        let exit = keeper.run(launch, stopper)?;
        if exit != Exit::Interrupted && !stopper.is_stopped() {
            idle().push(keeper);
        }
        Ok(exit)
    }
}

/// The outputs that the run has left in `folder` or `returned`, or why there are none.
fn read(
    wrapper: &Wrapper,
    folder: &Path,
    returned: Option<&str>,
    task: &Task,
    tally: &mut Tally,
) -> Result<Outputs, String> {
    let (outputs, doubts) = wrapper.outputs(folder, returned).map_err(|error| error.to_string())?;
    if outputs.size() > MOST_NUMBERS {
        return Err(format!(
            "the outputs and the mesh hold more than {MOST_NUMBERS} numbers; print a smaller set of nodes"
        ));
    }
    let uncounted = task.handling.collapse_if.iter().filter_map(Symptom::sought).filter_map(|text| {
        let (file, line) = evidence::search(folder, text.file.as_ref(), &text.regex)?;
        let warning = format!(
            "a run has succeeded, and so is no collapse, although {file} matches `{}` of `collapse_if`: \
             {:.200}. If its outputs mean nothing then, add that regex to `fail_if`",
            text.regex,
            line.trim()
        );
        Some(Doubt::new(Subject::Collapse(text.name()), warning, 1.0))
    });
    tally.doubts.extend(doubts.into_iter().chain(uncounted));
    Ok(outputs)
}
