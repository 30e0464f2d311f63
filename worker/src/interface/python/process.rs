//! One Python interpreter, under a keeper of its own, and the lines that pass to and from it.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde::Deserialize;

use crate::keeper::{Exit, Keeper, Launch, Stopper};

/// How often a run that waits for the interpreter looks whether it has been stopped.
const PULSE: Duration = Duration::from_millis(20);

/// How a call, or the loading of the function, has ended.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Reply {
    /// What a script would have exited with.
    pub code: i32,
    /// The outputs, as JSON.
    pub returned: Option<String>,
    /// The last line of an exception.
    pub error: Option<String>,
    /// What is wrong with the value that was returned.
    pub misfit: Option<String>,
    /// A file that has been read, and is no part of the model.
    pub stray: Option<String>,
}

pub enum Heard {
    Reply(Reply),
    /// The interpreter is of no more use.
    Ended(Exit),
}

#[derive(Debug)]
pub struct Process {
    channel: BufReader<UnixStream>,
    stopper: Stopper,
    /// It waits for the interpreter's end, and then closes the channel.
    watcher: Option<JoinHandle<io::Result<Exit>>>,
}

impl Process {
    /// `program` is the keeper, which removes `scratch` if the worker dies.
    pub fn start(program: &Path, scratch: &Path, launch: Launch) -> io::Result<Self> {
        let (channel, theirs) = UnixStream::pair()?;
        channel.set_read_timeout(Some(PULSE))?;
        let mut keeper = Keeper::start(program, scratch, Some(theirs))?;
        let (stopper, closer) = (Stopper::default(), channel.try_clone()?);
        let watched = stopper.clone();
        let watcher = std::thread::Builder::new().name("python".into()).spawn(move || {
            let exit = keeper.run(&launch, &watched);
            let _ = closer.shutdown(Shutdown::Both);
            exit
        })?;
        Ok(Self { channel: BufReader::new(channel), stopper, watcher: Some(watcher) })
    }

    pub fn is_alive(&self) -> bool {
        self.watcher.as_ref().is_some_and(|watcher| !watcher.is_finished())
    }

    pub fn send(&mut self, request: &serde_json::Value) {
        // If it has died, `hear` says how.
        let _ = self.channel.get_mut().write_all(format!("{request}\n").as_bytes());
    }

    pub fn hear(&mut self, timeout: Option<Duration>, stopper: &Stopper) -> io::Result<Heard> {
        let (start, mut line) = (Instant::now(), Vec::new());
        loop {
            match self.channel.read_until(b'\n', &mut line) {
                Ok(_) if line.ends_with(b"\n") => {
                    return Ok(Heard::Reply(serde_json::from_slice(&line)?));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Ok(_) | Err(_) => return self.end().map(Heard::Ended),
            }
            if stopper.is_stopped() {
                return Ok(Heard::Ended(Exit::Interrupted));
            } else if timeout.is_some_and(|timeout| start.elapsed() >= timeout) {
                return Ok(Heard::Ended(Exit::TimedOut));
            }
        }
    }

    fn end(&mut self) -> io::Result<Exit> {
        self.stopper.stop();
        let ended = self.watcher.take().and_then(|watcher| watcher.join().ok());
        ended.unwrap_or(Ok(Exit::Interrupted))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.end();
    }
}
