//! The gRPC services.

mod dispatch;

use std::io;

use betapoint_proto::MAX_MESSAGE;
use betapoint_proto::v1::dispatch_server::DispatchServer;
use hyper_util::rt::TokioIo;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::{Channel, Endpoint, Server};

use crate::Coordinator;

impl Coordinator {
    /// A connection to the services through memory, for a worker in this process. No port is open.
    pub fn local_channel(&self) -> Channel {
        const BUFFER: usize = 1 << 20;
        let (connections, incoming) = tokio::sync::mpsc::unbounded_channel();
        let service = dispatch::Service { hub: self.hub.clone(), files: self.files.clone() };
        let server = Server::builder()
            .add_service(DispatchServer::new(service).max_decoding_message_size(MAX_MESSAGE));
        tokio::spawn(server.serve_with_incoming(UnboundedReceiverStream::new(incoming)));
        Endpoint::from_static("http://in-process").connect_with_connector_lazy(tower::service_fn(
            move |_| {
                let (client, server) = tokio::io::duplex(BUFFER);
                let sent = connections
                    .send(io::Result::Ok(server))
                    .map_err(|_| io::Error::other("the coordinator has stopped"));
                std::future::ready(sent.map(|()| TokioIo::new(client)))
            },
        ))
    }
}
