//! A model made ready to run: stages a folder, and judges what the solver left in it.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use betapoint_common::handling::Handling;
use betapoint_common::model::{
    InnerPath, Interface, Limits, Model, Protocol, RECORD, Template, TemplateError, groups,
    is_element,
};
use betapoint_common::remarks::Doubt;
use betapoint_common::run::{Outputs, RunKey};
use betapoint_common::{cause, number};
use regex::Regex;

use crate::extract::{ExtractError, Extractor};
use crate::interface::{dakota, python, umbridge};
use crate::keeper::{Exit, Launch};
use crate::loans::{Loan, Spares};
use crate::programs::Programs;
use crate::record::Record;
use crate::repeats::Crashes;
use crate::{Fault, calculix, evidence, folders};

/// A run that is to be made.
#[derive(Debug)]
pub struct Task {
    pub key: RunKey,
    pub limits: Limits,
    pub handling: Arc<Handling>,
    /// Its number in the campaign, if the coordinator has given one.
    pub number: Option<u64>,
}

/// Why a run's folder could not be made.
#[derive(Debug, thiserror::Error)]
pub enum StageError {
    /// The machine's doing.
    #[error(transparent)]
    Disk(#[from] io::Error),
    /// These inputs' doing.
    #[error("cannot fill in {0}, {1}")]
    Template(String, TemplateError),
}

#[derive(Debug)]
pub struct Wrapper {
    pub model: Model,
    /// The folder that holds the model's files by digest.
    cache: PathBuf,
    /// One for each of the model's files that is a template.
    templates: Vec<Option<Template>>,
    /// One for each word of the commands that is a template.
    words: Vec<Option<Template>>,
    patterns: Vec<Regex>,
    extractor: Extractor,
    /// What this worker has learnt of the model so far.
    pub programs: Programs,
    pub crashes: Crashes,
    spares: Spares,
    pub server: Arc<umbridge::Acquaintance>,
    pub interpreters: python::Interpreters,
}

impl Wrapper {
    /// Compiles `model`, whose files are in `cache`.
    pub fn new(model: Model, cache: &Path) -> Result<Self, Fault> {
        let invalid = |error: &dyn std::fmt::Display| Fault::Model(error.to_string());
        if model
            .interface
            .as_ref()
            .is_some_and(|own| !own.fits(model.inputs.len(), model.outputs.len()))
        {
            return Err(invalid(&"its interface does not list its inputs and outputs"));
        }
        let mut templates = Vec::new();
        for file in &model.files {
            let bytes = file
                .template
                .then(|| fs::read(cache.join(file.digest.as_str())))
                .transpose()
                .map_err(|e| invalid(&e))?;
            templates.push(
                bytes.map(|bytes| Template::new(&bytes)).transpose().map_err(|e| invalid(&e))?,
            );
        }
        let word =
            |word: &String| word.contains('{').then(|| Template::new(word.as_bytes())).transpose();
        let patterns = model.fail_if.iter().map(|pattern| Regex::new(&pattern.regex));
        Ok(Self {
            words: model
                .commands()
                .flatten()
                .map(word)
                .collect::<Result<_, _>>()
                .map_err(|e| invalid(&e))?,
            patterns: patterns.collect::<Result<_, _>>().map_err(|e| invalid(&e))?,
            extractor: Extractor::new(&model).map_err(|e| invalid(&e))?,
            cache: cache.into(),
            programs: Programs::of(&model),
            crashes: Crashes::default(),
            spares: Spares::default(),
            server: Arc::default(),
            interpreters: python::Interpreters::default(),
            templates,
            model,
        })
    }

