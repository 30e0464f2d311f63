//! What a standing coordinator is doing, as `status --json` prints it.

use serde::{Deserialize, Serialize};

use crate::result::Progress;

/// Campaigns and workers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// Oldest first.
    pub campaigns: Vec<CampaignStatus>,
    /// Those that are connected, or whose leases still run.
    pub workers: Vec<WorkerStatus>,
}

/// Where a campaign is in its life.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// It is being analysed, or waits for workers.
    #[default]
    Running,
    /// It has a result.
    Finished,
    /// It could not go on.
    Failed,
    /// Its user stopped it.
    Cancelled,
}

impl State {
    /// The word for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Finished => "finished",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// One campaign.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CampaignStatus {
    /// What commands call it.
    pub id: String,
    /// The study's title, or else its file's name.
    pub title: String,
    /// Where it is in its life.
    pub state: State,
    /// Its runs, stages and provisional answers.
    pub progress: Progress,
    /// What its user should know.
    pub warnings: Vec<String>,
    /// Why it failed.
    pub error: Option<String>,
}

/// One worker.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WorkerStatus {
    /// `host:process`.
    pub name: String,
    /// Its Slurm job.
    pub job: Option<String>,
    /// The CPUs that it offers.
    pub cpus: u32,
    /// The runs that it has.
    pub running: u32,
    /// Whether it is connected now.
    pub connected: bool,
    /// Whether it could take a run of some campaign, given its time, CPUs and health.
    pub usable: bool,
    /// Why it gets no runs of some model.
    pub set_aside: Option<String>,
}
