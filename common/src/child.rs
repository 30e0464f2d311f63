//! Other programs, which may hang.

use std::io::{self, Read, Write};
use std::process::{Command, Output, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// Runs `command` on `input`. It is killed once it has taken `limit`, or `is_wanted` no longer holds.
pub fn output_within(
    command: &mut Command,
    input: &[u8],
    limit: Duration,
    is_wanted: impl Fn() -> bool,
) -> io::Result<Output> {
    let start = Instant::now();
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (stdin, input) = (child.stdin.take(), input.to_vec());
    // If it does not read its input, its exit status says why.
    std::thread::Builder::new().spawn(move || stdin.map(|mut stdin| stdin.write_all(&input)))?;
    let pipes = [drain(child.stdout.take())?, drain(child.stderr.take())?];
    while start.elapsed() < limit && is_wanted() {
        if let Some(status) = child.try_wait()? {
            // A process that it has left behind may hold a pipe open.
            let [stdout, stderr] =
                pipes.map(|pipe| pipe.recv_timeout(limit.saturating_sub(start.elapsed())));
            let late = |_| io::Error::from(io::ErrorKind::TimedOut);
            return Ok(Output {
                status,
                stdout: stdout.map_err(late)?,
                stderr: stderr.map_err(late)?,
            });
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill()?;
    child.wait()?;
    Err(io::ErrorKind::TimedOut.into())
}

fn drain(pipe: Option<impl Read + Send + 'static>) -> io::Result<mpsc::Receiver<Vec<u8>>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        pipe.map(|mut pipe| pipe.read_to_end(&mut bytes));
        sender.send(bytes)
    })?;
    Ok(receiver)
}
