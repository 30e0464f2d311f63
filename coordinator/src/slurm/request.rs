//! What a pilot job asks of Slurm, and what it runs.

use std::ffi::OsStr;
use std::path::Path;

use super::Settings;
use crate::WORKER_FILE;
use crate::dispatch::Shape;

/// One job.
#[derive(Clone, Debug)]
pub struct Request {
    /// For all its runs.
    pub cpus: u32,
    /// The runs that it has at a time.
    pub runs: u32,
    /// Of each of those.
    pub shape: Shape,
    pub excluded: Vec<String>,
}

impl Request {
    /// Those of `sbatch`, with the user's own last.
    pub fn options(&self, settings: &Settings) -> Vec<String> {
        let Settings { partition, account, time, .. } = settings;
        let named = [("partition", partition), ("account", account), ("time", time)];
        let mut options: Vec<String> = named
            .iter()
            .filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)))
            .collect();
        let tasks = self.shape.tasks;
        options.extend([
            format!("--ntasks={tasks}"),
            format!("--cpus-per-task={}", (self.cpus / tasks).max(1)),
        ]);
        options.extend((tasks == 1).then(|| "--nodes=1".into()));
        // The ranks may be spread over the nodes in any way.
        options.extend(self.memory().map(|all| match tasks {
            1 => format!("--mem={all}M"),
            _ => format!("--mem-per-cpu={}M", all.div_ceil(self.cpus.into())),
        }));
        let (mut flags, mut excluded) = (settings.flags.iter(), self.excluded.clone());
        while let Some(flag) = flags.next() {
            let (name, value) = flag
                .split_once('=')
                .map_or((flag.as_str(), None), |(name, value)| (name, Some(value)));
            let mut value = || value.or_else(|| flags.next().map(String::as_str)).map(String::from);
            match name {
                // Slurm heeds only the last such list.
                "--exclude" | "-x" => excluded.extend(value()),
                "--mem" | "--mem-per-cpu" if self.shape.memory.is_some() => _ = value(),
                _ => options.push(flag.clone()),
            }
        }
        options.extend((!excluded.is_empty()).then(|| format!("--exclude={}", excluded.join(","))));
        options
    }

    /// For the coordinator in `folder`. Every node can write in `shared`.
    pub fn script(
        &self,
        settings: &Settings,
        folder: &Path,
        shared: &Path,
    ) -> Result<Vec<u8>, String> {
        let (access, idle) =
            (folder.join(WORKER_FILE), humantime::format_duration(settings.idle).to_string());
        let mut words: Vec<&OsStr> = vec![
            settings.program.as_ref(),
            "worker".as_ref(),
            "--access".as_ref(),
            access.as_ref(),
            "--idle".as_ref(),
            idle.as_ref(),
        ];
        // The ranks on other nodes must find the run's folder.
        let scratch = settings.scratch.as_deref().or((self.shape.tasks > 1).then_some(shared));
        words
            .extend(scratch.iter().flat_map(|scratch| ["--scratch".as_ref(), scratch.as_os_str()]));
        let cpus = self.cpus.to_string();
        words
            .extend(["--jobs", &cpus].map(OsStr::new).into_iter().filter(|_| self.shape.tasks > 1));
        let command = shlex::bytes::try_join(words.iter().map(|word| word.as_encoded_bytes()))
            .map_err(|error| error.to_string())?;
        // `module` is a function that only a login shell has. With `exec`, signals reach the worker.
        let shell = if settings.preamble.is_empty() { "#!/bin/bash" } else { "#!/bin/bash -l" };
        let (preamble, tasks) = (settings.preamble.join("\n"), self.shape.tasks);
        let memory = self.memory().map_or(String::new(), |all| all.to_string());
        let start = format!(
            "{shell}\n{preamble}\nexport BETAPOINT_PILOT_TASKS={tasks} BETAPOINT_PILOT_MEMORY={memory}\nexec "
        );
        Ok([start.as_bytes(), &command, b"\n"].concat())
    }

    fn memory(&self) -> Option<u64> {
        self.shape.memory.map(|each| each.saturating_mul(self.runs.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_models_memory_replaces_the_users_and_exclusions_add_up() {
        let flags = ["--mem", "2G", "--exclude=old[1-2]", "--qos=long"].map(String::from).into();
        let settings = Settings { flags, ..Settings::default() };
        let options = |cpus, runs, tasks| {
            let shape = Shape { tasks, memory: Some(800) };
            Request { cpus, runs, shape, excluded: vec!["n7".into()] }.options(&settings).join(" ")
        };
        assert_eq!(
            options(6, 3, 1),
            "--ntasks=1 --cpus-per-task=6 --nodes=1 --mem=2400M --qos=long --exclude=n7,old[1-2]"
        );
        assert!(
            options(8, 1, 4).starts_with("--ntasks=4 --cpus-per-task=2 --mem-per-cpu=100M --qos")
        );
    }
}
