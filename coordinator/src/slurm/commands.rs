//! `sbatch`, `squeue`, `scancel` and `sinfo`.

use std::collections::{BTreeSet, HashMap};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use betapoint_common::child::output_within;
use betapoint_common::model::Digest;

use super::request::Request;
use super::{Job, Settings};

/// With its controller down, a command gives up by itself after about 9 s.
const TIMEOUT: Duration = Duration::from_secs(20);
/// Names the clusters that have had jobs, for the next coordinator.
const CLUSTERS_FILE: &str = "clusters";
/// Every state of a job that has not ended.
const LIVE: [&str; 13] = [
    "PENDING",
    "RUNNING",
    "CONFIGURING",
    "COMPLETING",
    "SUSPENDED",
    "STOPPED",
    "SIGNALING",
    "RESIZING",
    "STAGE_OUT",
    "REQUEUED",
    "REQUEUE_HOLD",
    "REQUEUE_FED",
    "RESV_DEL_HOLD",
];

/// A job as `squeue` lists it. One that has ended stays there for some minutes.
#[derive(Clone, Debug, PartialEq)]
pub struct Listed {
    pub id: String,
    pub state: String,
    reason: String,
}

impl Listed {
    pub fn just_submitted(id: String) -> Self {
        Self { id, state: "PENDING".into(), reason: "None".into() }
    }

    pub fn is_live(&self) -> bool {
        LIVE.contains(&self.state.as_str())
    }

    pub fn is_suspended(&self) -> bool {
        ["SUSPENDED", "STOPPED"].contains(&self.state.as_str())
    }

    pub fn job(&self) -> Job {
        Job { id: self.id.clone(), pending: (self.state == "PENDING").then(|| self.reason.clone()) }
    }
}

/// One coordinator's jobs. They are known by a name made from its folder, so that after a restart
/// it finds those of the one before.
#[derive(Debug)]
pub struct Queue {
    name: String,
    folder: PathBuf,
    logs: PathBuf,
    pub settings: Settings,
    /// Raised to end a question that Slurm is slow to answer.
    pub is_stopping: Arc<AtomicBool>,
    /// Those that `sbatch` has named, as it does with `--clusters`.
    clusters: BTreeSet<String>,
    /// The cluster of each job that is on one of those.
    homes: HashMap<String, String>,
    /// Those that jobs have gone to.
    partitions: BTreeSet<String>,
}

impl Queue {
    pub fn new(folder: &Path, settings: Settings) -> std::io::Result<Self> {
        let folder = folder.canonicalize()?;
        let logs = folder.join("slurm");
        std::fs::create_dir_all(&logs)?;
        let name =
            format!("betapoint-{}", Digest::of(folder.as_os_str().as_encoded_bytes()).short());
        let clusters = std::fs::read_to_string(logs.join(CLUSTERS_FILE)).unwrap_or_default();
        let clusters = clusters.lines().map(String::from).collect();
        let (is_stopping, homes, partitions) = Default::default();
        Ok(Self { name, folder, logs, settings, is_stopping, clusters, homes, partitions })
    }

    /// The new job's number, or Slurm's reason for refusing it.
    pub fn submit(&mut self, request: &Request) -> Result<String, String> {
        let script = request.script(&self.settings, &self.folder, &self.logs)?;
        let mut sbatch = slurm("sbatch");
        sbatch.current_dir(&self.logs).args(["--parsable", "--output=%j.log", "--no-requeue"]);
        sbatch.args(request.options(&self.settings)).arg(format!("--job-name={}", self.name));
        // If it were ended early, a job might be left that nobody knows of.
        let reply = call(&mut sbatch, &script, || true)?;
        let reply = reply.trim().lines().last().unwrap_or_default();
        let Some((id, cluster)) = reply.split_once(';') else { return Ok(reply.into()) };
        self.homes.insert(id.into(), cluster.into());
        if self.clusters.insert(cluster.into()) {
            let lines: String = self.clusters.iter().flat_map(|cluster| [cluster, "\n"]).collect();
            // Without it, the next coordinator's jobs are beside these, which leave when idle.
            let _ = std::fs::write(self.logs.join(CLUSTERS_FILE), lines);
        }
        Ok(id.into())
    }

    pub fn jobs(&mut self) -> Result<Vec<Listed>, String> {
        let mut jobs = Vec::new();
        for cluster in self.each_cluster() {
            let mut squeue = self.on_own_jobs("squeue", cluster.as_ref());
            let listed = self.ask(squeue.args([
                "--noheader",
                "--all",
                "--states=all",
                "--format=%i|%T|%P|%r",
            ]))?;
            for line in listed.lines() {
                let [id, state, partitions, reason] =
                    line.trim().splitn(4, '|').collect::<Vec<_>>()[..]
                else {
                    continue;
                };
                self.homes.extend(cluster.clone().map(|cluster| (id.into(), cluster)));
                self.partitions.extend(partitions.split(',').map(String::from));
                jobs.push(Listed { id: id.into(), state: state.into(), reason: reason.into() });
            }
        }
        Ok(jobs)
    }

