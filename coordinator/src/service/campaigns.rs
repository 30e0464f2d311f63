//! The `Campaigns` service: the registry's work, off the threads that pass messages.

use std::io::{Seek, Write};

use betapoint_common::model::{Digest, MAX_BYTES};
use betapoint_proto::Malformed;
use betapoint_proto::v1::campaigns_server::Campaigns;
use betapoint_proto::v1::{
    CampaignRef, Chunk, Digests, Done, FetchRequest, Piece, ResumeRequest, StatusReply, Submission,
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::dispatch::chunks;
use super::guard::caller;
use crate::registry::Registry;

#[derive(Clone)]
pub struct Service(pub Registry);

pub type Reply<T> = Result<Response<T>, Status>;

impl Service {
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(Registry) -> Result<T, Status> + Send + 'static,
    ) -> Reply<T> {
        let registry = self.0.clone();
        let done = tokio::task::spawn_blocking(|| work(registry)).await;
        done.map_err(|error| Status::internal(error.to_string()))?.map(Response::new)
    }
}

#[tonic::async_trait]
impl Campaigns for Service {
    type FetchStream = ReceiverStream<Result<Chunk, Status>>;

    async fn find_missing(&self, request: Request<Digests>) -> Reply<Digests> {
        let mut digests = request.into_inner().digests;
        self.blocking(move |registry| {
            digests.retain(|digest| {
                !Digest::try_from(digest.clone()).is_ok_and(|digest| registry.files.has(&digest))
            });
            Ok(Digests { digests })
        })
        .await
    }

    async fn upload(&self, request: Request<Streaming<Piece>>) -> Reply<Done> {
        let (mut pieces, runtime) = (request.into_inner(), tokio::runtime::Handle::current());
        self.blocking(move |registry| {
            let (mut file, mut digest, mut size) = (registry.files.begin()?, None, 0);
            while let Some(piece) = runtime.block_on(pieces.message())? {
                digest.get_or_insert(piece.digest);
                size += piece.data.len() as u64;
                if size > MAX_BYTES {
                    return Err(Status::resource_exhausted(format!(
                        "a file is larger than {} GiB",
                        MAX_BYTES >> 30
                    )));
                }
                file.write_all(&piece.data)?;
            }
            registry
                .files
                .keep(file, &digest.unwrap_or_default().try_into().map_err(Malformed)?)?;
            Ok(Done {})
        })
        .await
    }

    async fn submit(&self, request: Request<Submission>) -> Reply<CampaignRef> {
        self.blocking(move |registry| {
            Ok(CampaignRef { id: registry.submit(&request.get_ref().study, &caller(&request)?)? })
        })
        .await
    }

    async fn get_status(&self, request: Request<CampaignRef>) -> Reply<StatusReply> {
        self.blocking(move |registry| {
            let json = serde_json::to_string_pretty(&registry.status(&request.get_ref().id)?);
            Ok(StatusReply { json: json.unwrap_or_default() })
        })
        .await
    }

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Self::FetchStream> {
        self.blocking(move |registry| {
            let product = request
                .get_ref()
                .product
                .try_into()
                .map_err(|_| Malformed("an unknown product"))?;
            let mut file =
                registry.product(&request.get_ref().id, product, &request.get_ref().table)?;
            file.rewind()?;
            Ok(chunks(file))
        })
        .await
    }

    async fn cancel(&self, request: Request<CampaignRef>) -> Reply<Done> {
        self.blocking(move |registry| {
            registry.cancel(&request.get_ref().id, &caller(&request)?).map(|()| Done {})
        })
        .await
    }

    async fn resume(&self, request: Request<ResumeRequest>) -> Reply<Done> {
        let (caller, ResumeRequest { id, retry_failed }) =
            (caller(&request)?, request.into_inner());
        self.blocking(move |registry| registry.resume(&id, retry_failed, &caller).map(|()| Done {}))
            .await
    }
}
