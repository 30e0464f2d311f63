//! Why a run failed.
//!
//! A failure's `reason` starts with its cause in fixed words, which this module writes and reads.
//! So the runs of every earlier store, and those of an older worker, have a cause too.

use std::sync::LazyLock;
use std::time::Duration;

use regex::Regex;

use crate::run::Failure;
use crate::text;

/// The signals that end a process from outside or by a fault. A shell passes one on as 128 more.
const DEADLY_SIGNALS: [i32; 9] = [1, 2, 4, 6, 7, 8, 9, 11, 15];

const AGAIN: &str = ", then use --retry-failed";

static REASON: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(concat!(
        r"^(?s:in command \d+ \(`.*?`\), )?(?:",
        r"the solver exited with code (?<exit>-?\d+)",
        r"|the solver was killed by signal (?<signal>\d+)",
        r"|the solver timed out after (?<timeout>[^(]+) \(",
        r"|(?<check>cannot read `outputs` from \S+ the driver reports a failure)",
        r"|(?<missing>cannot read `|the server's answer|in the server's answer)",
        r"|(?<server>the server's /)",
        r"|(?<memory>the run took more memory than)",
        r"|(?<time>the run outlasted)",
        r"|(?<worker>the run's worker died))",
    ))
});

/// Why a run gave no outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The solver exited with this code.
    Exit(i32),
    /// It was killed by this signal.
    Signal(i32),
    /// It took longer than this.
    Timeout(Duration),
    /// An output was not there, or was no finite number.
    MissingOutput,
    /// It matched `fail_if`, or another check found it wrong.
    FailedCheck,
    /// A server answered with an error.
    ServerError,
    /// Slurm or the system ended it for the memory that it used.
    OutOfMemory,
    /// It took longer than a whole job may.
    OutOfTime,
    /// Each worker that had it died.
    WorkerDied,
}

impl Cause {
    /// Every [`Cause::name`].
    pub const NAMES: [&str; 9] = [
        "exit_code",
        "signal",
        "timeout",
        "missing_output",
        "failed_check",
        "server_error",
        "out_of_memory",
        "out_of_time",
        "worker_died",
    ];

    /// The word for it in results, exports and `collapse_if`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exit(_) if self.signal().is_none() => "exit_code",
            Self::Exit(_) | Self::Signal(_) => "signal",
            Self::Timeout(_) => "timeout",
            Self::MissingOutput => "missing_output",
            Self::FailedCheck => "failed_check",
            Self::ServerError => "server_error",
            Self::OutOfMemory => "out_of_memory",
            Self::OutOfTime => "out_of_time",
            Self::WorkerDied => "worker_died",
        }
    }

    /// Whether the run was cut off by what it ran on, so that it says nothing of the structure.
    pub fn is_of_machine(self) -> bool {
        matches!(self, Self::OutOfMemory | Self::OutOfTime | Self::WorkerDied)
    }

    /// The signal that ended the solver, also where a script around it has passed that on.
    pub fn signal(self) -> Option<i32> {
        match self {
            Self::Signal(signal) => Some(signal),
            Self::Exit(code) => {
                code.checked_sub(128).filter(|signal| DEADLY_SIGNALS.contains(signal))
            }
            Self::Timeout(_)
            | Self::MissingOutput
            | Self::FailedCheck
            | Self::ServerError
            | Self::OutOfMemory
            | Self::OutOfTime
            | Self::WorkerDied => None,
        }
    }
}

/// The reason for [`Cause::MissingOutput`], where a function has returned something else.
pub fn misfit(problem: &str) -> String {
    format!("cannot read `outputs`: {problem}")
}

/// The start of the reason for [`Cause::Exit`].
pub fn exited(code: i32) -> String {
    format!("the solver exited with code {code}")
}

/// The reason for [`Cause::Signal`].
pub fn killed(signal: i32, name: &str) -> String {
    format!("the solver was killed by signal {signal} ({name})")
}