    pub fn cancel(&self, id: &str) -> Result<(), String> {
        self.ask(self.on_own_jobs("scancel", self.homes.get(id)).arg(id)).map(drop)
    }

    pub fn cancel_all(&self) -> Result<(), String> {
        let cancel =
            |cluster: Option<String>| self.ask(&mut self.on_own_jobs("scancel", cluster.as_ref()));
        let each: Vec<_> = self.each_cluster().into_iter().map(cancel).collect();
        each.into_iter().try_for_each(|reply| reply.map(drop))
    }

    /// The nodes that could take a job, now or once they are free.
    pub fn nodes(&self) -> Result<BTreeSet<String>, String> {
        const GONE: [&str; 6] = ["down", "drain", "fail", "maint", "unk", "inval"];
        let mut nodes = BTreeSet::new();
        for cluster in self.each_cluster() {
            let mut sinfo = slurm("sinfo");
            sinfo
                .args(["--noheader", "--all", "--Node", "--format=%N|%R|%T"])
                .args(cluster.map(|cluster| format!("--clusters={cluster}")));
            for line in self.ask(&mut sinfo)?.lines() {
                if let [node, partition, state] = line.trim().split('|').collect::<Vec<_>>()[..]
                    && (self.partitions.is_empty() || self.partitions.contains(partition))
                    && !GONE.iter().any(|word| state.starts_with(word))
                {
                    nodes.insert(node.into());
                }
            }
        }
        Ok(nodes)
    }

    /// The folder of the jobs' output.
    pub fn logs(&self) -> &Path {
        &self.logs
    }

    /// The end of a job's output.
    pub fn log(&self, id: &str) -> String {
        const MOST_BYTES: u64 = 8192;
        let mut bytes = Vec::new();
        let _ = std::fs::File::open(self.logs.join(format!("{id}.log"))).and_then(|mut file| {
            file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(MOST_BYTES)))?;
            file.take(MOST_BYTES).read_to_end(&mut bytes)
        });
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// `None` is the one that this machine belongs to.
    fn each_cluster(&self) -> Vec<Option<String>> {
        let local = self.clusters.is_empty().then_some(None);
        self.clusters.iter().cloned().map(Some).chain(local).collect()
    }

    fn on_own_jobs(&self, program: &str, cluster: Option<&String>) -> Command {
        let mut command = slurm(program);
        command
            .arg(format!("--name={}", self.name))
            .arg(format!("--user={}", rustix::process::getuid().as_raw()));
        command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
        command
    }

    fn ask(&self, command: &mut Command) -> Result<String, String> {
        call(command, b"", || !self.is_stopping.load(Ordering::Relaxed))
    }
}

/// Whether `sbatch` would take the same job later: a limit on the user's jobs passes as others end.
pub fn will_pass(refusal: &str) -> bool {
    const PASSING: [&str; 7] = [
        "submit",
        "unable to contact",
        "timed out",
        "temporarily",
        "no answer",
        "try again",
        "zero bytes",
    ];
    const LASTING: [&str; 3] = ["perjob", "maxwall", "pernode"];
    let refusal = refusal.to_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| refusal.contains(word));
    has(&PASSING) && !has(&LASTING)
}

/// The addresses by which Slurm knows its nodes.
pub fn node_addresses() -> Result<Vec<String>, String> {
    let listed = call(slurm("sinfo").args(["--noheader", "--Node", "--format=%o"]), b"", || true)?;
    Ok(listed.split_whitespace().map(String::from).collect())
}

/// Inside an allocation, Slurm's variables describe that job and must not leak into the pilots.
/// The users' defaults for the other commands would hide jobs and nodes.
fn slurm(program: &str) -> Command {
    const FOREIGN: [&str; 5] = ["SLURM_", "SQUEUE_", "SCANCEL_", "SINFO_", "BETAPOINT_ACCESS"];
    const NEEDED: [&str; 3] = ["SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS"];
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let is_among =
            |starts: &[&str]| starts.iter().any(|start| name.to_string_lossy().starts_with(start));
        if is_among(&FOREIGN) && !is_among(&NEEDED) {
            command.env_remove(name);
        }
    }
    command
}

fn call(
    command: &mut Command,
    input: &[u8],
    is_wanted: impl Fn() -> bool,
) -> Result<String, String> {
    let program = command.get_program().display().to_string();
    let output =
        output_within(command, input, TIMEOUT, is_wanted).map_err(|error| match error.kind() {
            ErrorKind::TimedOut => format!("`{program}` gave no answer within {TIMEOUT:?}"),
            _ => format!("cannot run `{program}`: {error}; is this a machine of a Slurm cluster?"),
        })?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(text(&output.stderr).trim().replace('\n', " "))
    }
}
