//! A standing coordinator's campaigns and workers as text.

use betapoint_common::status::{CampaignStatus, State, Status, WorkerStatus};

use crate::layout::{counted, plain, row, table};
use crate::progress;

/// The workers listed one by one.
const MOST_WORKERS: usize = 12;

/// A block for each campaign, and a table of the workers.
pub fn status(status: &Status) -> String {
    let mut blocks: Vec<String> =
        status.campaigns.iter().map(|own| campaign(own, status.campaigns.len() == 1)).collect();
    if blocks.is_empty() {
        blocks.push("no campaigns\n".into());
    }
    let mut workers: Vec<&WorkerStatus> = status.workers.iter().collect();
    workers.sort_by_key(|worker| worker.set_aside.is_none());
    let line = |worker: &&WorkerStatus| {
        let state = match &worker.set_aside {
            Some(reason) => format!("set aside: {reason}"),
            None if !worker.connected => "out of touch".into(),
            None if !worker.usable && worker.running == 0 => {
                "too few CPUs or too little time for any run".into()
            }
            None => format!("{} running", worker.running),
        };
        let job = worker.job.as_ref().map_or(String::new(), |job| format!("job {job}"));
        row([&worker.name, &counted(worker.cpus.into(), "CPU"), &state, &job])
    };
    let rows: Vec<_> = workers.iter().take(MOST_WORKERS).map(line).collect();
    let cpus = workers.iter().map(|worker| u64::from(worker.cpus)).sum();
    blocks.push(format!(
        "{}, {}\n{}",
        counted(workers.len() as u64, "worker"),
        counted(cpus, "CPU"),
        table("  ", &rows)
    ));
    blocks.join("\n")
}

fn campaign(campaign: &CampaignStatus, alone: bool) -> String {
    let mut text = format!(
        "campaign {}, {}: {}\n",
        campaign.id,
        plain(&campaign.title),
        campaign.state.name()
    );
    if alone || campaign.state == State::Running {
        text += &progress(&campaign.progress);
        text.extend(
            campaign.warnings.iter().map(|warning| format!("warning: {}\n", plain(warning))),
        );
    }
    text.extend(
        campaign.error.iter().flat_map(|error| error.lines()).map(|line| plain(line) + "\n"),
    );
    text
}
