//! The way that a client's calls take.

use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

use crate::access::Connection;

/// What takes gRPC calls: a connection, or a service in this process.
pub type Route = BoxCloneSyncService<Request<Body>, Response<Body>, Status>;

/// The route over `connection`.
pub fn over(connection: Connection) -> Route {
    let service = connection.map_response(|response: Response<_>| response.map(Body::new));
    Route::new(service.map_err(|error| Status::from_error(Box::new(error))))
}
