//! One campaign of a standing coordinator: its folder, its thread and how it stands.

use std::io;
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::JoinHandle;

use betapoint_common::model::Digest;
use betapoint_common::result::Progress;
use betapoint_common::status::{Activity, CampaignStatus, State};

use crate::files::write_atomically;
use crate::store::Claim;
use crate::{Campaign, Cancel, Observer, Stop};

const STATUS_FILE: &str = "status.json";

#[derive(Debug)]
pub struct Entry {
    pub folder: PathBuf,
    /// Its model, once it has been started here.
    pub model: OnceLock<Option<Digest>>,
    claim: Arc<Claim>,
    status: Mutex<CampaignStatus>,
    /// Locked for the whole of a start or a stop, so that those take turns.
    thread: Mutex<Option<(Cancel, JoinHandle<()>)>>,
}

impl Entry {
    /// One that has no status on disk has not ended, and counts as running.
    pub fn open(id: u64, folder: PathBuf, claim: Arc<Claim>) -> Self {
        let saved = std::fs::read(folder.join(STATUS_FILE))
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok());
        let status = CampaignStatus { id: id.to_string(), ..saved.unwrap_or_default() };
        Self {
            folder,
            claim,
            model: OnceLock::new(),
            status: Mutex::new(status),
            thread: Mutex::default(),
        }
    }

    pub fn status(&self) -> MutexGuard<'_, CampaignStatus> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Analyses `campaign` on a thread of its own, unless one is at it.
    pub fn start(self: &Arc<Self>, campaign: Campaign) -> io::Result<()> {
        let mut thread = self.thread.lock().unwrap_or_else(PoisonError::into_inner);
        if thread.is_some() && self.status().state == State::Running {
            return Ok(());
        }
        thread.take().map(|(_, ending)| ending.join());
        let (CampaignStatus { id, owner, .. }, study) = (self.status().clone(), &campaign.study);
        self.model.get_or_init(|| study.solver.as_ref().map(|solver| solver.model.digest()));
        tracing::info!("campaign {id} is running");
        *self.status() = CampaignStatus {
            id,
            owner,
            title: study.title.clone().unwrap_or(study.source.name.clone()),
            ..CampaignStatus::default()
        };
        self.save(&self.status())?;
        let (entry, cancel) = (self.clone(), campaign.cancel.clone());
        let analyse = move || match std::panic::catch_unwind(AssertUnwindSafe(|| {
            campaign.run(&*entry)
        })) {
            Ok(Ok(_)) => entry.end(State::Finished, None),
            // Either `cancel` records that, or the coordinator is stopping and the next one resumes.
            Ok(Err(Stop::Cancelled)) => {}
            Ok(Err(stop)) => entry.end(State::Failed, Some(stop.to_string())),
            Err(_) => entry
                .end(State::Failed, Some("the analysis crashed; see the coordinator's log".into())),
        };
        *thread =
            Some((cancel, std::thread::Builder::new().name("campaign".into()).spawn(analyse)?));
        Ok(())
    }

    /// Stops it if it is running, and waits for that.
    pub fn cancel(&self) {
        let mut thread = self.thread.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((cancel, running)) = thread.take() {
            cancel.cancel();
            let _ = running.join();
        }
        if self.status().state == State::Running {
            self.end(State::Cancelled, None);
        }
    }

    pub fn end(&self, state: State, error: Option<String>) {
        let mut status = self.status();
        status.end(state, error);
        tracing::info!("campaign {} has ended: {}", status.id, state.name());
        // Unsaved, it is replayed at the next start, and ends the same way.
        if let Err(error) = self.save(&status) {
            tracing::warn!("cannot save the state of campaign {}: {error}", status.id);
        }
    }

    fn save(&self, status: &CampaignStatus) -> io::Result<()> {
        self.claim.confirm().map_err(io::Error::other)?;
        write_atomically(&self.folder.join(STATUS_FILE), &serde_json::to_vec(status)?, 0o666)
    }
}

impl Observer for Entry {
    fn progress(&self, progress: &Progress) {
        self.status().progress = progress.clone();
    }

    fn warning(&self, warning: &str) {
        let mut status = self.status();
        tracing::warn!("campaign {}: {warning}", status.id);
        status.warnings.push(warning.into());
    }

    fn hint(&self, hint: &str) {
        self.warning(hint);
    }

    fn activity(&self, activity: &Activity) {
        self.status().activity = activity.clone();
    }
}
