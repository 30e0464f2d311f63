//! The campaigns of a standing coordinator, each in a numbered folder under `campaigns/`.

mod delete;
mod entry;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use betapoint_common::model::MAX_BYTES;
use betapoint_common::status::{self, State};
use betapoint_common::study::Study;
use betapoint_proto::v1::OutputReply;
use betapoint_proto::v1::fetch_request::Product;
use betapoint_report::RunsCsv;
use entry::Entry;
use tonic::Status;

use crate::files::{Files, write_atomically};
use crate::hub::Hub;
use crate::{Campaign, Coordinator, FailedRuns, RESULT_FILE, Stop, products, store};

/// The packed study, in a campaign's folder.
const STUDY_FILE: &str = "study.json";

/// Whose token a call has shown.
#[derive(Clone, Debug)]
pub enum Caller {
    Administrator,
    User(String),
}

impl Caller {
    /// `None` is the administrator.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Administrator => None,
            Self::User(name) => Some(name),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Registry {
    pub files: Files,
    hub: Hub,
    folder: PathBuf,
    entries: Arc<Mutex<BTreeMap<u64, Arc<Entry>>>>,
}

fn stopping(_: Stop) -> Status {
    Status::unavailable("the coordinator is stopping")
}

impl Registry {
    /// Reads the campaigns, and resumes those that were running.
    pub fn open(coordinator: &Coordinator) -> io::Result<Self> {
        let (files, hub, folder) = (
            coordinator.files.clone(),
            coordinator.hub.clone(),
            coordinator.folder.join("campaigns"),
        );
        fs::create_dir_all(&folder)?;
        let registry = Self { files, hub, folder, entries: Arc::default() };
        for found in registry.folder.read_dir()? {
            let path = found?.path();
            let id = path.file_name().and_then(|name| name.to_str()?.parse().ok());
            registry.entries().extend(
                id.filter(|_| path.join(STUDY_FILE).exists())
                    .map(|id| (id, Arc::new(Entry::open(id, path, registry.hub.claim.clone())))),
            );
        }
        for entry in
            registry.entries().values().filter(|entry| entry.status().state == State::Running)
        {
            if let Err(error) = registry.start(entry, false) {
                entry.end(State::Failed, Some(error.message().into()));
            }
        }
        Ok(registry)
    }

    /// Starts a campaign for a packed study, and gives its id once it is on disk.
    pub fn submit(&self, packed: &str, caller: &Caller) -> Result<String, Status> {
        let study =
            Study::unpack(packed).map_err(|error| Status::invalid_argument(error.message))?;
        let mut size = 0;
        for file in study.solver.iter().flat_map(|solver| &solver.model.files) {
            size += self.files.size(&file.digest).ok_or_else(|| {
                Status::failed_precondition(format!("{} has not been uploaded", file.path))
            })?;
        }
        if size > MAX_BYTES {
            return Err(Status::resource_exhausted(format!(
                "the model's files are larger than {} GiB",
                MAX_BYTES >> 30
            )));
        }
        let mut entries = self.entries();
        let id = 1 + entries.keys().last().map_or(0, |last| *last).max(self.last_deleted());
        let folder = self.folder.join(id.to_string());
        fs::create_dir_all(&folder)?;
        write_atomically(&folder.join(STUDY_FILE), packed.as_bytes(), 0o666)?;
        let entry =
            entries.entry(id).or_insert(Arc::new(Entry::open(id, folder, self.hub.claim.clone())));
        entry.status().owner = caller.name().map(String::from);
        entry.start(self.campaign(entry, study, false))?;
        Ok(id.to_string())
    }

    /// Campaign `id`, or all if that is empty.
    pub fn status(&self, id: &str) -> Result<status::Status, Status> {
        let entries = if id.is_empty() {
            self.entries().values().cloned().collect()
        } else {
            vec![self.entry(id)?]
        };
        let campaigns = entries.iter().map(|entry| entry.status().clone()).collect();
        Ok(status::Status {
            campaigns,
            workers: self.hub.ask(|state| state.dispatcher.workers()).map_err(stopping)?,
        })
    }

    pub fn cancel(&self, id: &str, caller: &Caller) -> Result<(), Status> {
        self.own_entry(id, caller).map(|entry| entry.cancel())
    }

