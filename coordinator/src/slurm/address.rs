//! The address by which a cluster's nodes can reach this machine.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs, UdpSocket};

use super::commands::node_addresses;

/// The nodes that are looked up, which may each take a while.
const TRIED: usize = 8;

/// That of this machine's interface towards the nodes. It is loopback only if they are all this machine.
pub fn towards_nodes() -> io::Result<IpAddr> {
    let mut nodes = node_addresses().map_err(io::Error::other)?;
    nodes.dedup();
    let found = nodes.iter().take(TRIED).filter_map(|node| {
        (node.as_str(), 9).to_socket_addrs().ok()?.min_by_key(|address| address.is_ipv6())
    });
    let found: Vec<_> = found.collect();
    let Some(remote) = found.iter().find(|address| !address.ip().is_loopback()) else {
        return found
            .first()
            .map(|_| Ipv4Addr::LOCALHOST.into())
            .ok_or_else(|| io::Error::other("no node's address is known"));
    };
    let any: IpAddr =
        if remote.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    // This only looks up the route: nothing is sent.
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect(remote)?;
    Ok(socket.local_addr()?.ip())
}
