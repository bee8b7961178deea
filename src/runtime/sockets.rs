//! Opening sockets. Every shard has its own on each listening port, so that no two threads share one.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::IpBindAddressNoPort;
use socket2::{Domain, Socket, TcpKeepalive, Type};

use super::patience::while_held;
use crate::config::{Endpoint, Transport};
use crate::stack::Link;

/// The kernel caps this at `net.core.rmem_max` and `wmem_max`.
const UDP_BUFFER_BYTES: usize = 8 << 20;
const ACCEPT_BACKLOG: i32 = 4096;

pub struct Bound {
    pub socket: Socket,
    pub transport: Transport,
    pub is_ipv6: bool,
}

/// The SIP sockets of one shard.
#[derive(Default)]
pub struct Listeners {
    /// In the order of `sip.listen`.
    open: Vec<Bound>,
    /// Each shares the port of a UDP listener and is connected to the core, which spares every datagram the search for
    /// its route. What the core sends arrives there too.
    to_core: Vec<(Bound, u8, SocketAddr)>,
}

impl Listeners {
    /// Every socket. Its place here is its index.
    pub fn iter(&self) -> impl Iterator<Item = &Bound> {
        self.open.iter().chain(self.to_core.iter().map(|(bound, ..)| bound))
    }

    /// The socket at `index`, and the listener that it stands for.
    pub fn get(&self, index: u32) -> (&Bound, u8) {
        match (index as usize).checked_sub(self.open.len()) {
            Some(place) => (&self.to_core[place].0, self.to_core[place].1),
            None => (&self.open[index as usize], index as u8),
        }
    }

    pub fn is_connected(&self, index: u32) -> bool {
        index as usize >= self.open.len()
    }

    /// The socket for a datagram over `link`, and the address to give unless that socket is connected.
    pub fn toward(&self, link: Link) -> (&Bound, Option<SocketAddr>) {
        match self.to_core.iter().find(|(_, listener, core)| (*listener, *core) == (link.listener, link.remote)) {
            Some((connected, ..)) => (connected, None),
            None => (&self.open[usize::from(link.listener)], Some(link.remote)),
        }
    }

    /// A connected socket fails a send for the ICMP error about an earlier datagram, so the listener has the last word.
    pub fn send_again(&self, link: Link, message: &[u8], error: io::Error) -> io::Result<usize> {
        let listener = &self.open[usize::from(link.listener)].socket;
        if self.toward(link).1.is_some() { Err(error) } else { listener.send_to(message, &link.remote.into()) }
    }
}

/// The sockets of each shard. A port of 0 becomes the one that was bound.
pub fn listen(endpoints: &mut [Endpoint], core: Option<SocketAddr>, shards: u8) -> io::Result<Vec<Listeners>> {
    let mut sockets: Vec<Listeners> = (0..shards).map(|_| Listeners::default()).collect();
    for (endpoint, listener) in endpoints.iter_mut().zip(0..=u8::MAX) {
        let (transport, is_ipv6) = (endpoint.transport, endpoint.address.is_ipv6());
        for (shard, own) in sockets.iter_mut().enumerate() {
            let socket = while_held(|| bind(endpoint, shard == 0));
            let socket = socket
                .map_err(|error| io::Error::new(error.kind(), format!("cannot listen on {endpoint}: {error}")))?;
            own.open.push(Bound { socket, transport, is_ipv6 });
            // Before Linux 6.13 a connected socket's share of the other peers goes to the next one, so the kinds alternate.
            if let Some(core) = core.filter(|core| transport == Transport::Udp && core.is_ipv6() == is_ipv6) {
                let spare = bind(endpoint, false).map(|socket| (Bound { socket, transport, is_ipv6 }, listener, core));
                own.to_core.extend(spare);
            }
        }
    }
    // Since then connecting takes a socket out of its port's group, and one that is bound later would start another.
    sockets
        .iter_mut()
        .for_each(|own| own.to_core.retain(|(bound, _, core)| bound.socket.connect(&(*core).into()).is_ok()));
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

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use super::*;

    #[test]
    fn the_sockets_to_the_core_get_its_datagrams_alone_and_leave_the_shards_equal_shares_of_the_rest() {
        let peers: Vec<UdpSocket> = (0..601).map(|_| UdpSocket::bind("127.0.0.1:0").unwrap()).collect();
        let mut endpoint = [Endpoint { transport: Transport::Udp, address: "127.0.0.1:0".parse().unwrap() }];
        let shards = listen(&mut endpoint, peers[0].local_addr().ok(), 3).unwrap();
        let count = |index| {
            let read = |shard: &Listeners| std::iter::from_fn(|| shard.get(index).0.socket.recv(&mut []).ok()).count();
            shards.iter().map(read).collect::<Vec<_>>()
        };
        let (mut shares, mut of_the_core) = (vec![0; 3], 0);
        for peer in &peers {
            peer.send_to(b"x", endpoint[0].address).unwrap();
            shares.iter_mut().zip(count(0)).for_each(|(share, new)| *share += new);
            of_the_core += count(1).iter().sum::<usize>();
        }
        assert!(of_the_core == 1 && shares.iter().all(|share| (130..270).contains(share)), "{shares:?}");
    }
}
