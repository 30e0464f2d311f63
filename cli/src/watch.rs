//! `status` and `logs --follow`, for a campaign here or a submitted one.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use betapoint_common::status::{Activity, State, Status};
use betapoint_coordinator::store::{self, StoreError};
use betapoint_coordinator::{Following, products};
use betapoint_proto::v1::OutputRequest;

use crate::client::{self, POLL};
use crate::error::Error;
use crate::output::{note, print};
use crate::{args, manage, stored};

const ENDED: &str =
    "the campaign is not running; without --follow, this prints the failed runs' logs";

pub fn shown(status: &Status, json: bool) -> String {
    if json {
        serde_json::to_string_pretty(status).unwrap_or_default() + "\n"
    } else {
        betapoint_report::status(status)
    }
}

pub async fn status(args: args::Status) -> Result<ExitCode, Error> {
    let (is_live, mut last) = (args.watch && !args.json && io::stdout().is_terminal(), None);
    let mut show = |status: &Status| {
        // In a file, the mere passing of time is no news.
        let mut news = status.clone();
        news.campaigns
            .iter_mut()
            .filter(|_| !is_live)
            .for_each(|own| own.activity = Activity::default());
        let news = shown(&news, args.json);
        if last.replace(news.clone()) == Some(news) {
            return Ok(());
        }
        print(&format!(
            "{}{}",
            if is_live { "\x1b[H\x1b[2J" } else { "" },
            shown(status, args.json)
        ))
    };
    let campaign = args.campaign.unwrap_or_default();
    match submitted(&campaign, args.access.as_ref()) {
        Some((access, id)) if args.watch => client::watch(access, &id, show).await?,
        Some((access, id)) => show(&client::status(access, &id).await?)?,
        None => loop {
            let status = of_folder(&stored::folder_of(&campaign))?;
            show(&status)?;
            if !args.watch || status.campaigns.iter().all(|own| own.state != State::Running) {
                break;
            }
            tokio::time::sleep(POLL).await;
        },
    }
    Ok(ExitCode::SUCCESS)
}

pub async fn follow(args: &args::Stored) -> Result<ExitCode, Error> {
    let mut was_running = false;
    if let Some((access, id)) = submitted(&args.campaign, args.access.as_ref()) {
        let (mut client, mut position) = (manage::connect(access).await?, None);
        loop {
            let reply =
                client.get_output(OutputRequest { id: id.clone(), position }).await?.into_inner();
            print(&reply.text)?;
            if !reply.is_running {
                break;
            }
            (was_running, position) = (true, Some(reply.position));
            tokio::time::sleep(POLL).await;
        }
    } else {
        let folder = stored::folder_of(&args.campaign);
        of_folder(&folder)?;
        let mut following = Following::of(&folder);
        while store::is_in_use(&folder) {
            print(&following.more()?)?;
            was_running = true;
            tokio::time::sleep(POLL).await;
        }
        print(&was_running.then(|| following.more()).transpose()?.unwrap_or_default())?;
    }
    if !was_running {
        note(ENDED);
    }
    Ok(ExitCode::SUCCESS)
}

/// The access file and the id, unless `campaign` is one here. A folder that only happens to have an id
/// for its name is none.
fn submitted<'a>(campaign: &Path, access: Option<&'a PathBuf>) -> Option<(&'a Path, String)> {
    let is_here = campaign.is_file()
        || (!campaign.as_os_str().is_empty() && campaign.join(store::FILE).exists());
    access
        .filter(|_| !is_here)
        .map(|access| (access.as_path(), campaign.to_string_lossy().into_owned()))
}

fn of_folder(folder: &Path) -> Result<Status, Error> {
    products::status(folder).ok_or_else(|| {
        if folder.join(store::FILE).exists() {
            Error::Arguments(format!(
                "`run` has left no status in {}; for a standing coordinator, give --access",
                folder.display()
            ))
        } else {
            Error::Store(folder.into(), StoreError::Missing)
        }
    })
}
