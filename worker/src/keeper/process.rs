//! What runs inside a keeper.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use betapoint_common::model::{STDERR_FILE, STDOUT_FILE};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitOptions, kill_process, kill_process_group, wait};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGKILL, SIGTERM};

use super::disk::Disk;
use super::finder::Finder;
use super::{Exit, Launch, SCRATCH_VARIABLE, read_line, send};

/// Between TERM and KILL: time for a solver to hand back its licence.
const TIME_TO_QUIT: Duration = Duration::from_millis(500);
/// Slurm signals a job's processes one after another, so a solver can die before its keeper hears
/// of it. These are the waits for that news: after a death by such a signal, and after an error
/// exit, which may be the solver's answer to one.
const WAIT_AFTER_SIGNAL: Duration = Duration::from_secs(1);
const WAIT_AFTER_ERROR: Duration = Duration::from_millis(30);

/// Runs solvers for the worker on standard input, until that dismisses it or dies.
pub fn keep() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
        rustix::thread::set_name(&std::ffi::CString::new(super::KEEPER_NAME)?)?;
    }
    let mut watch = Watch::new()?;
    let socket = watch.worker.get_ref().try_clone()?;
    let (mut line, mut finder) = (String::new(), Finder::default());
    while watch.next_line(&mut line) > 0 {
        let Ok(launch) = serde_json::from_str::<Launch>(&line) else { return Ok(()) };
        let mut disk = Disk::watch(&launch.folder);
        let exit = match spawn(&launch, &mut finder) {
            Ok(solver) => {
                // If the worker has died, the closed socket says so next.
                let _ = io::stderr().write_all(format!("{}\n", solver.as_raw_pid()).as_bytes());
                watch.supervise(solver, launch.timeout, &mut disk)
            }
            Err(error) => Exit::NotStarted(error.to_string()),
        };
        let exit =
            if exit != Exit::Interrupted && disk.has_been_full() { Exit::DiskFull } else { exit };
        let _ = send(&socket, &exit);
    }
    std::env::var_os(SCRATCH_VARIABLE).map_or(Ok(()), std::fs::remove_dir_all)
}

fn spawn(launch: &Launch, finder: &mut Finder) -> io::Result<Pid> {
    let (program, arguments) = launch.command.split_first().ok_or(io::ErrorKind::InvalidInput)?;
    let log = |name: &str| {
        if launch.is_quiet {
            Ok(Stdio::null())
        } else {
            // Even an empty file takes time to truncate.
            let log = File::options()
                .create(true)
                .write(true)
                .truncate(false)
                .open(launch.folder.join(name))?;
            if log.metadata()?.len() > 0 {
                log.set_len(0)?;
            }
            Ok::<_, io::Error>(Stdio::from(log))
        }
    };
    let stdin = if launch.has_channel {
        io::stdout().as_fd().try_clone_to_owned()?.into()
    } else {
        Stdio::null()
    };
    let mut command = Command::new(finder.file_of(program, launch.env.get("PATH")));
    command
        .arg0(program)
        .args(arguments)
        .current_dir(&launch.folder)
        .env_remove(SCRATCH_VARIABLE)
        .envs(&launch.env)
        .env("PWD", &launch.folder)
        .stdin(stdin)
        .stdout(log(STDOUT_FILE)?)
        .stderr(log(STDERR_FILE)?)
        .process_group(0);
    // A keeper that the worker is just starting can hold a freshly staged program open.
    for _ in 0..50 {
        match command.spawn() {
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(Duration::from_millis(10))
            }
            child => return child.map(|child| Pid::from_child(&child)),
        }
    }
    Err(io::ErrorKind::ExecutableFileBusy.into())
}

/// Waits on the worker's socket and on signals together.
struct Watch {
    worker: BufReader<UnixStream>,
    signals: UnixStream,
    terminated: Arc<AtomicBool>,
}

