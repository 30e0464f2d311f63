//! Runs that are calls of a Python function.
//!
//! Each slot keeps its interpreter, so imports are paid once. A call has a folder as any run does, and
//! speaks the JSON of that interface. An interpreter that dies or is timed out takes only its own run along.

mod process;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use betapoint_common::cause;
use betapoint_common::model::{Function, OUTPUTS_FILE, Rule};
use betapoint_common::remarks::{Doubt, Subject};
use process::{Heard, Process, Reply};
use serde_json::json;
use tempfile::TempDir;

use crate::keeper::{Exit, Launch, Stopper};
use crate::runner::Unfinished;
use crate::wrapper::{Task, Wrapper};
use crate::{Fault, evidence};

const HOST: &str = include_str!("host.py");
const HOST_FILE: &str = ".betapoint-host.py";
/// The variable that names the interpreter. The Python package sets it to its own.
const PYTHON_VARIABLE: &str = "BETAPOINT_PYTHON";
/// Imports are no part of a run's time. From a busy file server they can take minutes.
const LONGEST_IMPORT: Duration = Duration::from_secs(1800);

#[derive(Debug)]
struct Interpreter {
    process: Process,
    /// The CPUs that its environment tells it to use.
    cpus: u32,
    /// Where it imports the model's files from.
    home: TempDir,
}

/// A model's interpreters that have no run.
#[derive(Debug, Default)]
pub struct Interpreters(Mutex<Vec<Interpreter>>);

impl Interpreters {
    fn idle(&self) -> MutexGuard<'_, Vec<Interpreter>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Frees their memory.
    pub fn dismiss(&self) {
        self.idle().clear();
    }
}

/// One call of a model's function.
pub struct Call<'a> {
    pub function: &'a Function,
    pub wrapper: &'a Wrapper,
    pub task: &'a Task,
    pub stopper: &'a Stopper,
    /// The keeper's program, and the worker's scratch folder.
    pub keeper: &'a Path,
    pub scratch: &'a Path,
}

