//! The services on a TCP port, behind TLS and tokens.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use betapoint_proto::MAX_MESSAGE;
use betapoint_proto::v1::campaigns_server::CampaignsServer;
use betapoint_proto::v1::management_server::ManagementServer;
use tokio::net::TcpSocket;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{self, Server, ServerTlsConfig};

use super::campaigns::Service;
use super::guard::{Guard, Role};
use super::identity::Identity;
use super::management;
use super::users::Users;
use crate::registry::Registry;
use crate::store::host;
use crate::{Coordinator, slurm};

/// Where and for whom to listen.
#[derive(Clone, Debug)]
pub struct Listen {
    /// Port 0 is the one used last if that is free, and else any.
    pub address: SocketAddr,
    /// What the access files say instead: a host, perhaps with a port.
    pub advertise: Option<String>,
    /// Whether users may submit campaigns. If so, the unfinished ones resume.
    pub standing: bool,
}

impl Listen {
    /// Reads `HOST`, `HOST:PORT` or `PORT`, which is on loopback.
    pub fn resolve(text: &str) -> io::Result<SocketAddr> {
        if let Ok(port) = text.trim_start_matches(':').parse() {
            return Ok((Ipv4Addr::LOCALHOST, port).into());
        }
        let found = text.to_socket_addrs().or_else(|_| (text, 0).to_socket_addrs())?;
        let mut address = found
            .min_by_key(SocketAddr::is_ipv6)
            .ok_or_else(|| io::Error::other("it has no address"))?;
        // Debian gives a machine's own name the address 127.0.1.1, where no node can reach it.
        let (name, own) = (text.split(['.', ':']).next(), host());
        if address.ip().is_loopback() && name == own.split('.').next() && name != Some("localhost")
        {
            address.set_ip(slurm::towards_nodes().unwrap_or(address.ip()));
        }
        Ok(address)
    }

    /// The address of this machine's own name, which is how a cluster's nodes know it.
    pub fn own_address() -> io::Result<SocketAddr> {
        Self::resolve(&host()).map_err(|error| {
            io::Error::other(format!(
                "cannot resolve this machine's name, {}: {error}; give --listen",
                host()
            ))
        })
    }
}

/// A server, which stops taking connections when this is dropped.
#[derive(Debug)]
pub struct Listening {
    /// The address in the access files.
    pub address: String,
    server: tokio::task::AbortHandle,
}

impl Drop for Listening {
    fn drop(&mut self) {
        self.server.abort();
    }
}

impl Coordinator {
    /// Opens the port, and writes the access files into the coordinator's folder.
    pub fn listen(&self, listen: &Listen) -> io::Result<Listening> {
        raise_file_limit();
        let mut identity = Identity::of(&self.folder)?;
        let usual = SocketAddr::new(
            listen.address.ip(),
            if listen.address.port() == 0 { identity.port } else { listen.address.port() },
        );
        let incoming = bind(usual).or_else(|_| bind(listen.address)).map_err(|error| {
            io::Error::other(format!(
                "cannot listen on {}: {error}; choose another address with --listen",
                listen.address
            ))
        })?;
        let bound = incoming.local_addr()?;
        identity.port = bound.port();
        let addresses = advertised(bound, listen.advertise.as_deref());
        identity.publish(&self.folder, &addresses, listen.standing)?;

        let registry = listen.standing.then(|| Registry::open(self)).transpose()?;
        let users = Users::of(&self.folder, &identity)?;
        let guard = |role| Guard::new(role, &identity, &users);
        let campaigns = registry.clone().map(|registry| {
            let service =
                CampaignsServer::new(Service(registry)).max_decoding_message_size(MAX_MESSAGE);
            InterceptedService::new(service, guard(Role::User))
        });
        let management = registry.map(|registry| {
            let service =
                management::Service { campaigns: Service(registry), users: users.clone() };
            InterceptedService::new(ManagementServer::new(service), guard(Role::User))
        });
        let tls = ServerTlsConfig::new()
            .identity(transport::Identity::from_pem(&identity.certificate, &identity.key));
        let router = Server::builder()
            .tls_config(tls.timeout(Duration::from_secs(30)))
            .map_err(io::Error::other)?
            .http2_keepalive_interval(Some(Duration::from_secs(60)))
            .add_service(InterceptedService::new(self.dispatch_service(), guard(Role::Worker)))
            .add_service(InterceptedService::new(
                tonic_health::server::health_reporter().1,
                guard(Role::Either),
            ))
            .add_optional_service(campaigns)
            .add_optional_service(management);
        let server = tokio::spawn(router.serve_with_incoming(incoming.with_nodelay(Some(true))));
        Ok(Listening { address: addresses[0].clone(), server: server.abort_handle() })
    }
}

/// After a restart every worker connects at once, and the usual backlog of 128 would turn most away.
fn bind(address: SocketAddr) -> io::Result<TcpIncoming> {
    const BACKLOG: u32 = 4096;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket.listen(BACKLOG)?.into())
}

/// The addresses under which others may reach `bound`, the likeliest first.
fn advertised(bound: SocketAddr, advertise: Option<&str>) -> Vec<String> {
    let on = |host: &str| match host.parse::<IpAddr>() {
        Ok(ip) => SocketAddr::new(ip, bound.port()).to_string(),
        Err(_) if host.contains(':') => host.into(),
        Err(_) => format!("{host}:{}", bound.port()),
    };
    let own = if bound.ip().is_unspecified() {
        vec![on(&host()), on("localhost")]
    } else {
        vec![bound.to_string()]
    };
    advertise.map(on).into_iter().chain(own).collect()
}

/// Each worker takes a file descriptor, and the usual soft limit is 1024.
fn raise_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    let current = limit.current.max(Some(limit.maximum.unwrap_or(u64::MAX).min(65_536)));
    let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
}
