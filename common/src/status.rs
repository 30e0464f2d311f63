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
    /// The user who submitted it, unless that was the administrator.
    pub owner: Option<String>,
    /// What its runs are doing.
    pub activity: Activity,
}

impl CampaignStatus {
    /// Takes note that it has come to `state`, with no runs left.
    pub fn end(&mut self, state: State, error: Option<String>) {
        (self.state, self.error, self.activity) = (state, error, Activity::default());
        (self.progress.in_flight, self.progress.queued) = (0, 0);
    }
}

/// What a campaign's runs are doing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Activity {
    /// The runs that workers have, oldest first.
    pub running: Vec<Running>,
    /// How long a run usually takes, once one has succeeded.
    pub usual_seconds: Option<f64>,
    /// The time until this round ends, at that pace and with the workers that there are.
    pub round_seconds_left: Option<f64>,
    /// The same for the campaign, while it is within its planned runs.
    pub seconds_left: Option<f64>,
    /// The nodes that get no jobs for its model.
    pub excluded: Vec<Exclusion>,
}

/// A run that a worker has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Running {
    /// Its name in `logs --follow` and in the lines of `-v`.
    pub run: String,
    /// The worker's name.
    pub worker: String,
    /// Its age.
    pub seconds: f64,
}

/// A node that fails a model which other nodes can run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Exclusion {
    /// Its name in Slurm, or else its host name.
    pub node: String,
    /// What went wrong there.
    pub reason: String,
    /// The time until it is tried again.
    pub seconds_left: f64,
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
