//! What a campaign's user is told at once, and again in the result.

use std::cell::RefCell;
use std::path::Path;

use betapoint_analysis::Stop;
use betapoint_common::model::Program;
use betapoint_common::remarks::{Remarks, Subject};
use indexmap::{IndexMap, IndexSet};

use super::Observer;
use super::runs::Runs;
use crate::store::host;

pub struct Warnings<'a> {
    pub observer: &'a dyn Observer,
    texts: RefCell<IndexSet<String>>,
    /// The latest words on each subject of the workers' remarks.
    remarked: RefCell<IndexMap<Subject, String>>,
}

impl<'a> Warnings<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, texts: RefCell::default(), remarked: RefCell::default() }
    }

    pub fn add(&self, warning: String) {
        if self.texts.borrow_mut().insert(warning.clone()) {
            self.observer.warning(&warning);
        }
    }

    /// Adds what the store's remarks come to.
    pub fn of_stored_runs(&self, runs: &Runs) -> Result<(), Stop> {
        runs.in_store(|store, model| store.remarks(model))
            .map(|remarks| self.of_remarks(runs, &remarks))
    }

    /// The same, with this machine's programs beside those that made the runs. A campaign that needs
    /// no new run would otherwise never see them.
    pub fn of_programs(&self, runs: &Runs) -> Result<(), Stop> {
        let Some(solver) = &runs.campaign.study.solver else { return Ok(()) };
        let (mut remarks, mut here, host) =
            (runs.in_store(|store, model| store.remarks(model))?, Remarks::default(), host());
        for (name, path) in solver.model.installed_programs() {
            let is_comparable = |used: &Program| {
                used.name == name && (used.host == host || path == Path::new(&used.path))
            };
            here.programs.extend(
                remarks
                    .programs
                    .iter()
                    .any(is_comparable)
                    .then(|| Program::at(name, &path, &host))
                    .flatten(),
            );
        }
        remarks.add(here);
        self.of_remarks(runs, &remarks);
        Ok(())
    }

    fn of_remarks(&self, runs: &Runs, remarks: &Remarks) {
        for (subject, warning) in
            runs.campaign.study.solver.iter().flat_map(|solver| remarks.warnings(&solver.handling))
        {
            if self.remarked.borrow_mut().insert(subject, warning.clone()).is_none() {
                self.observer.warning(&warning);
            }
        }
    }

    pub fn all(&self) -> Vec<String> {
        self.texts.borrow().iter().chain(self.remarked.borrow().values()).cloned().collect()
    }
}
