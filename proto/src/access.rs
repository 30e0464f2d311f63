//! The access file: where a coordinator is, how to know it, and what to show it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use betapoint_common::VERSION;
use serde::{Deserialize, Serialize};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

/// The name in every coordinator's certificate. Only that one certificate is trusted, so the host
/// plays no part, and the coordinator may move.
pub const SERVER_NAME: &str = "betapoint";
/// The header that carries [`PROTOCOL`], a space and the version of betapoint.
pub const VERSION_HEADER: &str = "betapoint-version";
/// Changes only when peers can no longer understand each other.
pub const PROTOCOL: &str = "1";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The bytes of a download that may be under way. On a slow link, heartbeats wait behind them.
const WINDOW: u32 = 512 << 10;

/// A channel on which every call shows its credentials.
pub type Connection = InterceptedService<Channel, Credentials>;

/// The content of an access file. It holds a secret, so it cannot be printed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Access {
    /// `host:port`.
    pub address: String,
    /// Tried in turn if that does not answer.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fallbacks: Vec<String>,
    /// The secret.
    pub token: String,
    /// The coordinator's certificate, in PEM.
    pub certificate: String,
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    /// The file is missing or wrong.
    #[error(
        "cannot use the access file {0}: {1}; `betapoint serve` writes access.toml and worker.toml"
    )]
    File(PathBuf, String),
    /// Nobody answers.
    #[error(
        "cannot reach the coordinator at {0}: {1}; check that it runs, and its \
         --listen and --advertise"
    )]
    Unreachable(String, String),
    /// Somebody else answers.
    #[error(
        "the server at {0} does not have the certificate in the access file \
         ({1}); get that coordinator's own file"
    )]
    Stranger(String, String),
}

impl Access {
    /// Reads the file at `path`.
    pub fn load(path: &Path) -> Result<Self, AccessError> {
        let fault = |problem: String| AccessError::File(path.into(), problem);
        let bytes = std::fs::read(path).map_err(|error| fault(error.to_string()))?;
        let text =
            betapoint_common::text::decode(&bytes).map_err(|_| fault("it is not text".into()))?;
        // The message alone: the whole error would quote the line, which may be the token's.
        toml::from_str(&text).map_err(|error| fault(error.message().into()))
    }

    /// Connects over TLS.
    pub async fn connect(&self) -> Result<Connection, AccessError> {
        let mut channel = self.channel(&self.address).await;
        for address in &self.fallbacks {
            if channel.is_err() {
                channel = self.channel(address).await.or(channel);
            }
        }
        Ok(Credentials::showing(&self.token).on(channel?))
    }

    /// A TLS channel to `address`, with no credentials.
    pub async fn channel(&self, address: &str) -> Result<Channel, AccessError> {
        let tls = ClientTlsConfig::new()
            .domain_name(SERVER_NAME)
            .ca_certificate(Certificate::from_pem(&self.certificate));
        let connect = async {
            let endpoint = Endpoint::from_shared(format!("https://{address}"))?
                .tls_config(tls.timeout(CONNECT_TIMEOUT))?;
            let endpoint = endpoint
                .http2_keep_alive_interval(Duration::from_secs(30))
                .initial_stream_window_size(WINDOW);
            endpoint.connect_timeout(CONNECT_TIMEOUT).connect().await
        };
        connect.await.map_err(|error| {
            let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
                error.source()
            });
            match causes.last().map(ToString::to_string).unwrap_or_default() {
                cause if cause.to_lowercase().contains("certificate") => {
                    AccessError::Stranger(address.into(), cause)
                }
                cause => AccessError::Unreachable(address.into(), cause),
            }
        })
    }
}

/// Adds the token and the version to each call.
#[derive(Clone, Debug, Default)]
pub struct Credentials(Option<AsciiMetadataValue>);

impl Credentials {
    /// With `token`. One that cannot be a header is not sent, and the coordinator then says so.
    pub fn showing(token: &str) -> Self {
        let mut value: Option<AsciiMetadataValue> = format!("Bearer {token}").parse().ok();
        value.iter_mut().for_each(|value| value.set_sensitive(true));
        Self(value)
    }

    /// Makes `channel` show them.
    pub fn on(self, channel: Channel) -> Connection {
        InterceptedService::new(channel, self)
    }
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let version = format!("{PROTOCOL} {VERSION}").parse().ok();
        for (name, value) in [("authorization", self.0.clone()), (VERSION_HEADER, version)] {
            value.map(|value| request.metadata_mut().insert(name, value));
        }
        Ok(request)
    }
}
