//! `import`.

use std::process::ExitCode;

use betapoint_common::{import, text};
use betapoint_coordinator::store::Store;
use betapoint_report::{counted, plain};

use crate::error::Error;
use crate::output::note;
use crate::{args, stored};

pub fn import(args: args::Import) -> Result<ExitCode, Error> {
    let (study, file) = (args.study.load()?, args.file.display());
    let refused = |why: String| Error::Arguments(plain(&format!("{why}. Nothing was imported")));
    let model = &study
        .solver
        .as_ref()
        .ok_or_else(|| refused("the study has no [model], and so no runs".into()))?
        .model;
    if let Some(array) = model.outputs.iter().find(|output| output.each.is_some()) {
        return Err(refused(format!(
            "the output `{}` is an array, and a table has only one number for it",
            array.name
        )));
    }
    let bytes = text::read_file(&args.file)
        .map_err(|error| refused(format!("cannot read {file}: {error}")))?;
    let table = import::read(&bytes, model).map_err(|error| refused(format!("{file}, {error}")))?;

    let (folder, rows) =
        (args.campaign.unwrap_or_else(|| stored::beside(&args.study.study)), table.runs.len());
    let name = plain(&args.file.file_name().unwrap_or_default().to_string_lossy());
    let added = Store::create(&folder).and_then(|mut store| store.import(model, &name, table.runs));
    let added = added.map_err(Error::in_campaign(&folder))?;
    table.notes.iter().for_each(|text| note(&format!("note: {}", plain(text))));
    let known =
        if added < rows { format!("; {} were there already", rows - added) } else { String::new() };
    note(&format!("imported {} into {}{known}", counted(added as u64, "run"), folder.display()));
    Ok(ExitCode::SUCCESS)
}
