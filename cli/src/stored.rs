//! `export` and `forget`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use betapoint_coordinator::FailedRuns;
use betapoint_coordinator::store::{Selection, Store};
use betapoint_report::{RunsCsv, counted};

use crate::args;
use crate::error::{Error, note};

/// The default campaign folder of a study.
pub fn beside(study: &Path) -> PathBuf {
    study.with_extension("campaign")
}

fn open(campaign: &Path) -> Result<(Store, PathBuf), Error> {
    let folder = if campaign.is_file() { beside(campaign) } else { campaign.into() };
    let store = Store::open(&folder).map_err(Error::in_campaign(&folder))?;
    Ok((store, folder))
}

pub fn export(args: &args::Export) -> Result<ExitCode, Error> {
    let (store, folder) = open(&args.campaign)?;
    let mut csv = RunsCsv::new(std::io::stdout().lock(), store.models())?;
    store.each_run(|run| csv.write(&run)).map_err(Error::in_campaign(&folder))??;
    csv.finish()?;
    Ok(ExitCode::SUCCESS)
}

pub fn forget(args: &args::Forget) -> Result<ExitCode, Error> {
    let (mut store, folder) = open(&args.campaign)?;
    let groups = [
        (args.all, Selection::All),
        (args.failed, Selection::Failed),
        (args.outdated, Selection::Outdated),
    ];
    let groups = groups.into_iter().filter(|(chosen, _)| *chosen).map(|(_, selection)| selection);
    let mut forgotten = Vec::new();
    for selection in groups.chain(args.run.iter().copied().map(Selection::Run)) {
        forgotten.extend(store.forget(&selection).map_err(Error::in_campaign(&folder))?);
    }
    FailedRuns::of(&folder).remove(&forgotten)?;
    note(&format!("forgot {}", counted(forgotten.len() as u64, "run")));
    match args.run.iter().find(|id| !forgotten.contains(id)) {
        Some(id) => {
            Err(Error::Arguments(format!("there is no run {id}; `betapoint export` lists them")))
        }
        None => Ok(ExitCode::SUCCESS),
    }
}
