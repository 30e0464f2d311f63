//! The `Dispatch` service: passes workers' messages to the hub, and serves model files.

use std::io::Read;

use betapoint_common::model::Digest;
use betapoint_proto::v1::dispatch_server::Dispatch;
use betapoint_proto::v1::worker_message::Kind;
use betapoint_proto::v1::{Chunk, CoordinatorMessage, FileRequest, WorkerMessage};
use betapoint_proto::{CHUNK, MAX_MESSAGE, Malformed};
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::{ReceiverStream, UnboundedReceiverStream};
use tonic::{Request, Response, Status, Streaming};

use crate::dispatch::WorkerId;
use crate::files::Files;
use crate::hub::{Hub, Link};

pub struct Service {
    pub hub: Hub,
    pub files: Files,
}

#[tonic::async_trait]
impl Dispatch for Service {
    type WorkStream = UnboundedReceiverStream<Result<CoordinatorMessage, Status>>;
    type FetchFileStream = ReceiverStream<Result<Chunk, Status>>;

    async fn work(
        &self,
        request: Request<Streaming<WorkerMessage>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        let mut inbox = request.into_inner();
        let Some(WorkerMessage { kind: Some(Kind::Hello(hello)) }) = inbox.message().await? else {
            return Err(Malformed("a worker starts with Hello").into());
        };
        if !(1..=200).contains(&hello.id.len()) || hello.id.contains(char::is_control) {
            return Err(Malformed("a worker's id is 1 to 200 printable bytes").into());
        }
        let (outbox, outgoing) = mpsc::unbounded_channel();
        let (hub, id, serial) =
            (self.hub.clone(), WorkerId::from(hello.id.as_str()), self.hub.serial());
        hub.tell(move |state| state.connect(Link { serial, outbox }, hello));
        tokio::spawn(async move {
            let mut parts = Vec::new();
            while let Ok(Some(WorkerMessage { kind })) = inbox.message().await {
                let Ok(kind) = assemble(&mut parts, kind) else { break };
                // A kind that this version does not know is from a later one, and optional.
                if let (Some(kind), id) = (kind, id.clone()) {
                    hub.tell(move |state| state.receive(&id, serial, Some(kind)));
                }
            }
            hub.tell(move |state| state.receive(&id, serial, None));
        });
        Ok(Response::new(UnboundedReceiverStream::new(outgoing)))
    }

    async fn fetch_file(
        &self,
        request: Request<FileRequest>,
    ) -> Result<Response<Self::FetchFileStream>, Status> {
        let digest = Digest::try_from(request.into_inner().digest).map_err(Malformed)?;
        let file = self.files.open(&digest).map_err(|error| {
            Status::not_found(format!("the coordinator has no file {}: {error}", digest.short()))
        })?;
        Ok(Response::new(chunks(file)))
    }
}

/// Adds a part to the `earlier` ones, and gives the message that the last completes. Any other passes.
fn assemble(earlier: &mut Vec<u8>, kind: Option<Kind>) -> Result<Option<Kind>, Malformed> {
    let Some(Kind::Part(part)) = &kind else { return Ok(kind) };
    earlier.extend_from_slice(&part.data);
    if earlier.len() > MAX_MESSAGE {
        return Err(Malformed("its parts are too many"));
    } else if !part.is_last {
        return Ok(kind);
    }
    let whole = WorkerMessage::decode(&*std::mem::take(earlier));
    Ok(whole.map_err(|_| Malformed("its parts make no message"))?.kind)
}

/// Streams what `reader` gives, holding only a few chunks at a time.
pub fn chunks(mut reader: impl Read + Send + 'static) -> ReceiverStream<Result<Chunk, Status>> {
    let (sender, receiver) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        loop {
            let mut data = Vec::new();
            let chunk = match reader.by_ref().take(CHUNK as u64).read_to_end(&mut data) {
                Ok(0) => return,
                Ok(_) => Ok(Chunk { data }),
                Err(error) => Err(Status::data_loss(error.to_string())),
            };
            if sender.blocking_send(chunk).is_err() {
                return;
            }
        }
    });
    ReceiverStream::new(receiver)
}
