//! How a pilot job has ended, and what to do about it.

use std::path::Path;

use crate::dispatch::Death;

/// What Slurm writes to a job's log when it ends the job for its memory, with and without cgroups.
const OUT_OF_MEMORY: [&str; 4] =
    ["exceeded memory limit", "exceeded job memory limit", "oom-kill", "oom_kill"];

pub struct Ending {
    /// Empty if Slurm has forgotten the job.
    pub state: String,
    /// The end of its output.
    pub log: String,
}

impl Ending {
    /// Why its worker died, where a run may be the cause. Preemption and `scancel` are none.
    pub fn death(&self) -> Option<Death> {
        if self.state == "OUT_OF_MEMORY" || self.says(&OUT_OF_MEMORY) {
            Some(Death::OutOfMemory)
        } else {
            (self.state == "FAILED").then(|| Death::Unexplained("its Slurm job failed".into()))
        }
    }

    /// To end a sentence with. The log is in the folder `logs`.
    pub fn advice(&self, logs: &Path) -> String {
        let lines: Vec<&str> = self.log.lines().filter(|line| !line.trim().is_empty()).collect();
        match &lines[lines.len().saturating_sub(3)..] {
            _ if self.death() == Some(Death::OutOfMemory) => {
                ": it ran out of memory; raise `memory` in [model]".into()
            }
            _ if self.state == "TIMEOUT" || self.says(&["the time is up"]) => {
                ": its time ran out; if a run takes longer than a job may, raise --slurm-time"
                    .into()
            }
            _ if ["CANCELLED", "PREEMPTED", "NODE_FAIL"].contains(&self.state.as_str()) => {
                format!(": Slurm says {}", self.state)
            }
            [] => format!("; the nodes must be able to read {}", logs.display()),
            last => format!("; its log in {} ends: {}", logs.display(), last.join(" ")),
        }
    }

    fn says(&self, phrases: &[&str]) -> bool {
        let log = self.log.to_lowercase();
        phrases.iter().any(|phrase| log.contains(phrase))
    }
}
