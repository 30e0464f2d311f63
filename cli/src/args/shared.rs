//! The arguments that several commands take.

use std::path::PathBuf;

use betapoint_common::study::{Study, StudyError};
use clap::Args;

#[derive(Debug, Args)]
pub struct StudyArgs {
    /// The study file
    pub study: PathBuf,
    /// Use this method in place of the study's
    #[arg(long, value_name = "M")]
    pub method: Option<String>,
    /// Use this seed in place of the study's
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    /// Make rounds of about this many runs, for a cluster with as many slots
    #[arg(long, value_name = "N")]
    pub width: Option<u32>,
    /// Change a value of the study, such as parameters.limit=20
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Where the study's paths start, if not at its file
    #[arg(long, value_name = "DIR", hide = true)]
    pub folder: Option<PathBuf>,
}

impl StudyArgs {
    pub fn load(&self) -> Result<Study, StudyError> {
        let method = self.method.iter().map(|method| format!("analysis.method={method}"));
        let seed = self.seed.iter().map(|seed| format!("analysis.seed={seed}"));
        let width = self.width.iter().map(|width| format!("analysis.width={width}"));
        let changes: Vec<_> =
            self.set.iter().cloned().chain(method).chain(seed).chain(width).collect();
        match &self.folder {
            Some(folder) => Study::load_in(&self.study, folder, &changes),
            None => Study::load(&self.study, &changes),
        }
    }
}

#[derive(Debug, Args)]
pub struct Machine {
    /// CPUs for solver runs; a run takes the model's `cpus`, by default 1 [default: all]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<u32>,
    /// Where runs get their folders [default: $TMPDIR, or /tmp]
    #[arg(long, value_name = "DIR")]
    pub scratch: Option<PathBuf>,
}
