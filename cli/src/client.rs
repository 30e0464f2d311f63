//! The commands that talk to a standing coordinator.

use std::io::{self, Read, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use betapoint_common::model::Digest;
use betapoint_common::status::{State, Status};
use betapoint_coordinator::Observer;
use betapoint_proto::access::{Access, AccessError, Connection};
use betapoint_proto::v1::campaigns_client::CampaignsClient;
use betapoint_proto::v1::fetch_request::Product;
use betapoint_proto::v1::{CampaignRef, Digests, FetchRequest, Piece, ResumeRequest, Submission};
use betapoint_proto::{CHUNK, MAX_MESSAGE};
use tonic::Code;

use crate::args;
use crate::error::Error;
use crate::local::interruption;
use crate::output::{note, present, print};
use crate::progress::Display;

/// Between two looks at a campaign.
pub const POLL: Duration = Duration::from_millis(250);

type Client = CampaignsClient<Connection>;

async fn connect(access: &Path) -> Result<Client, Error> {
    Ok(Client::new(Access::load(access)?.connect().await?).max_decoding_message_size(MAX_MESSAGE))
}

pub async fn submit(args: args::Submit) -> Result<ExitCode, Error> {
    let study = args.study.load()?;
    // The coordinator has no files to draw some of these from.
    study.warnings().iter().for_each(|warning| note(&format!("warning: {warning}")));
    let mut client = connect(&args.user.access).await?;
    let sources = study.solver.as_ref().map(|solver| solver.sources.clone()).unwrap_or_default();
    let digests = sources.keys().map(Digest::to_string).collect();
    let missing = client.find_missing(Digests { digests }).await?.into_inner().digests;
    for (digest, path) in sources.iter().filter(|(digest, _)| missing.contains(&digest.to_string()))
    {
        let (mut file, digest) = (std::fs::File::open(path)?, digest.to_string());
        // If a read fails, the coordinator finds that the file does not match its digest.
        let next = move || {
            let mut data = Vec::new();
            let read = Read::by_ref(&mut file).take(CHUNK as u64).read_to_end(&mut data);
            read.is_ok_and(|length| length > 0).then(|| Piece { data, ..Piece::default() })
        };
        client
            .upload(tokio_stream::iter(
                std::iter::once(Piece { digest, data: Vec::new() }).chain(std::iter::from_fn(next)),
            ))
            .await?;
    }
    let id = client.submit(Submission { study: study.pack() }).await?.into_inner().id;
    if !args.wait {
        print(&if args.user.json {
            format!("{}\n", serde_json::json!({ "id": id }))
        } else {
            id + "\n"
        })?;
        return Ok(ExitCode::SUCCESS);
    }
    note(&format!("submitted as campaign {id}"));
    result(args::Fetch { target: args::Target { id, user: args.user }, wait: true }).await
}

pub async fn result(args::Fetch { target, wait }: args::Fetch) -> Result<ExitCode, Error> {
    if wait {
        let (display, mut told) = (Display::new(), 0);
        let show = |status: &Status| {
            for campaign in &status.campaigns {
                display.activity(&campaign.activity);
                display.progress(&campaign.progress);
                campaign
                    .warnings
                    .iter()
                    .skip(std::mem::replace(&mut told, campaign.warnings.len()))
                    .for_each(|warning| display.warning(warning));
            }
            Ok(())
        };
        watch(&target.user.access, &target.id, show).await?;
    }
    let mut json = Vec::new();
    fetch(&target.user.access, &target.id, Product::Result, "", &mut json).await?;
    Ok(present(&serde_json::from_slice(&json).map_err(io::Error::other)?, target.user.json)?)
}

pub async fn cancel(target: args::Target) -> Result<ExitCode, Error> {
    connect(&target.user.access).await?.cancel(CampaignRef { id: target.id.clone() }).await?;
    show_status(target).await
}

pub async fn resume(
    args::Resume { target, retry_failed }: args::Resume,
) -> Result<ExitCode, Error> {
    connect(&target.user.access)
        .await?
        .resume(ResumeRequest { id: target.id.clone(), retry_failed })
        .await?;
    show_status(target).await
}

async fn show_status(args::Target { id, user }: args::Target) -> Result<ExitCode, Error> {
    print(&crate::watch::shown(&status(&user.access, &id).await?, user.json))?;
    Ok(ExitCode::SUCCESS)
}

/// That of campaign `id`, or of all if that is empty.
pub async fn status(access: &Path, id: &str) -> Result<Status, Error> {
    look(&mut connect(access).await?, id).await
}

pub async fn fetch(
    access: &Path,
    id: &str,
    product: Product,
    table: &str,
    out: &mut impl Write,
) -> Result<(), Error> {
    let request = FetchRequest { id: id.into(), product: product.into(), table: table.into() };
    let mut chunks = connect(access).await?.fetch(request).await?.into_inner();
    while let Some(chunk) = chunks.message().await? {
        out.write_all(&chunk.data)?;
    }
    Ok(())
}

async fn look(client: &mut Client, id: &str) -> Result<Status, Error> {
    let reply = client.get_status(CampaignRef { id: id.into() }).await?.into_inner();
    Ok(serde_json::from_str(&reply.json).map_err(io::Error::other)?)
}

/// Shows the status until nothing is running. It waits for a coordinator that restarts.
pub async fn watch(
    access: &Path,
    id: &str,
    mut show: impl FnMut(&Status) -> io::Result<()>,
) -> Result<(), Error> {
    let (interrupted, mut client, mut lost) = (interruption()?, connect(access).await?, false);
    let watching = async {
        loop {
            match look(&mut client, id).await {
                Ok(status) => {
                    lost = false;
                    show(&status)?;
                    if status.campaigns.iter().all(|campaign| campaign.state != State::Running) {
                        return Ok(());
                    }
                }
                Err(Error::Refused(status))
                    if [Code::Unavailable, Code::Unknown, Code::Cancelled, Code::Internal]
                        .contains(&status.code()) =>
                {
                    if !std::mem::replace(&mut lost, true) {
                        note("the coordinator does not answer; waiting for it");
                    }
                    match connect(access).await {
                        Err(Error::Access(AccessError::Unreachable(..))) => {}
                        other => client = other?,
                    }
                }
                Err(error) => return Err(error),
            }
            tokio::time::sleep(POLL).await;
        }
    };
    tokio::select! {
        ending = watching => ending,
        () = interrupted => Err(Error::Detached),
    }
}
