//! The report of a campaign that has not finished.

use std::cell::RefCell;
use std::path::Path;
use std::time::{Duration, Instant};

use betapoint_common::result::Progress;
use betapoint_common::study::Study;

use super::Observer;
use crate::{Stop, products};

/// How often the report is rewritten, if it has news.
const REPORTING: Duration = Duration::from_secs(2);

/// Keeps the report up to date, and passes all that it hears on to another observer.
pub struct LiveReport<'a> {
    folder: &'a Path,
    study: &'a Study,
    next: &'a dyn Observer,
    latest: RefCell<Progress>,
    /// When the report was last written, and what it showed.
    written: RefCell<Option<(Instant, Progress)>>,
}

impl<'a> LiveReport<'a> {
    pub fn new(folder: &'a Path, study: &'a Study, next: &'a dyn Observer) -> Self {
        Self { folder, study, next, latest: RefCell::default(), written: RefCell::default() }
    }

    /// Writes why the campaign has ended early.
    pub fn stopped(&self, stop: &Stop) {
        products::write_unfinished(self.folder, self.study, &self.latest.borrow(), Some(stop));
    }
}

impl Observer for LiveReport<'_> {
    fn progress(&self, progress: &Progress) {
        self.latest.replace(progress.clone());
        self.next.progress(progress);
        let written = &mut *self.written.borrow_mut();
        let is_stale =
            |(when, shown): &(Instant, Progress)| when.elapsed() >= REPORTING && shown != progress;
        if written.as_ref().is_none_or(is_stale) {
            products::write_unfinished(self.folder, self.study, progress, None);
            *written = Some((Instant::now(), progress.clone()));
        }
    }

    fn warning(&self, warning: &str) {
        self.next.warning(warning);
    }

    fn hint(&self, hint: &str) {
        self.next.hint(hint);
    }
}
