//! Campaigns, their runs and the workers as text.

use betapoint_common::status::{Activity, CampaignStatus, State, Status, WorkerStatus};

use crate::layout::{counted, plain, row, table};
use crate::progress;

/// The workers listed one by one.
const MOST_WORKERS: usize = 12;
/// The same for the runs, which are the oldest.
const MOST_RUNS: usize = 8;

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
            Some(reason) if worker.running > 0 => {
                format!("{} running; set aside for another model: {reason}", worker.running)
            }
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
    if workers.is_empty()
        && !status.campaigns.is_empty()
        && status.campaigns.iter().all(|own| own.state != State::Running)
    {
        return blocks.join("\n");
    }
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
        "campaign {}, {}{}: {}\n",
        plain(&campaign.id),
        plain(&campaign.title),
        campaign.owner.as_ref().map_or(String::new(), |owner| format!(", by {}", plain(owner))),
        campaign.state.name()
    );
    if alone || campaign.state == State::Running {
        text += &(progress(&campaign.progress) + &activity(&campaign.activity));
        text.extend(
            campaign.warnings.iter().map(|warning| format!("warning: {}\n", plain(warning))),
        );
    }
    text.extend(
        campaign.error.iter().flat_map(|error| error.lines()).map(|line| plain(line) + "\n"),
    );
    text
}

/// The time left, the runs that workers have, and the nodes that are excluded.
pub fn activity(activity: &Activity) -> String {
    let mut text = String::new();
    if let Some((round, usual)) = activity.round_seconds_left.zip(activity.usual_seconds) {
        let all = activity.seconds_left.map_or(String::new(), |all| {
            format!(", and {} in all if it goes as planned", time(all))
        });
        text += &format!(
            "time left: about {} in this round{all}; a run takes about {}\n",
            time(round),
            time(usual)
        );
    } else if let Some(usual) = activity.usual_seconds {
        text += &format!("time left: unknown; a run usually takes about {}\n", time(usual));
    }
    let rows = activity.running.iter().take(MOST_RUNS).map(|run| {
        row([
            &format!("run {}", run.run),
            &format!("running for {}", time(run.seconds)),
            &format!("on {}", run.worker),
        ])
    });
    text += &table("  ", &rows.collect::<Vec<_>>());
    if activity.running.len() > MOST_RUNS {
        text += &format!(
            "  and {}\n",
            counted((activity.running.len() - MOST_RUNS) as u64, "younger run")
        );
    }
    text.extend(activity.excluded.iter().map(|own| {
        format!(
            "node {} is excluded for {} more: {}\n",
            plain(&own.node),
            time(own.seconds_left),
            plain(&own.reason)
        )
    }));
    text
}

fn time(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{seconds:.1} s"),
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.1} days", seconds / 86_400.0),
    }
}
