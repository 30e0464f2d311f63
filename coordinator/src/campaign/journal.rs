//! A campaign's record, in the store.

use betapoint_analysis::{Journal, Nearness, Stop};
use betapoint_common::run::{Inputs, Outcome, Run};

use super::runs::Runs;

impl Journal for Runs<'_> {
    fn plan(&self, points: Vec<Inputs>, nearness: &Nearness) -> Result<Vec<Inputs>, Stop> {
        let nearness = nearness.clone();
        self.in_store(move |store, model| store.plan(model, points, &nearness))
    }

    fn note(&self, key: &str) -> Result<Option<String>, Stop> {
        let key = key.to_owned();
        self.in_store(move |store, model| store.note(model, &key))
    }

    fn keep(&self, key: &str, text: String) -> Result<(), Stop> {
        let key = key.to_owned();
        self.in_store(move |store, model| store.keep_note(model, &key, &text))
    }

    fn last_run(&self) -> Result<u64, Stop> {
        self.in_store(|store, _| store.last_run())
    }

    fn runs(&self, last: u64, most: usize) -> Result<Vec<(Inputs, Outcome)>, Stop> {
        self.in_store(move |store, model| store.runs_of(model, last, most))
    }

    fn imported(&self, most: usize) -> Result<Vec<Run>, Stop> {
        self.in_store(move |store, model| store.imported(model, most))
    }
}
