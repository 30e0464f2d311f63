//! Whether a failed attempt is made again, and how soon.

use std::fs;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use betapoint_common::cause::{self, Cause};
use betapoint_common::run::Failure;
use betapoint_common::text;
use regex::Regex;
use signal_hook::consts::SIGKILL;

/// The pause before the first retry. It doubles up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A run is taken to crash by itself once chance would explain its crashes less often than this.
const BY_CHANCE: f64 = 1e-7;
const FEWEST_CRASHES: f64 = 4.0;
const MOST_CRASHES: f64 = 20.0;

/// What a shell or `mpirun` prints when a program that it has started dies by a signal.
static DEATH: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(
        r"(?m)(^|\d )(Killed|Segmentation fault|Bus error)( \(core dumped\))?($|  )|exited on signal \d",
    )
});

/// What Slurm prints when it ends a job's step for its memory, with and without cgroups.
static OUT_OF_MEMORY: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(r"(?i)(slurmstepd|srun).*(exceeded.*memory limit|oom.kill|out of memory)")
});
/// All that Open MPI prints of that, since it drops Slurm's words.
static LOST_NODE: LazyLock<Regex> =
    LazyLock::new(|| text::pattern(r"(ORTE|PRTE) has lost communication with a remote daemon"));

/// The reason for a failure of so many `attempts`, if the cluster has cut them off.
pub fn cut_off(failure: &Failure, attempts: u32) -> Option<String> {
    if OUT_OF_MEMORY.is_match(&failure.log) {
        return Some(cause::step_out_of_memory());
    }
    let how = "MPI lost one of its nodes, as it does if Slurm ends a rank that needs more `memory`";
    LOST_NODE.is_match(&failure.log).then(|| cause::worker_died(attempts, how))
}

/// Whether the solver has died by a signal. That is seldom the doing of its inputs.
pub fn is_crash(failure: &Failure) -> bool {
    let cause = failure.cause();
    cause.signal().is_some()
        || LOST_NODE.is_match(&failure.log)
        || (!matches!(cause, Cause::Timeout(_)) && DEATH.is_match(&failure.log))
}

/// How many processes Linux had killed for lack of memory, when a run last crashed.
#[derive(Debug, Default)]
pub struct MemoryKills(Option<u64>);

impl MemoryKills {
    /// Whether that is how an attempt has come to its `failure`. It is known from the second crash on.
    pub fn explain(&mut self, failure: &Failure) -> bool {
        is_crash(failure)
            && self.explain_by(failure, &fs::read_to_string("/proc/vmstat").unwrap_or_default())
    }

    fn explain_by(&mut self, failure: &Failure, statistics: &str) -> bool {
        let now = statistics.lines().find_map(|line| line.strip_prefix("oom_kill ")?.parse().ok());
        let has_risen =
            std::mem::replace(&mut self.0, now).zip(now).is_some_and(|(before, now)| now > before);
        has_risen && failure.cause().signal().is_none_or(|signal| signal == SIGKILL)
    }
}

/// The pause before the retry with this number, from 0.
pub fn pause(retry: u32) -> Duration {
    FIRST_PAUSE.saturating_mul(2u32.saturating_pow(retry)).min(LONGEST_PAUSE)
}

/// How often a model's runs have crashed here by chance, as a later attempt has shown.
#[derive(Debug, Default)]
pub struct Crashes {
    by_chance: AtomicU64,
    runs: AtomicU64,
}

impl Crashes {
    /// Counts a run that has come to another end after so many `crashes`.
    pub fn count(&self, crashes: u32) {
        self.by_chance.fetch_add(crashes.into(), Ordering::Relaxed);
        self.runs.fetch_add(1, Ordering::Relaxed);
    }

    /// Whether a run has crashed so often that it always will.
    pub fn are_its_own(&self, crashes: u32) -> bool {
        let [by_chance, runs] =
            [&self.by_chance, &self.runs].map(|count| count.load(Ordering::Relaxed) as f64);
        let needed = BY_CHANCE.ln() / (by_chance / (by_chance + runs + 1.0)).ln();
        f64::from(crashes) >= needed.clamp(FEWEST_CRASHES, MOST_CRASHES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rank_that_slurm_has_ended_is_no_failure_of_the_structure() {
        let cause = |log: &str| {
            let failure = Failure { reason: cause::exited(205), log: log.into() };
            Failure { reason: cut_off(&failure, 4).unwrap_or(failure.reason), log: log.into() }
                .cause()
        };
        assert_eq!(cause("srun: error: node2: task 1: Out Of Memory"), Cause::OutOfMemory);
        assert_eq!(cause("ORTE has lost communication with a remote daemon."), Cause::WorkerDied);
        assert_eq!(cause("*ERROR: no convergence"), Cause::Exit(205));
    }

    #[test]
    fn a_kill_is_for_memory_if_the_system_has_counted_one() {
        let failure = |reason: String| Failure { reason, log: String::new() };
        let (killed, mut kills) = (failure(cause::exited(137)), MemoryKills::default());
        let explained = [3, 3, 4]
            .map(|count| kills.explain_by(&killed, &format!("pgfault 9\noom_kill {count}\n")));
        assert_eq!(explained, [false, false, true]);
        assert!(!kills.explain_by(&failure(cause::killed(11, "SIGSEGV")), "oom_kill 5"));
        assert_eq!(failure(cause::killed_for_memory()).cause(), Cause::OutOfMemory);
    }

    #[test]
    fn the_more_runs_crash_by_chance_the_more_often_one_is_repeated() {
        let crashes = Crashes::default();
        assert!(!crashes.are_its_own(3) && crashes.are_its_own(4));
        (0..100).for_each(|run| crashes.count(u32::from(run % 9 == 0)));
        assert!(!crashes.are_its_own(7) && crashes.are_its_own(8));
    }
}
