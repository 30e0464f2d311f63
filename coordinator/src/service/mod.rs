//! The gRPC services.

mod campaigns;
mod dispatch;
mod guard;
mod identity;
mod listen;
mod management;
mod users;

use std::io;

use betapoint_proto::MAX_MESSAGE;
use betapoint_proto::access::{Connection, Credentials};
use betapoint_proto::route::Route;
use betapoint_proto::v1::dispatch_server::DispatchServer;
use hyper_util::rt::TokioIo;
pub use identity::{ACCESS_FILE, WORKER_FILE};
pub use listen::{Listen, Listening};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::{Endpoint, Server};
use tower::util::MapErr;

use crate::Coordinator;

impl Coordinator {
    /// A connection to the services through memory, for a worker in this process. No port is open.
    pub fn local_channel(&self) -> Connection {
        const BUFFER: usize = 1 << 20;
        let (connections, incoming) = tokio::sync::mpsc::unbounded_channel();
        let server = Server::builder().add_service(self.dispatch_service());
        tokio::spawn(server.serve_with_incoming(UnboundedReceiverStream::new(incoming)));
        let channel = Endpoint::from_static("http://in-process").connect_with_connector_lazy(
            tower::service_fn(move |_| {
                let (client, server) = tokio::io::duplex(BUFFER);
                let sent = connections
                    .send(io::Result::Ok(server))
                    .map_err(|_| io::Error::other("the coordinator has stopped"));
                std::future::ready(sent.map(|()| TokioIo::new(client)))
            }),
        );
        Credentials::default().on(channel)
    }

    /// The same calls with no HTTP/2 under them, which costs less for each run.
    pub fn local_route(&self) -> Route {
        Route::new(MapErr::new(self.dispatch_service(), |never| match never {}))
    }

    fn dispatch_service(&self) -> DispatchServer<dispatch::Service> {
        let service = dispatch::Service { hub: self.hub.clone(), files: self.files.clone() };
        DispatchServer::new(service).max_decoding_message_size(MAX_MESSAGE)
    }
}
