//! The Slurm job that a worker runs in, if any.

use std::process::Command;
use std::time::Duration;

/// The job's number.
pub fn job() -> Option<String> {
    std::env::var("SLURM_JOB_ID").ok()
}

/// The CPUs that this task has.
pub fn cpus() -> Option<u32> {
    ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The time until Slurm ends the job. Slurm 22.05 has no variable for it.
pub fn time_left() -> Option<Duration> {
    let listed = Command::new("squeue")
        .args(["--noheader", "--format=%L", "--job", &job()?])
        .output()
        .ok()?;
    let text = String::from_utf8(listed.stdout).ok()?;
    // [days-][hours:]minutes:seconds, or a word.
    let parts = text.trim().rsplit([':', '-']).zip([1, 60, 3600, 86_400]);
    parts
        .map(|(part, unit)| Some(Duration::from_secs(unit * u64::from(part.parse::<u32>().ok()?))))
        .sum()
}
