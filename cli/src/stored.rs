//! The commands that read or mend a stored campaign.

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use betapoint_coordinator::store::{self, Selection, Store, StoreError};
use betapoint_coordinator::{FailedRuns, products};
use betapoint_proto::v1::fetch_request::Product;
use betapoint_report::{RunsCsv, counted};

use crate::error::Error;
use crate::output::{note, print};
use crate::{args, client};

/// The default campaign folder of a study.
pub fn beside(study: &Path) -> PathBuf {
    study.with_extension("campaign")
}

pub fn folder_of(campaign: &Path) -> PathBuf {
    if campaign.is_file() { beside(campaign) } else { campaign.into() }
}

fn open(campaign: &Path) -> Result<(Store, PathBuf), Error> {
    let folder = folder_of(campaign);
    Ok((Store::open(&folder).map_err(Error::in_campaign(&folder))?, folder))
}

/// Prints a product of a campaign here, or else of a submitted one.
pub async fn show(args: &args::Stored, product: Product, table: &str) -> Result<ExitCode, Error> {
    let folder = folder_of(&args.campaign);
    match (&args.access, product) {
        (Some(access), _) if !args.campaign.exists() => {
            client::fetch(
                access,
                &args.campaign.to_string_lossy(),
                product,
                table,
                &mut io::stdout(),
            )
            .await?
        }
        _ if !folder.join(store::FILE).exists() => {
            return Err(Error::Store(folder, StoreError::Missing));
        }
        (_, Product::Logs) => print(&FailedRuns::of(&folder).logs())?,
        (_, Product::Export) => export(&folder)?,
        (_, Product::Table) => {
            _ = io::copy(
                &mut products::table(&folder, table).map_err(Error::Arguments)?,
                &mut io::stdout(),
            )?
        }
        _ => print(&products::report(&folder).ok_or_else(|| {
            io::Error::other(format!(
                "{} has no report yet; `betapoint run` writes one as it starts",
                folder.display()
            ))
        })?)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn export(campaign: &Path) -> Result<(), Error> {
    let (folder, mut scratch) = (folder_of(campaign), None);
    // Opening the store itself would hinder the campaign.
    let own = (!store::is_in_use(&folder)).then(|| Store::open(&folder));
    let store = match own {
        None | Some(Err(StoreError::InUse(_))) => {
            Store::snapshot(&folder, scratch.insert(tempfile::tempdir()?).path())
        }
        Some(opened) => opened,
    };
    let store = store.map_err(Error::in_campaign(&folder))?;
    let mut csv = RunsCsv::new(io::stdout().lock(), store.models())?;
    for run in store::paged(|after| store.runs_after(after)) {
        csv.write(&run.map_err(Error::in_campaign(&folder))?)?;
    }
    Ok(csv.finish()?)
}

pub fn salvage(args: &args::Salvage) -> Result<ExitCode, Error> {
    let folder = folder_of(&args.campaign);
    let (saved, kept) = store::salvage(&folder).map_err(Error::in_campaign(&folder))?;
    note(&format!(
        "saved {}; the old store is kept as {}",
        counted(saved as u64, "run"),
        kept.display()
    ));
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
    let mut forgotten = if args.imported {
        store.forget_imported().map_err(Error::in_campaign(&folder))?
    } else {
        Vec::new()
    };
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
