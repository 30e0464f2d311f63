//! One study's analysis on the coordinator's store and workers.

mod journal;
mod live_report;
mod observer;
mod runs;
mod set_up;
mod stored;
mod warnings;
mod watch;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use betapoint_analysis::{self as analysis, News, Runner};
use betapoint_common::detail::GradientCheck;
use betapoint_common::result::{Progress, StudyResult};
use betapoint_common::run::{Outcome, Outputs};
use betapoint_common::study::Study;
use betapoint_reliability::{Interrupt, Standard};
use live_report::LiveReport;
pub use observer::Observer;
use runs::Runs;
use warnings::Warnings;

use crate::files::Files;
use crate::hub::Hub;
use crate::store::StoreError;
use crate::{Coordinator, Stop, products};

/// Ends a campaign from another thread. Its runs in flight are stopped.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Interrupt);

impl Cancel {
    /// Asks the campaign to end.
    pub fn cancel(&self) {
        self.0.raise();
    }
}

/// A study, ready to be analysed.
#[derive(Debug)]
pub struct Campaign {
    /// The study.
    pub study: Arc<Study>,
    /// Where its result and its failed runs' folders go.
    pub folder: PathBuf,
    /// Whether stored failures are run again.
    pub retry_failed: bool,
    /// Ends it early.
    pub cancel: Cancel,
    /// Whether other studies use the store, so that another model there is no news.
    pub(crate) shared: bool,
    hub: Hub,
    files: Files,
}

impl Coordinator {
    /// A campaign for `study`, with its own files in `folder`.
    pub fn campaign(&self, study: Arc<Study>, folder: &Path) -> Campaign {
        Campaign::new(self.hub.clone(), self.files.clone(), study, folder)
    }
}

impl Campaign {
    pub(crate) fn new(hub: Hub, files: Files, study: Arc<Study>, folder: &Path) -> Self {
        Self {
            study,
            folder: folder.into(),
            retry_failed: false,
            cancel: Cancel::default(),
            shared: false,
            hub,
            files,
        }
    }

    /// Analyses the study, and writes its result, report and tables. Blocks until then.
    pub fn run(&self, observer: &dyn Observer) -> Result<StudyResult, Stop> {
        self.hub.claim.confirm()?;
        products::retire(&self.folder);
        let report = LiveReport::new(self, observer);
        let ending = self.analyse(&report);
        if let Err(lost @ StoreError::InUse(_)) = self.hub.claim.confirm() {
            return Err(lost.into());
        }
        report.end(ending.as_ref().err());
        ending
    }

    fn analyse(&self, report: &LiveReport) -> Result<StudyResult, Stop> {
        let warnings = Warnings::new(report);
        let repeats = stored::confirm(self, &warnings)?;
        let runs = Runs::open(self, &warnings)?;
        warnings.of_programs(&runs)?;
        let mut result = analysis::analyse(&self.study, &runs)?;
        result.evaluations.solver_runs += repeats + runs.extra_starts.get();
        result.warnings.extend(warnings.all());
        self.hub.claim.confirm()?;
        products::write_all(&self.folder, &self.study, &result)?;
        report.conclude(&result);
        Ok(result)
    }

    /// Compares the solver's gradients at the medians with differences. Blocks until then.
    pub fn check_gradients(&self, observer: &dyn Observer) -> Result<GradientCheck, Stop> {
        analysis::check_gradients(&self.study, &Runs::open(self, &Warnings::new(observer))?)
    }

    /// Runs the solver once, with every variable at its median. Blocks until then.
    pub fn try_solver(&self, observer: &dyn Observer) -> Result<Option<Outputs>, Stop> {
        let warnings = Warnings::new(observer);
        let (runs, mut outcome) = (Runs::open(self, &warnings)?, None);
        let problem = &self.study.problem;
        let median =
            problem.inputs(&mut problem.table(&[Standard::zeros(problem.variables.len())]));
        runs.run(median.into_iter().flatten().collect(), &mut |news| {
            if let News::Arrived(arrival) = news {
                outcome = Some(arrival.outcome);
            }
            runs.report(&Progress::default())
        })?;
        if let Some(Outcome::Failed(failure)) = &outcome {
            warnings.add(format!(
                "the run at the medians counts as a collapse, and others succeed: {}",
                failure.reason
            ));
        }
        Ok(outcome.and_then(|outcome| outcome.outputs().cloned()))
    }
}