impl Call<'_> {
    /// Makes it in `folder`, which has been staged. It takes and gives JSON, unless it leaves by
    /// `sys.exit(0)`. The inner error says why the run has failed.
    pub fn make(
        &self,
        folder: &Path,
        inputs: &str,
        doubts: &mut Vec<Doubt>,
    ) -> Result<Result<Option<String>, String>, Unfinished> {
        let (wrapper, limits) = (self.wrapper, self.task.limits);
        let spare = wrapper.interpreters.idle().pop();
        let spare = spare.filter(|spare| spare.process.is_alive() && spare.cpus == limits.cpus);
        let mut interpreter = spare.map_or_else(|| self.start(), Ok)?;
        let integers = self.task.handling.integers.iter();
        let integers: Vec<_> =
            integers.filter_map(|&rank| wrapper.model.inputs.get(rank)).collect();
        let path = std::path::absolute(folder).map_err(|error| self.disk(error))?;
        interpreter.process.send(
            &json!({ "folder": path.to_string_lossy(), "inputs": inputs, "integers": integers }),
        );
        let mut returned = None;
        let problem = match self.hear(&mut interpreter, limits.timeout)? {
            Heard::Reply(mut reply) => {
                returned = reply.returned.take();
                // With a `version`, the user has taken it on to say when the model changes.
                doubts.extend(
                    reply.stray.take().filter(|_| wrapper.model.version.is_none()).map(unlisted),
                );
                wrapper.interpreters.idle().push(interpreter);
                match reply {
                    Reply { misfit: Some(misfit), .. } => Some(cause::misfit(&misfit)),
                    Reply { code, error: Some(error), .. } => {
                        Some(format!("{}: {error}", cause::exited(code)))
                    }
                    Reply { code, .. } => wrapper.judge(folder, &Exit::Code(code), limits),
                }
            }
            Heard::Ended(Exit::Code(0)) => {
                Some(format!("{}: Python has ended before the function returned", cause::exited(0)))
            }
            Heard::Ended(exit) => wrapper.judge(folder, &exit, limits),
        };
        Ok(problem.map_or(Ok(returned), Err))
    }

    /// What the interpreter says, or how it has ended if that is the function's doing.
    fn hear(
        &self,
        interpreter: &mut Interpreter,
        timeout: Option<Duration>,
    ) -> Result<Heard, Unfinished> {
        match interpreter.process.hear(timeout, self.stopper).map_err(keeper_fault)? {
            Heard::Ended(Exit::Interrupted) => Err(Unfinished::Interrupted),
            Heard::Ended(Exit::DiskFull) => Err(self.disk(rustix::io::Errno::NOSPC.into())),
            Heard::Ended(Exit::NotStarted(error)) => Err(self.cannot_load(&error)),
            heard @ (Heard::Reply(_)
            | Heard::Ended(Exit::Code(_) | Exit::Signal(_) | Exit::TimedOut)) => Ok(heard),
        }
    }

    /// An interpreter that has loaded the function.
    fn start(&self) -> Result<Interpreter, Unfinished> {
        let home = self.furnish().map_err(|error| self.disk(error))?;
        let launch = Launch {
            command: vec![
                self.python().display().to_string(),
                HOST_FILE.into(),
                self.description(),
            ],
            env: self.wrapper.environment(self.task),
            folder: home.path().into(),
            timeout: None,
            is_quiet: false,
            has_channel: true,
        };
        let process = Process::start(self.keeper, self.scratch, launch).map_err(keeper_fault)?;
        let mut interpreter = Interpreter { process, cpus: self.task.limits.cpus, home };
        let problem = match self.hear(&mut interpreter, Some(LONGEST_IMPORT))? {
            Heard::Reply(Reply { error: None, .. }) => return Ok(interpreter),
            Heard::Reply(Reply { error: Some(error), .. }) => error,
            Heard::Ended(Exit::TimedOut) => "its imports do not end".into(),
            Heard::Ended(_) => "Python has ended".into(),
        };
        let home = interpreter.home.path();
        let log =
            evidence::log(home, &self.task.handling).replace(&format!("{}/", home.display()), "");
        let printed = if log.contains(&problem) { log } else { format!("{problem}\n{log}") };
        Err(self.cannot_load(printed.trim_end()))
    }

    fn furnish(&self) -> io::Result<TempDir> {
        let home = tempfile::Builder::new().prefix("python-").tempdir_in(self.scratch)?;
        self.wrapper.copy_constant_files(home.path())?;
        fs::write(home.path().join(HOST_FILE), HOST)?;
        Ok(home)
    }

    /// The model, as the host is told it.
    fn description(&self) -> String {
        let returned =
            self.wrapper.model.outputs.iter().filter(|output| output.file.as_str() == OUTPUTS_FILE);
        let mut keys: Vec<&str> = returned
            .filter_map(
                |output| if let Rule::Json(pointer) = &output.rule { Some(pointer) } else { None },
            )
            .filter_map(|pointer| pointer.split('/').nth(1))
            .collect();
        keys.sort_unstable();
        keys.dedup();
        let Function { file, name, .. } = self.function;
        json!({ "file": file, "name": name, "is_pickled": self.function.is_pickled(), "outputs": keys })
            .to_string()
    }

    /// A pickle needs the Python that has the package, and that is beside this program.
    fn python(&self) -> PathBuf {
        let of_model = self.wrapper.model.env.get(PYTHON_VARIABLE).map(PathBuf::from);
        let named =
            || std::env::var_os(PYTHON_VARIABLE).map(PathBuf::from).filter(|path| is_here(path));
        let beside = || {
            let path = std::env::current_exe().ok()?.with_file_name("python3");
            (self.function.is_pickled() && path.exists()).then_some(path)
        };
        of_model.or_else(named).or_else(beside).unwrap_or_else(|| "python3".into())
    }

    fn cannot_load(&self, problem: &str) -> Unfinished {
        let (name, python) = (self.function.name.clone(), self.python());
        Unfinished::Fault(Fault::Python { name, python, problem: problem.into() })
    }

    fn disk(&self, error: io::Error) -> Unfinished {
        Unfinished::Fault(Fault::Scratch(
            self.scratch.parent().unwrap_or(self.scratch).into(),
            error,
        ))
    }
}

/// A Slurm job has the variables of the machine that submitted it, but may lack its files.
fn is_here(program: &Path) -> bool {
    program.is_relative() || program.exists()
}

fn unlisted(file: String) -> Doubt {
    let text = format!(
        "the function reads {file}, which is no part of its model, so stored runs are reused even if that \
         changes. List it in `files`, or else set `version` and change that whenever the file changes"
    );
    Doubt::new(Subject::Files, text, 1.0)
}

fn keeper_fault(error: io::Error) -> Unfinished {
    Unfinished::Fault(Fault::Keeper(error))
}
