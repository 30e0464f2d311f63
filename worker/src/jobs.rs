//! The runs that a worker holds. They go on whether or not it is connected.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use betapoint_common::handling::Handling;
use betapoint_common::model::Digest;
use betapoint_common::remarks::Remarks;
use betapoint_common::run::RunKey;
use betapoint_proto::v1::{self, worker_message::Kind};
use betapoint_proto::{Malformed, Report};

use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::keeper::Stopper;
use crate::models::Models;
use crate::runner::{Runner, Unfinished};
use crate::spool::Spool;
use crate::wrapper::Task;
use crate::{Client, Options, WorkerError, cache};

type Ending = Result<(Report, Remarks), Unfinished>;

#[derive(Debug)]
pub struct Jobs {
    runner: Arc<Runner>,
    pub models: Models,
    running: HashMap<RunKey, Stopper>,
    tasks: JoinSet<(RunKey, Ending)>,
    /// By their JSON, so that the regexes are compiled once.
    handlings: HashMap<String, Arc<Handling>>,
    /// Of each model's runs so far.
    pub remarks: HashMap<Digest, Remarks>,
    /// Results are kept until the coordinator has recorded them.
    unrecorded: HashMap<RunKey, v1::Finished>,
    spool: Spool,
    /// When a run last ended.
    busy_at: Instant,
}

impl Jobs {
    pub fn new(options: &Options) -> Result<Self, WorkerError> {
        let runner = Runner::new(options)
            .map_err(|error| WorkerError::Scratch(options.scratch.clone(), error))?;
        let (models, running, handlings, remarks, unrecorded, spool) = Default::default();
        Ok(Self {
            runner: Arc::new(runner),
            models,
            running,
            tasks: JoinSet::new(),
            handlings,
            remarks,
            unrecorded,
            spool,
            busy_at: Instant::now(),
        })
    }

    /// Keeps undelivered results in `folder`, and takes over those that are there.
    pub fn spool_in(&mut self, folder: PathBuf) {
        self.spool = Spool::in_folder(folder);
        self.unrecorded.extend(self.spool.load());
    }

    /// Puts the undelivered results on disk, and says whether all are safe.
    pub fn secure(&mut self) -> bool {
        self.unrecorded.iter().filter(|(key, result)| !self.spool.save(key, result)).count() == 0
    }

    /// Resolves when there has been no run for `idle`; never, if one is running or that is `None`.
    pub fn bored(&self, idle: Option<Duration>) -> impl Future<Output = ()> + use<> {
        crate::remote::until(
            idle.filter(|_| !self.is_running()).and_then(|idle| self.busy_at.checked_add(idle)),
        )
    }

    /// What the solvers have printed lately: the runs that have ended, and if `is_asked` those under way.
    pub fn printed(&self, is_asked: bool) -> impl Iterator<Item = Kind> + use<> {
        let tails = &self.runner.tails;
        let each = tails
            .last_words()
            .into_iter()
            .chain(is_asked.then(|| tails.more()).into_iter().flatten());
        each.map(|(key, text)| Kind::Printed(v1::Printed { key: Some((&key).into()), text }))
    }

    /// Starts a run, unless it is held already. If it has a result, that is returned.
    pub fn start(
        &mut self,
        assign: v1::Assign,
        client: &Client,
    ) -> Result<Option<Kind>, Malformed> {
        let (limits, key) = (assign.limits(), v1::RunKey::required(assign.key)?);
        if self.running.contains_key(&key) || self.unrecorded.contains_key(&key) {
            return Ok(self.unrecorded.get(&key).cloned().map(Kind::Finished));
        }
        let known = self.models.take(&key.model).ok_or(Malformed("a run of an unknown model"))?;
        if key.inputs.values().len() != known.0.inputs.len() {
            return Err(Malformed("a run that does not fit its model"));
        }
        let (handling, number) =
            (self.handling(assign.handling)?, Some(assign.number).filter(|number| *number > 0));
        let task = Task { key: key.clone(), limits, handling, number };
        let (runner, client, stopper) = (self.runner.clone(), client.clone(), Stopper::default());
        self.running.insert(key.clone(), stopper.clone());
        if let Some(wrapper) = known.1.get().cloned() {
            self.tasks.spawn_blocking(move || (key, runner.run(&wrapper, &task, &stopper)));
            return Ok(None);
        }
        self.models
            .make_room(|model| self.running.keys().any(|key| key.model == *model), &runner.cache());
        self.tasks.spawn(async move {
            let prepare = || async {
                cache::prepare(client, known.0.clone(), &runner.cache()).await.map(Arc::new)
            };
            let wrapper = tokio::select! {
                wrapper = known.1.get_or_try_init(prepare) => wrapper.cloned(),
                () = stopped(&stopper) => Err(Unfinished::Interrupted),
            };

            let run = tokio::task::spawn_blocking(move || runner.run(&*wrapper?, &task, &stopper));
            (key, run.await.unwrap_or(Err(Unfinished::Interrupted)))
        });
        Ok(None)
    }

    fn handling(&mut self, json: String) -> Result<Arc<Handling>, Malformed> {
        if let Some(known) = self.handlings.get(&json) {
            return Ok(known.clone());
        }
        let handling: Handling = serde_json::from_str(if json.is_empty() { "{}" } else { &json })
            .map_err(|_| {
            Malformed("versions do not match: this betapoint cannot read how to handle a run")
        })?;
        Ok(self.handlings.entry(json).insert_entry(handling.into()).get().clone())
    }

    /// Waits for a run to end, and gives the message that says so. `None` if none is running.
    pub async fn next(&mut self) -> Option<Kind> {
        let (key, ending) = match self.tasks.join_next().await? {
            Ok(ended) => ended,
            Err(error) => std::panic::resume_unwind(error.into_panic()),
        };
        self.running.remove(&key);
        self.busy_at = Instant::now();
        let returned = |fault| Kind::Returned(v1::Returned { key: Some((&key).into()), fault });
        Some(match ending {
            Ok((report, remarks)) => {
                self.remarks.entry(key.model.clone()).or_default().add(remarks);
                Kind::Finished(self.unrecorded.entry(key).insert_entry(report.into()).get().clone())
            }
            Err(Unfinished::Interrupted) => returned(None),
            Err(Unfinished::Fault(fault)) => returned(Some(fault.to_string())),
        })
    }

    pub fn recorded(&mut self, key: &RunKey) {
        self.unrecorded.remove(key);
        self.spool.remove(key);
    }

    pub fn abandon(&mut self, key: &RunKey) {
        self.running.get(key).inspect(|stopper| stopper.stop());
    }

    pub fn abandon_all(&mut self) {
        self.running.values().for_each(Stopper::stop);
    }

    pub fn is_running(&self) -> bool {
        !self.running.is_empty()
    }

    /// What a new connection starts with: every run held, and the results among them.
    pub fn greeting(&self) -> (Vec<v1::RunKey>, Vec<v1::Finished>) {
        let held = self.running.keys().chain(self.unrecorded.keys()).map(Into::into).collect();
        (held, self.unrecorded.values().cloned().collect())
    }
}

impl Drop for Jobs {
    fn drop(&mut self) {
        self.abandon_all();
    }
}

async fn stopped(stopper: &Stopper) {
    while !stopper.is_stopped() {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