/// The reason for [`Cause::Timeout`].
pub fn timed_out(timeout: Duration) -> String {
    format!("the solver timed out after {} (`timeout`)", humantime::format_duration(timeout))
}

/// The reason for [`Cause::OutOfMemory`], which has happened so many `times`.
pub fn out_of_memory(times: u32) -> String {
    format!(
        "the run took more memory than its Slurm job had, {times} times; raise `memory` in [model]{AGAIN}"
    )
}

/// The same where Slurm has ended only a part of the run, such as an MPI rank.
pub fn step_out_of_memory() -> String {
    format!("the run took more memory than Slurm allowed; raise `memory` in [model]{AGAIN}")
}

/// The same where the system has killed the solver.
pub fn killed_for_memory() -> String {
    format!(
        "the run took more memory than was left, and the system killed it; raise `memory` in [model], \
         or lower --jobs{AGAIN}"
    )
}

/// The reason for [`Cause::OutOfTime`], where a job lasts `limit`.
pub fn out_of_time(times: u32, limit: Duration) -> String {
    let limit = humantime::format_duration(Duration::from_secs(limit.as_secs()));
    format!(
        "the run outlasted a whole job of {limit}, {times} times; raise --slurm-time or --time-limit{AGAIN}"
    )
}

/// The reason for [`Cause::WorkerDied`], with what is known of `how`.
pub fn worker_died(times: u32, how: &str) -> String {
    format!(
        "the run's worker died each of {times} times ({how}); try it with `betapoint inspect`, and watch its memory{AGAIN}"
    )
}

/// `reason`, for the command of this `rank` among several.
pub fn in_command(rank: usize, words: &[String], reason: &str) -> String {
    format!("in command {rank} (`{}`), {reason}", words.join(" "))
}

impl Failure {
    /// What its reason comes to.
    pub fn cause(&self) -> Cause {
        let Some(found) = REASON.captures(&self.reason) else { return Cause::FailedCheck };
        let part = |name: &str| found.name(name).map(|part| part.as_str());
        let exit = || part("exit")?.parse().ok().map(Cause::Exit);
        let signal = || part("signal")?.parse().ok().map(Cause::Signal);
        let timeout = || humantime::parse_duration(part("timeout")?).ok().map(Cause::Timeout);
        exit()
            .or_else(signal)
            .or_else(timeout)
            .or(part("missing").map(|_| Cause::MissingOutput))
            .or(part("server").map(|_| Cause::ServerError))
            .or(part("memory").map(|_| Cause::OutOfMemory))
            .or(part("time").map(|_| Cause::OutOfTime))
            .or(part("worker").map(|_| Cause::WorkerDied))
            .unwrap_or(Cause::FailedCheck)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_reason_gives_its_cause_back() {
        let limit = Duration::from_millis(5_400_300);
        for (reason, cause, name) in [
            (exited(201) + ": CalculiX reports *ERROR", Cause::Exit(201), "exit_code"),
            (exited(139), Cause::Exit(139), "signal"),
            (killed(9, "SIGKILL"), Cause::Signal(9), "signal"),
            (timed_out(limit), Cause::Timeout(limit), "timeout"),
            (out_of_memory(2), Cause::OutOfMemory, "out_of_memory"),
            (out_of_time(2, limit), Cause::OutOfTime, "out_of_time"),
            (worker_died(4, "it was killed"), Cause::WorkerDied, "worker_died"),
            (
                "cannot read `y` from out: it is empty".into(),
                Cause::MissingOutput,
                "missing_output",
            ),
            ("the server's /Evaluate answers 500".into(), Cause::ServerError, "server_error"),
            (
                format!("stdout.log matches `code`: {}", exited(3)),
                Cause::FailedCheck,
                "failed_check",
            ),
        ] {
            for reason in [in_command(2, &["sh".into(), "a\nb`".into()], &reason), reason] {
                assert_eq!(Failure { reason, log: String::new() }.cause(), cause);
            }
            assert!(cause.name() == name && Cause::NAMES.contains(&name));
        }
    }
}
