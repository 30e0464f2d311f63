//! Progress on standard error: a live display on a terminal, and an occasional line elsewhere.

use std::cell::{Cell, RefCell};
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use betapoint_common::result::Progress;
use betapoint_common::status::Activity;
use betapoint_coordinator::Observer;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::driven;
use crate::output::note;

/// Between entries in a log file: often enough to see life, seldom enough for a run of days.
const LOG_EVERY: Duration = Duration::from_secs(60);

pub struct Display {
    bar: ProgressBar,
    logged: Cell<Instant>,
    activity: RefCell<Activity>,
}

impl Display {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed_precise} elapsed, {msg}")
            .unwrap_or(ProgressStyle::default_spinner());
        // A live display would draw over the lines of `-v`.
        let is_logging = tracing::enabled!(tracing::Level::DEBUG);
        let bar = if is_logging { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bar, logged: Cell::new(Instant::now()), activity: RefCell::default() }
    }
}

impl Observer for Display {
    fn progress(&self, progress: &Progress) {
        let text = || {
            betapoint_report::progress(progress)
                + &betapoint_report::activity(&self.activity.borrow())
        };
        if driven::is_driven() {
            driven::tell(
                &serde_json::json!({ "progress": progress, "activity": *self.activity.borrow() }),
            );
        } else if std::io::stderr().is_terminal() && !self.bar.is_hidden() {
            self.bar.set_message(text().trim_end().to_owned());
            self.bar.tick();
        } else if self.logged.get().elapsed() >= LOG_EVERY {
            self.logged.set(Instant::now());
            note(&text());
        }
    }

    fn warning(&self, warning: &str) {
        self.bar.suspend(|| note(&format!("warning: {warning}")));
    }

    fn activity(&self, activity: &Activity) {
        self.activity.replace(activity.clone());
    }

    fn notice(&self, notice: &str) {
        // With `-v` it is in the log.
        if !tracing::enabled!(tracing::Level::INFO) {
            self.bar.suspend(|| note(notice));
        }
    }

    fn hint(&self, hint: &str) {
        self.bar.suspend(|| note(&format!("hint: {hint}")));
    }
}
