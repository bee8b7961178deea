//! Opening sockets. Every shard has its own on each listening port, so that no two threads share one.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::IpBindAddressNoPort;
use socket2::{Domain, Socket, TcpKeepalive, Type};

use super::patience::while_held;
use crate::config::{Endpoint, Transport};

/// The kernel caps this at `net.core.rmem_max` and `wmem_max`.
const UDP_BUFFER_BYTES: usize = 8 << 20;
const ACCEPT_BACKLOG: i32 = 4096;

pub struct Bound {
    pub socket: Socket,
    pub transport: Transport,
    pub is_ipv6: bool,
}

/// The sockets of each shard, in the order of `endpoints`. A port of 0 becomes the one that was bound.
pub fn listen(endpoints: &mut [Endpoint], shards: u8) -> io::Result<Vec<Vec<Bound>>> {
    let mut sockets: Vec<Vec<Bound>> = (0..shards).map(|_| Vec::new()).collect();
    for endpoint in endpoints {
        for (shard, own) in sockets.iter_mut().enumerate() {
            let socket = while_held(|| bind(endpoint, shard == 0));
            let socket = socket
                .map_err(|error| io::Error::new(error.kind(), format!("cannot listen on {endpoint}: {error}")))?;
            own.push(Bound { socket, transport: endpoint.transport, is_ipv6: endpoint.address.is_ipv6() });
        }
    }
    Ok(sockets)
}

fn bind(endpoint: &mut Endpoint, is_first: bool) -> io::Result<Socket> {
    let is_udp = endpoint.transport == Transport::Udp;
    let socket = unbound(endpoint.address, if is_udp { Type::DGRAM } else { Type::STREAM })?;
    socket.set_reuse_address(!is_udp)?;
    // The first socket offers to share only once it is bound. So a second server fails, and steals no traffic.
    socket.set_reuse_port(!is_first)?;
    socket.bind(&endpoint.address.into())?;
    socket.set_reuse_port(true)?;
    endpoint.address = socket.local_addr()?.as_socket().unwrap_or(endpoint.address);
    if !is_udp {
        socket.listen(ACCEPT_BACKLOG)?;
    }
    Ok(socket)
}

/// One that shares its port with no other.
pub fn bind_datagrams(address: SocketAddr) -> io::Result<Bound> {
    let socket = unbound(address, Type::DGRAM)?;
    socket.bind(&address.into()).map(|()| Bound { socket, transport: Transport::Udp, is_ipv6: address.is_ipv6() })
}

fn unbound(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind.nonblocking(), None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    if kind == Type::DGRAM {
        socket.set_recv_buffer_size(UDP_BUFFER_BYTES)?;
        socket.set_send_buffer_size(UDP_BUFFER_BYTES)?;
    }
    Ok(socket)
}

/// Starts to connect from the listener's address, which is the one that the peer may have been told to trust.
pub fn connect(listener: SocketAddr, remote: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(remote), Type::STREAM, None)?;
    tune_stream(&socket)?;
    // The port is then chosen for this peer alone, so connections to many peers do not use the ports up.
    setsockopt(&socket, IpBindAddressNoPort, &true)?;
    let mut local = listener;
    local.set_port(0);
    socket.bind(&local.into())?;
    match socket.connect(&remote.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
        _ => Ok(socket),
    }
}

pub fn tune_stream(socket: &Socket) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    socket.set_tcp_nodelay(true)?;
    // Without this, writes to a peer that has vanished seem to succeed for a quarter of an hour.
    socket.set_tcp_user_timeout(Some(Duration::from_secs(32)))?;
    socket.set_tcp_keepalive(
        &TcpKeepalive::new().with_time(Duration::from_secs(120)).with_interval(Duration::from_secs(15)),
    )
}
