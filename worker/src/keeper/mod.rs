//! The keeper: a small process between the worker and a solver.
//!
//! A worker that gets SIGKILL cannot clean up. Its keepers see their sockets close, and do it.
//! Each keeper runs one solver at a time and adopts its orphans, so even a grandchild that has
//! left the process group is found and killed.

mod disk;
mod finder;
mod process;

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

pub use process::keep;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, Signal, kill_process_group};
use serde::{Deserialize, Serialize};

/// The name under which a program must call [`keep`]. It does not contain "betapoint", so that
/// `pkill betapoint` leaves the keepers to clean up.
pub const KEEPER_NAME: &str = "solver-keeper";

/// The variable that tells a keeper which folder to remove when its worker dies.
const SCRATCH_VARIABLE: &str = "SOLVER_KEEPER_SCRATCH";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Launch {
    pub command: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub folder: PathBuf,
    pub timeout: Option<Duration>,
    /// Whether what it prints is dropped, so that the logs in the folder stay.
    pub is_quiet: bool,
    /// Whether its standard input is the channel that its keeper was started with.
    pub has_channel: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Exit {
    Code(i32),
    Signal(i32),
    TimedOut,
    /// It was stopped from outside, through no fault of its own.
    Interrupted,
    NotStarted(String),
    /// However it ended, its folder's disk has been full.
    DiskFull,
}

/// Stops a run from another thread.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stopper(Arc<Mutex<Stopping>>);

#[derive(Debug, Default)]
struct Stopping {
    stopped: bool,
    keeper: Option<Arc<UnixStream>>,
}

impl Stopper {
    pub fn stop(&self) {
        let mut state = self.state();
        state.stopped = true;
        if let Some(keeper) = state.keeper.take() {
            dismiss(&keeper);
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.state().stopped
    }

    /// Waits for `pause`, and says whether the run may go on.
    pub fn wait(&self, pause: Duration) -> bool {
        let start = Instant::now();
        while !self.is_stopped() && start.elapsed() < pause {
            std::thread::sleep(Duration::from_millis(20));
        }
        !self.is_stopped()
    }

    fn state(&self) -> std::sync::MutexGuard<'_, Stopping> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// An empty line tells a keeper to kill its solver and leave.
fn dismiss(mut socket: &UnixStream) {
    // A keeper that cannot be written to has already left.
    let _ = socket.write_all(b"\n");
}

/// The worker's end of a keeper.
#[derive(Debug)]
pub(crate) struct Keeper {
    process: Child,
    socket: Arc<UnixStream>,
    replies: BufReader<UnixStream>,
    /// Its standard error, which has each solver's process id. Nothing waits here, so that wakes nobody.
    started: UnixStream,
}

impl Keeper {
    /// The worker can talk to the solver over `channel`, which the keeper holds as its standard output.
    pub fn start(program: &Path, scratch: &Path, channel: Option<UnixStream>) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let (started, announcer) = UnixStream::pair()?;
        started.set_nonblocking(true)?;
        let process = Command::new(program)
            .arg0(KEEPER_NAME)
            .env(SCRATCH_VARIABLE, scratch)
            .env_remove("BETAPOINT_ACCESS")
            .stdin(OwnedFd::from(theirs))
            .stdout(channel.map_or_else(Stdio::null, |channel| OwnedFd::from(channel).into()))
            .stderr(OwnedFd::from(announcer))
            .process_group(0)
            .spawn()?;
        Ok(Self {
            process,
            replies: BufReader::new(ours.try_clone()?),
            socket: Arc::new(ours),
            started,
        })
    }

    /// Runs a solver to its end. The keeper is of no more use once `stopper` has been used, or
    /// the answer is [`Exit::Interrupted`].
    pub fn run(&mut self, launch: &Launch, stopper: &Stopper) -> io::Result<Exit> {
        {
            let mut state = stopper.state();
            if state.stopped {
                return Ok(Exit::Interrupted);
            }
            send(&self.socket, launch)?;
            state.keeper = Some(self.socket.clone());
        }
        let mut line = String::new();
        let exit = read_line(&mut self.replies, &mut line)
            .ok()
            .and_then(|_| serde_json::from_str(&line).ok());
        if let (Some(group), None) = (self.latest_solver(), &exit) {
            let _ = kill_process_group(group, Signal::KILL);
        }
        stopper.state().keeper = None;
        exit.ok_or_else(|| io::Error::other("the process that watches the solver was killed"))
    }

    /// The solver that has been started since this was last asked.
    fn latest_solver(&mut self) -> Option<Pid> {
        let mut bytes = [0; 64];
        let length = self.started.read(&mut bytes).ok()?;
        let id: u32 = String::from_utf8_lossy(&bytes[..length]).lines().next()?.parse().ok()?;
        Pid::from_raw(id.try_into().ok()?)
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        dismiss(&self.socket);
        let _ = self.process.wait();
    }
}

/// A plain read would also be woken whenever the other end takes a line.
fn read_line(socket: &mut BufReader<UnixStream>, line: &mut String) -> io::Result<usize> {
    if socket.buffer().is_empty() {
        // If that fails, the read waits instead.
        let _ = poll(&mut [PollFd::new(socket.get_ref(), PollFlags::IN)], None);
    }
    socket.read_line(line)
}

fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    socket.write_all(&line)
}