impl Watch {
    fn new() -> io::Result<Self> {
        let (signals, wake) = UnixStream::pair()?;
        signals.set_nonblocking(true)?;
        let terminated = Arc::new(AtomicBool::new(false));
        for signal in [SIGTERM, SIGINT, SIGHUP, SIGCHLD] {
            if signal != SIGCHLD {
                signal_hook::flag::register(signal, terminated.clone())?;
            }
            signal_hook::low_level::pipe::register(signal, wake.try_clone()?)?;
        }
        let worker = BufReader::new(io::stdin().as_fd().try_clone_to_owned()?.into());
        Ok(Self { worker, signals, terminated })
    }

    /// The length of the worker's next line, or 0 if the worker has died.
    fn next_line(&mut self, line: &mut String) -> usize {
        line.clear();
        read_line(&mut self.worker, line).unwrap_or(0)
    }

    fn supervise(&mut self, solver: Pid, timeout: Option<Duration>, disk: &mut Disk) -> Exit {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let (exit, running) = loop {
            let wake = deadline.into_iter().chain([Instant::now() + disk.pause()]).min();
            if self.is_told_to_stop(wake) {
                break (Exit::Interrupted, true);
            } else if let Some(exit) = reap(solver) {
                break (exit, false);
            } else if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                break (Exit::TimedOut, true);
            }
            disk.look();
        };
        if running {
            let _ = kill_process_group(solver, Signal::TERM);
            let deadline = Instant::now() + TIME_TO_QUIT;
            while reap(solver).is_none() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        kill_descendants(solver);

        let from_outside = |signal: i32| [SIGTERM, SIGKILL, SIGINT, SIGHUP].contains(&signal);
        let deadline = Instant::now()
            + match exit {
                Exit::Code(0) | Exit::TimedOut | Exit::Interrupted => Duration::ZERO,
                Exit::Signal(signal) if from_outside(signal) => WAIT_AFTER_SIGNAL,
                Exit::Code(code) if from_outside(code - 128) => WAIT_AFTER_SIGNAL,
                _ => WAIT_AFTER_ERROR,
            };
        while Instant::now() < deadline {
            if self.is_told_to_stop(Some(deadline)) {
                return Exit::Interrupted;
            }
        }
        if self.terminated.load(Ordering::Relaxed) { Exit::Interrupted } else { exit }
    }

    /// Sleeps until a signal comes, the worker speaks or dies, or the deadline passes.
    fn is_told_to_stop(&mut self, deadline: Option<Instant>) -> bool {
        if self.terminated.load(Ordering::Relaxed) || !self.worker.buffer().is_empty() {
            return true;
        }
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let left = left.and_then(|left| Timespec::try_from(left).ok());
        let mut ready =
            [self.worker.get_ref(), &self.signals].map(|socket| PollFd::new(socket, PollFlags::IN));
        let spoke = poll(&mut ready, left.as_ref()).is_ok() && !ready[0].revents().is_empty();
        let _ = self.signals.read(&mut [0; 64]);
        spoke || self.terminated.load(Ordering::Relaxed)
    }
}

/// Collects every child that has ended, and says how the solver did if it is among them.
fn reap(solver: Pid) -> Option<Exit> {
    while let Ok(Some((pid, status))) = wait(WaitOptions::NOHANG) {
        if pid == solver {
            return status
                .exit_status()
                .map(Exit::Code)
                .or(status.terminating_signal().map(Exit::Signal));
        }
    }
    None
}

/// Kills the solver's group, and then whatever is adopted as its members die.
fn kill_descendants(solver: Pid) {
    /// A process stuck in the kernel, as on a dead file server, must not hold the slot for ever.
    const PATIENCE: Duration = Duration::from_secs(10);
    let _ = kill_process_group(solver, Signal::KILL);
    let start = Instant::now();
    while let Ok(ended) = wait(WaitOptions::NOHANG)
        && start.elapsed() < PATIENCE
    {
        if ended.is_none() {
            children().for_each(|child| _ = kill_process(child, Signal::KILL));
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

fn children() -> impl Iterator<Item = Pid> {
    let own = std::process::id().to_string();
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |entry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = std::fs::read(entry.path().join("stat")).ok()?;
        // "pid (name) state parent ...", where the name can hold anything.
        let is_child =
            String::from_utf8_lossy(&stat).rsplit_once(") ")?.1.split(' ').nth(1)? == own;
        is_child.then_some(pid)
    })
}
