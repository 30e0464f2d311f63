//! Progress on standard error: a live display on a terminal, and an occasional line elsewhere.

use std::cell::Cell;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use betapoint_common::result::Progress;
use betapoint_coordinator::Observer;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::output::note;

/// Between entries in a log file: often enough to see life, seldom enough for a run of days.
const LOG_EVERY: Duration = Duration::from_secs(60);

pub struct Display {
    bar: ProgressBar,
    logged: Cell<Instant>,
}

impl Display {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed_precise} {msg}")
            .unwrap_or(ProgressStyle::default_spinner());
        // A live display would draw over the lines of `-v`.
        let is_logging = tracing::enabled!(tracing::Level::DEBUG);
        let bar = if is_logging { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bar, logged: Cell::new(Instant::now()) }
    }
}

impl Observer for Display {
    fn progress(&self, progress: &Progress) {
        if std::io::stderr().is_terminal() && !self.bar.is_hidden() {
            self.bar.set_message(betapoint_report::progress(progress).trim_end().to_owned());
            self.bar.tick();
        } else if self.logged.get().elapsed() >= LOG_EVERY {
            self.logged.set(Instant::now());
            note(&betapoint_report::progress(progress));
        }
    }

    fn warning(&self, warning: &str) {
        self.bar.suspend(|| note(&format!("warning: {warning}")));
    }

    fn hint(&self, hint: &str) {
        self.bar.suspend(|| note(&format!("hint: {hint}")));
    }
}
