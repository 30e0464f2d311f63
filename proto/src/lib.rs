//! The package `betapoint.v1`, through which coordinator and worker know each other.

pub mod access;
mod convert;
pub mod route;

pub use convert::{Malformed, Report};

/// The generated types and services.
#[allow(
    missing_docs,
    clippy::all,
    reason = "generated code; the .proto files are its documentation"
)]
pub mod v1 {
    tonic::include_proto!("betapoint.v1");
}

/// The largest gRPC message, in bytes.
pub const MAX_MESSAGE: usize = 64 << 20;
/// Files travel in chunks of this many bytes.
pub const CHUNK: usize = 256 << 10;