    /// Makes `folder` for `task`, which is this worker's attempt number `serial`, and says how to
    /// start each command in it. Its large files are added to `loans`.
    pub fn stage(
        &self,
        folder: &Path,
        serial: u64,
        task: &Task,
        loans: &mut Vec<Loan>,
    ) -> Result<Vec<Launch>, StageError> {
        let (inputs, limits) = (&task.key.inputs.values(), task.limits);
        let record = Record::of(&self.model, inputs);
        let fields = record.as_ref().map(Record::fields);
        let render = |template: &Template, name: &str| {
            template
                .render_with(&self.model.inputs, inputs, fields.as_ref(), task.handling.tasks())
                .map_err(|error| StageError::Template(name.into(), error))
        };
        fs::create_dir_all(folder)?;
        let has_inputs = self.model.json_inputs && self.model.function.is_none();
        if !has_inputs {
            folders::remove_inputs(folder)?;
        }
        for (rank, (file, template)) in self.model.files.iter().zip(&self.templates).enumerate() {
            let is_loaded =
                self.model.function.as_ref().is_some_and(|function| function.file == file.path);
            if is_loaded
                || record.as_ref().is_some_and(|record| record.passes_over(&self.model, &file.path))
            {
                continue;
            }
            let path = folder.join(&file.path);
            if let Some(parent) = path.parent().filter(|parent| *parent != folder) {
                fs::create_dir_all(parent)?;
            }
            let is_lent = match template {
                Some(template) => {
                    fs::write(&path, for_unix(&path, render(template, file.path.as_str())?))?;
                    false
                }
                None => self.spares.provide(rank, &self.cache.join(file.digest.as_str()), &path)?,
            };
            if file.executable {
                fs::set_permissions(&path, Permissions::from_mode(0o755))?;
            }
            loans.extend(is_lent.then(|| Loan::new(rank, path)).transpose()?);
        }
        record.iter().try_for_each(|record| record.write_values(folder))?;
        if has_inputs {
            folders::put_inputs(folder, &self.inputs_as_json(inputs))?;
        }
        if let Some(interface) = self.dakota() {
            fs::write(
                folder.join(dakota::PARAMETERS_FILE),
                dakota::parameters(
                    &self.model,
                    interface,
                    inputs,
                    &task.handling.integers,
                    task.number.unwrap_or(serial),
                ),
            )?;
        }
        let (mut launches, mut templates) = (Vec::new(), self.words.iter());
        for mut command in self.model.commands().cloned() {
            for (word, template) in command.iter_mut().zip(&mut templates) {
                if let Some(template) = template {
                    *word = String::from_utf8_lossy(&render(template, "the command")?).into_owned();
                }
            }
            let is_sent = self.model.files.iter().any(|file| file.path.as_str() == command[0]);
            if is_sent || command[0].starts_with("./") {
                command[0] = folder.join(&command[0]).display().to_string();
            }
            command.extend(
                self.dakota().iter().flat_map(|_| {
                    [dakota::PARAMETERS_FILE, dakota::RESULTS_FILE].map(String::from)
                }),
            );
            launches.push(Launch {
                command,
                env: self.environment(task),
                folder: folder.into(),
                timeout: limits.timeout,
                is_quiet: false,
                has_channel: false,
            });
        }
        Ok(launches)
    }

    /// The content of the inputs' file.
    pub fn inputs_as_json(&self, inputs: &[f64]) -> String {
        let fields = Record::of(&self.model, inputs).as_ref().map(Record::fields);
        let entry = |(name, range): (&str, std::ops::Range<usize>)| {
            if let Some(fields) = fields.as_ref().filter(|_| name == RECORD) {
                return format!("\"{name}\": {fields}");
            }
            let values: Vec<String> =
                inputs[range.clone()].iter().copied().map(number::written).collect();
            let (open, close) =
                if is_element(&self.model.inputs[range.start]) { ("[", "]") } else { ("", "") };
            format!("\"{name}\": {open}{}{close}", values.join(", "))
        };
        let entries: Vec<String> = groups(&self.model.inputs).map(entry).collect();
        format!("{{{}}}\n", entries.join(", "))
    }

