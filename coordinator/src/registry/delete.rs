//! Removes a campaign, and what only it has used.

use std::collections::BTreeSet;
use std::fs;

use betapoint_common::model::{Digest, Model};
use betapoint_common::status::State;
use tonic::Status;

use super::{Caller, Registry, STUDY_FILE, stopping, study_of};
use crate::files::write_atomically;
use crate::store::StoreError;

/// Holds the highest id that has been deleted, so that none is given out twice.
const LAST_FILE: &str = "last-deleted";

impl Registry {
    pub fn delete(&self, id: &str, caller: &Caller) -> Result<(), Status> {
        let entry = self.own_entry(id, caller)?;
        // No campaign is submitted meanwhile, so none can come to use the model.
        let mut entries = self.entries();
        if entry.status().state == State::Running {
            return Err(Status::failed_precondition(format!(
                "campaign {id} is running; `betapoint cancel {id}` stops it first"
            )));
        }
        // Its thread may still be closing.
        entry.cancel();
        let (number, own) =
            (id.parse().unwrap_or(0), study_of(&entry).ok().and_then(|study| study.solver));
        if let Some(solver) = own {
            let others = entries
                .iter()
                .filter(|(other, _)| **other != number)
                .map(|(_, other)| study_of(other));
            let others = others.collect::<Result<Vec<_>, _>>().map_err(|error| {
                Status::failed_precondition(format!("another campaign may use its runs, and cannot be read: {}; delete that one first", error.message()))
            })?;
            self.free(
                solver.model,
                others.into_iter().filter_map(|study| Some(study.solver?.model)).collect(),
            )?;
        }
        write_atomically(
            &self.folder.join(LAST_FILE),
            self.last_deleted().max(number).to_string().as_bytes(),
            0o666,
        )?;
        // Without this file, what is left of the folder is no campaign.
        fs::remove_file(entry.folder.join(STUDY_FILE))?;
        entries.remove(&number);
        tracing::info!("campaign {id} is deleted");
        Ok(fs::remove_dir_all(&entry.folder)?)
    }

    pub(super) fn last_deleted(&self) -> u64 {
        fs::read_to_string(self.folder.join(LAST_FILE))
            .ok()
            .and_then(|text| text.parse().ok())
            .unwrap_or(0)
    }

    /// Removes `model`, its runs and its files, as far as the models that are `in_use` have no part in them.
    fn free(&self, model: Model, in_use: Vec<Model>) -> Result<(), Status> {
        let unused = self.hub.ask(move |state| -> Result<BTreeSet<Digest>, StoreError> {
            if in_use.contains(&model) {
                return Ok(BTreeSet::new());
            }
            state.commit();
            let mut versions = state.store.versions_of(&model);
            versions.retain(|version| in_use.iter().all(|other| other.digest() != *version));
            state.store.remove_models(&versions)?;
            let files = |model: &Model| {
                model.files.iter().map(|file| file.digest.clone()).collect::<Vec<_>>()
            };
            let kept: BTreeSet<Digest> = state
                .store
                .models()
                .map(|(_, model)| model)
                .chain(&in_use)
                .flat_map(files)
                .collect();
            Ok(files(&model).into_iter().filter(|file| !kept.contains(file)).collect())
        });
        for file in
            unused.map_err(stopping)?.map_err(|error| Status::internal(error.to_string()))?
        {
            // One that is not there takes no space.
            let _ = self.files.remove(&file);
        }
        Ok(())
    }
}