    pub fn resume(&self, id: &str, retry_failed: bool, caller: &Caller) -> Result<(), Status> {
        let entry = self.own_entry(id, caller)?;
        if retry_failed {
            entry.cancel();
        }
        self.start(&entry, retry_failed)
    }

    /// What its running solvers have printed from `position` on.
    pub fn output(&self, id: &str, position: Option<u64>) -> Result<OutputReply, Status> {
        let entry = self.entry(id)?;
        let is_running = entry.status().state == State::Running;
        let printed = entry
            .model
            .get()
            .cloned()
            .flatten()
            .map(|model| self.hub.ask(move |state| state.printed.since(&model, position)));
        let (text, position) = printed.transpose().map_err(stopping)?.unwrap_or_default();
        Ok(OutputReply { text, position, is_running })
    }

    /// A file with the product, at any position.
    pub fn product(&self, id: &str, product: Product, table: &str) -> Result<File, Status> {
        let entry = self.entry(id)?;
        let (status, mut file) = (entry.status().clone(), tempfile::tempfile_in(&self.folder)?);
        match product {
            Product::Result if status.state == State::Finished => {
                file = File::open(entry.folder.join(RESULT_FILE))?
            }
            Product::Report => {
                let page = products::report(&entry.folder).ok_or_else(|| {
                    Status::failed_precondition(format!("campaign {id} has not begun"))
                })?;
                file.write_all(page.as_bytes())?;
            }
            Product::Table => {
                file = products::table(&entry.folder, table).map_err(Status::not_found)?
            }
            Product::Result => {
                let why = status.error.map_or(String::new(), |error| format!(": {error}"));
                return Err(Status::failed_precondition(format!(
                    "campaign {id} has no result: its state is {}{why}",
                    status.state.name()
                )));
            }
            Product::Logs => file.write_all(FailedRuns::of(&entry.folder).logs().as_bytes())?,
            Product::Export => self.export(&study_of(&entry)?, &file)?,
        }
        Ok(file)
    }

    /// A page at a time, so that the hub is never held up for long.
    fn export(&self, study: &Study, file: &File) -> Result<(), Status> {
        let model = study.solver.as_ref().map(|solver| (solver.model.digest(), &solver.model));
        let mut csv = RunsCsv::new(file, model.iter().map(|(digest, model)| (digest, *model)))?;
        let page = |after| {
            let page =
                self.hub.ask(move |state| state.store.runs_after(after)).map_err(stopping)?;
            page.map_err(|error| Status::data_loss(error.to_string()))
        };
        for stored in store::paged(page) {
            let stored = stored?;
            if model.as_ref().is_some_and(|(digest, _)| *digest == stored.run.key.model) {
                csv.write(&stored)?;
            }
        }
        Ok(csv.finish()?)
    }

    fn start(&self, entry: &Arc<Entry>, retry_failed: bool) -> Result<(), Status> {
        Ok(entry.start(self.campaign(entry, study_of(entry)?, retry_failed))?)
    }

    fn campaign(&self, entry: &Entry, study: Study, retry_failed: bool) -> Campaign {
        let mut campaign =
            Campaign::new(self.hub.clone(), self.files.clone(), Arc::new(study), &entry.folder);
        (campaign.shared, campaign.retry_failed) = (true, retry_failed);
        campaign
    }

    fn entry(&self, id: &str) -> Result<Arc<Entry>, Status> {
        let found = id.parse().ok().and_then(|id| self.entries().get(&id).cloned());
        found.ok_or_else(|| {
            Status::not_found(format!("there is no campaign `{id}`; `betapoint status` lists them"))
        })
    }

    /// The same, if `caller` may change it.
    fn own_entry(&self, id: &str, caller: &Caller) -> Result<Arc<Entry>, Status> {
        let entry = self.entry(id)?;
        let owner = entry.status().owner.clone();
        if caller.name().is_none_or(|name| owner.as_deref() == Some(name)) {
            return Ok(entry);
        }
        Err(Status::permission_denied(match owner {
            Some(owner) => {
                format!("campaign {id} belongs to {owner}; ask them, or the administrator")
            }
            None => format!("campaign {id} belongs to the administrator; ask them"),
        }))
    }

    fn entries(&self) -> MutexGuard<'_, BTreeMap<u64, Arc<Entry>>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn study_of(entry: &Entry) -> Result<Study, Status> {
    Study::unpack(&fs::read_to_string(entry.folder.join(STUDY_FILE))?)
        .map_err(|error| Status::data_loss(error.message))
}
