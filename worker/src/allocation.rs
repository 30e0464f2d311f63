//! The Slurm job that a worker runs in, if any.

use std::process::Command;
use std::time::Duration;

use betapoint_common::child::output_within;

/// The job's number.
pub fn job() -> Option<String> {
    std::env::var("SLURM_JOB_ID").ok()
}

/// The node's name in Slurm.
pub(crate) fn node() -> Option<String> {
    std::env::var("SLURMD_NODENAME").ok()
}

/// If this is a pilot, the MPI ranks that its job was sized for.
pub(crate) fn tasks() -> Option<u32> {
    std::env::var("BETAPOINT_PILOT_TASKS").ok()?.parse().ok()
}

/// The MiB that the runs may use together: what a pilot was sized for, or the job's, or the machine's.
pub(crate) fn memory() -> Option<u64> {
    if let Ok(own) = std::env::var("BETAPOINT_PILOT_MEMORY") {
        return own.parse().ok();
    }
    let of_job = std::env::var("SLURM_MEM_PER_NODE").ok().and_then(|all| all.parse().ok());
    of_job.filter(|all| *all > 0).or_else(|| {
        let listed = std::fs::read_to_string("/proc/meminfo").ok()?;
        Some(
            listed.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse::<u64>().ok()? >> 10,
        )
    })
}

/// The CPUs that this task has.
pub fn cpus() -> Option<u32> {
    ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The time until Slurm ends the job. Slurm 22.05 has no variable for it.
pub fn time_left() -> Option<Duration> {
    let mut squeue = Command::new("squeue");
    squeue.args(["--noheader", "--format=%L", "--job", &job()?]);
    let listed = output_within(&mut squeue, b"", Duration::from_secs(20), || true).ok()?;
    let text = String::from_utf8(listed.stdout).ok()?;
    // [days-][hours:]minutes:seconds, or a word.
    let parts = text.trim().rsplit([':', '-']).zip([1, 60, 3600, 86_400]);
    parts
        .map(|(part, unit)| Some(Duration::from_secs(unit * u64::from(part.parse::<u32>().ok()?))))
        .sum()
}
