//! `sbatch`, `squeue` and `scancel`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use betapoint_common::model::Digest;

use super::{Job, Settings};
use crate::WORKER_FILE;

/// One coordinator's jobs. They are known by a name made from its folder, so that after a restart
/// it finds those of the one before.
#[derive(Debug)]
pub struct Queue {
    name: String,
    logs: PathBuf,
    script: Vec<u8>,
    settings: Settings,
}

impl Queue {
    pub fn new(folder: &Path, settings: Settings) -> std::io::Result<Self> {
        let folder = folder.canonicalize()?;
        let (logs, access) = (folder.join("slurm"), folder.join(WORKER_FILE));
        std::fs::create_dir_all(&logs)?;
        let idle = humantime::format_duration(settings.idle).to_string();
        let mut words = vec![
            settings.program.as_os_str(),
            "worker".as_ref(),
            "--access".as_ref(),
            access.as_os_str(),
            "--idle".as_ref(),
            idle.as_ref(),
        ];
        words.extend(
            settings.scratch.iter().flat_map(|scratch| ["--scratch".as_ref(), scratch.as_os_str()]),
        );
        let command = shlex::bytes::try_join(words.iter().map(|word| word.as_encoded_bytes()))
            .map_err(std::io::Error::other)?;
        // `module` is a function that only a login shell has. With `exec`, signals reach the worker.
        let shell = if settings.preamble.is_empty() { "#!/bin/bash" } else { "#!/bin/bash -l" };
        let script = [
            format!("{shell}\n{}\nexec ", settings.preamble.join("\n")).as_bytes(),
            &command,
            b"\n",
        ]
        .concat();
        let name =
            format!("betapoint-{}", Digest::of(folder.as_os_str().as_encoded_bytes()).short());
        Ok(Self { name, logs, script, settings })
    }

    /// The new job's number, or Slurm's reason for refusing it.
    pub fn submit(&self, cpus: u32, excluded: &[String]) -> Result<String, String> {
        let Settings { partition, account, time, flags, .. } = &self.settings;
        let exclude = Some(excluded.join(",")).filter(|nodes| !nodes.is_empty());
        let options =
            [("partition", partition), ("account", account), ("time", time), ("exclude", &exclude)];
        let mut sbatch = slurm("sbatch");
        sbatch.current_dir(&self.logs).args([
            "--parsable",
            "--nodes=1",
            "--ntasks=1",
            "--output=%j.log",
            "--no-requeue",
        ]);
        sbatch.args(
            options
                .iter()
                .filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?))),
        );
        sbatch
            .arg(format!("--cpus-per-task={cpus}"))
            .args(flags)
            .arg(format!("--job-name={}", self.name));
        let reply = call(&mut sbatch, &self.script)?;
        Ok(reply
            .trim()
            .lines()
            .last()
            .unwrap_or_default()
            .split(';')
            .next()
            .unwrap_or_default()
            .into())
    }

    pub fn jobs(&self) -> Result<Vec<Job>, String> {
        let listed = call(
            slurm("squeue").args(["--noheader", "--all", "--format=%i|%T|%r"]).args(self.own()),
            b"",
        )?;
        let job = |line: &str| {
            let [id, state, reason] = line.trim().splitn(3, '|').collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Job { id: id.into(), pending: (state == "PENDING").then(|| reason.into()) })
        };
        Ok(listed.lines().filter_map(job).collect())
    }

    /// Cancels job `id`, or all of them.
    pub fn cancel(&self, id: Option<&str>) -> Result<(), String> {
        call(slurm("scancel").args(self.own()).args(id), b"").map(drop)
    }

    /// The last lines of a job's output, to end a sentence with.
    pub fn log(&self, id: &str) -> String {
        let bytes = std::fs::read(self.logs.join(format!("{id}.log"))).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
        match &lines[lines.len().saturating_sub(3)..] {
            [] => format!("; the nodes must be able to read {}", self.logs.display()),
            last => format!("; its log in {} ends: {}", self.logs.display(), last.join(" ")),
        }
    }

    fn own(&self) -> [String; 2] {
        [format!("--name={}", self.name), format!("--user={}", rustix::process::getuid().as_raw())]
    }
}

/// Inside an allocation, Slurm's variables describe that job and must not leak into the pilots.
/// The users' defaults for `squeue` and `scancel` would hide jobs.
fn slurm(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        let is_foreign = ["SLURM_", "SQUEUE_", "SCANCEL_", "BETAPOINT_ACCESS"]
            .iter()
            .any(|start| text.starts_with(start));
        if is_foreign
            && !["SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS"]
                .iter()
                .any(|start| text.starts_with(start))
        {
            command.env_remove(name);
        }
    }
    command
}

fn call(command: &mut Command, input: &[u8]) -> Result<String, String> {
    let program = command.get_program().display().to_string();
    let cannot =
        |error| format!("cannot run `{program}`: {error}; is this a machine of a Slurm cluster?");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(cannot)?;
    // If it does not read its input, its exit status says why.
    child.stdin.take().map(|mut stdin| stdin.write_all(input));
    let output = child.wait_with_output().map_err(cannot)?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(text(&output.stderr).trim().replace('\n', " "))
    }
}
