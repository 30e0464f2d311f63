//! The files in a campaign's folder that are written for its user.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use betapoint_common::detail::{FIELDS_FOLDER, MAPS_FOLDER};
use betapoint_common::result::{Progress, StudyResult};
use betapoint_common::status::{CampaignStatus, State, Status};
use betapoint_common::study::Study;

use crate::files::{cannot_write, write_atomically};
use crate::{Following, Stop, store};

/// The result's name in a campaign's folder.
pub const RESULT_FILE: &str = "result.json";
/// The report's.
pub const REPORT_FILE: &str = "report.html";
const STATUS_FILE: &str = "progress.json";
const PREVIOUS_FILE: &str = "result.previous.json";
/// A sweep's curves.
const SWEEP_FILE: &str = "sweep.csv";
/// A fragility's curves, and its capacities.
const FRAGILITY_FILES: [&str; 2] = ["fragility.csv", "capacities.csv"];
const FOLDERS: [&str; 2] = [MAPS_FOLDER, FIELDS_FOLDER];

/// If an analysis stops early, the last one's files must not pass for its own.
pub(crate) fn retire(folder: &Path) {
    let stale = tables(folder);
    Following::of(folder).clear();
    let _ = fs::rename(folder.join(RESULT_FILE), folder.join(PREVIOUS_FILE));
    for stale in stale.iter().map(String::as_str).chain([REPORT_FILE]) {
        let _ = fs::remove_file(folder.join(stale));
    }
}

/// The names of the CSV and VTK files that belong to the folder's result.
pub fn tables(folder: &Path) -> Vec<String> {
    let Some(result) = result(folder) else { return Vec::new() };
    let named = result.answers().flat_map(|(_, answer)| answer.files()).filter(|name| {
        name.split_once('/')
            .is_some_and(|(inner, name)| FOLDERS.contains(&inner) && !name.contains('/'))
    });
    let sweep = result.sweep.as_ref().map(|_| SWEEP_FILE.into());
    let fragility =
        FRAGILITY_FILES.into_iter().filter(|_| !result.fragility.is_empty()).map(String::from);
    named
        .cloned()
        .chain(sweep)
        .chain(fragility)
        .filter(|name| folder.join(name).is_file())
        .collect()
}

/// The content of the table called `name`. The error says which there are.
pub fn table(folder: &Path, name: &str) -> Result<fs::File, String> {
    match tables(folder) {
        known if known.iter().any(|own| own == name) => {
            fs::File::open(folder.join(name)).map_err(|error| error.to_string())
        }
        known if known.is_empty() => {
            Err("the campaign has no tables: a sweep, a fragility, a map or a field makes them, at its end"
                .into())
        }
        known => Err(format!("the campaign has no table `{name}`; it has {}", known.join(", "))),
    }
}

/// The report. One that an earlier betapoint left out, or left bare, is made from the result.
pub fn report(folder: &Path) -> Option<String> {
    let page =
        fs::read_to_string(folder.join(REPORT_FILE)).ok().filter(|page| page.contains("<main>"));
    // A standing coordinator's campaigns have no store of their own, and go on when it does.
    let has_ended = || folder.join(store::FILE).exists() && !store::is_in_use(folder);
    page.map(|page| if has_ended() { betapoint_report::page_at_rest(&page) } else { page })
        .or_else(|| Some(betapoint_report::page(&result(folder)?)))
}

/// The result in a campaign's folder, if it has one.
pub fn result(folder: &Path) -> Option<StudyResult> {
    serde_json::from_slice(&fs::read(folder.join(RESULT_FILE)).ok()?).ok()
}

/// How the campaign that `run` has in `folder` stands, whether that is still running or not.
pub fn status(folder: &Path) -> Option<Status> {
    let is_in_use = store::is_in_use(folder);
    let saved =
        fs::read(folder.join(STATUS_FILE)).ok().and_then(|json| serde_json::from_slice(&json).ok());
    let mut status: Status = saved.or_else(|| {
        let result = result(folder)?;
        let (id, title) =
            (folder.file_name()?.display().to_string(), result.title.unwrap_or_default());
        let progress = Progress { evaluations: result.evaluations, ..Progress::default() };
        let campaign = CampaignStatus {
            id,
            title,
            progress,
            state: State::Finished,
            ..CampaignStatus::default()
        };
        Some(Status { campaigns: vec![campaign], workers: Vec::new() })
    })?;
    for campaign in
        status.campaigns.iter_mut().filter(|own| own.state == State::Running && !is_in_use)
    {
        campaign.end(State::Failed, Some("its process has died, and may have stored more runs than are shown; the same `run` resumes it".into()));
        status.workers.clear();
    }
    Some(status)
}

/// It is rewritten every second, and is worth no wait for the disk.
pub(crate) fn write_status(folder: &Path, status: &Status) {
    let partial = folder.join(format!(".{STATUS_FILE}"));
    let _ = fs::write(&partial, serde_json::to_vec(status).unwrap_or_default())
        .and_then(|()| fs::rename(partial, folder.join(STATUS_FILE)));
}

pub(crate) fn write_all(folder: &Path, study: &Study, result: &StudyResult) -> Result<(), Stop> {
    let write = |name: &str, content: std::io::Result<Vec<u8>>| {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| write_atomically(&path, &content?, 0o666))
            .map_err(cannot_write(&path))
    };
    write(RESULT_FILE, Ok(result.to_json().into()))?;
    write(REPORT_FILE, Ok(betapoint_report::finished_page(study, result, &now()).into()))?;
    if let Some(sweep) = &result.sweep {
        write(SWEEP_FILE, betapoint_report::sweep_csv(sweep))?;
    }
    if !result.fragility.is_empty() {
        write(FRAGILITY_FILES[0], betapoint_report::curves_csv(&result.fragility))?;
        write(FRAGILITY_FILES[1], betapoint_report::capacities_csv(&result.fragility))?;
    }
    for (_, answer) in result.answers() {
        for (name, field) in answer.fields.values().zip(&answer.detail.fields) {
            write(name, betapoint_report::field_csv(field))?;
        }
        if let Some((summary, map)) = answer.map.as_ref().zip(answer.detail.map.as_ref()) {
            let contents = [betapoint_report::map_csv(map), Ok(betapoint_report::map_vtk(map))];
            summary
                .files
                .iter()
                .zip(contents)
                .try_for_each(|(name, content)| write(name, content))?;
        }
    }
    Ok(())
}

/// The report of a campaign that is running, or has met `stop`.
pub(crate) fn write_unfinished(
    folder: &Path,
    study: &Study,
    progress: &Progress,
    stop: Option<&Stop>,
) {
    let page = betapoint_report::unfinished_page(
        study,
        progress,
        stop.map(Stop::to_string).as_deref(),
        &now(),
    );
    // If the disk is full, the store will say so.
    let _ = write_atomically(&folder.join(REPORT_FILE), page.as_bytes(), 0o666);
}

fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now()).to_string()
}