    /// The variables that are added to the solver's environment.
    pub fn environment(&self, task: &Task) -> BTreeMap<String, String> {
        let (mut env, threads) =
            (self.model.env.clone(), (task.limits.cpus / task.handling.tasks()).max(1));
        for name in ["OMP_NUM_THREADS", "BETAPOINT_CPUS"] {
            env.entry(name.into()).or_insert(threads.to_string());
        }
        env
    }

    /// Puts into `folder` those of the model's files that are the same for every run.
    pub fn copy_constant_files(&self, folder: &Path) -> io::Result<()> {
        let is_record = |path: &InnerPath| {
            self.model.records.iter().any(|record| record.path == *path && !record.is_listed)
        };
        for file in self.model.files.iter().filter(|file| !file.template && !is_record(&file.path))
        {
            let path = folder.join(&file.path);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            fs::copy(self.cache.join(file.digest.as_str()), &path)?;
            if file.executable {
                fs::set_permissions(&path, Permissions::from_mode(0o755))?;
            }
        }
        Ok(())
    }

    /// Keeps the large files of a run that has ended for the next.
    pub fn take_back(&self, loans: &mut Vec<Loan>) {
        loans.drain(..).for_each(|loan| self.spares.take_back(loan, &self.cache));
    }

    fn dakota(&self) -> Option<&Interface> {
        self.model.interface.as_ref().filter(|interface| interface.protocol == Protocol::Dakota)
    }

    /// Why a command that ended with `exit` in `folder` counts as failed, if it does.
    pub fn judge(&self, folder: &Path, exit: &Exit, limits: Limits) -> Option<String> {
        let diagnosis = || {
            self.matched_pattern(folder)
                .or_else(|| self.is_checked(folder).then(|| calculix::silent_failure(folder))?)
        };
        match *exit {
            Exit::Code(0) => diagnosis(),
            Exit::Code(code) => Some(
                cause::exited(code) + &diagnosis().map_or(String::new(), |why| format!(": {why}")),
            ),
            Exit::Signal(signal) => Some(cause::killed(
                signal,
                signal_hook::low_level::signal_name(signal).unwrap_or("unknown"),
            )),
            Exit::TimedOut => Some(cause::timed_out(limits.timeout.unwrap_or_default())),
            Exit::Interrupted | Exit::NotStarted(_) | Exit::DiskFull => None,
        }
    }

    /// Whether the last command in `folder` was CalculiX, and is to be checked.
    pub fn is_checked(&self, folder: &Path) -> bool {
        self.model.calculix_checks && calculix::has_run(folder)
    }

    /// The outputs that the run has left in `folder` or `returned` as JSON, and the doubts about them.
    pub fn outputs(
        &self,
        folder: &Path,
        returned: Option<&str>,
    ) -> Result<(Outputs, Vec<Doubt>), ExtractError> {
        let Some(interface) = self.dakota() else {
            return self.extractor.read_with(folder, returned);
        };
        let outputs = dakota::results(&self.model, interface, &folder.join(dakota::RESULTS_FILE));
        Ok((outputs.map_err(ExtractError::of("outputs", dakota::RESULTS_FILE))?, Vec::new()))
    }

    fn matched_pattern(&self, folder: &Path) -> Option<String> {
        self.model.fail_if.iter().zip(&self.patterns).find_map(|(pattern, regex)| {
            let (file, line) = evidence::search(folder, pattern.file.as_ref(), regex)?;
            Some(format!("{file} matches `{}` of `fail_if`: {:.200}", pattern.regex, line.trim()))
        })
    }
}

/// A shell takes the carriage return of a Windows line ending for a part of the last word.
fn for_unix(path: &Path, mut text: Vec<u8>) -> Vec<u8> {
    if text.starts_with(b"#!")
        || path
            .extension()
            .is_some_and(|own| ["sh", "bash", "awk"].iter().any(|known| own == *known))
    {
        text.dedup_by(|next, last| {
            (*last, *next) == (b'\r', b'\n') && std::mem::replace(last, b'\n') == b'\r'
        });
    }
    text
}
