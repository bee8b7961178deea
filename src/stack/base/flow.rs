//! The way to or from a peer.

use std::net::SocketAddr;

use crate::config::Transport;

/// A TCP connection, and the shard that reads and writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConnectionId {
    /// The shard.
    pub shard: u8,
    /// Names the connection among that shard's.
    pub serial: u32,
}

/// The path of a message that crosses a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The listener's transport.
    pub transport: Transport,
    /// Our end, as an index into `sip.listen`.
    pub listener: u8,
    /// The peer's end.
    pub remote: SocketAddr,
    /// The connection to use while it lasts. Otherwise any to `remote` will do, or a new one.
    pub connection: Option<ConnectionId>,
    /// Whether the peer has shown a certificate that we trust, or must show one before it gets anything.
    pub is_certified: bool,
}

impl Link {
    /// One that names no connection.
    pub fn to(transport: Transport, listener: u8, remote: SocketAddr) -> Link {
        Link { transport, listener, remote, connection: None, is_certified: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Outside(Link),
    /// Between two functions of this server.
    Inside,
}

impl Flow {
    pub fn link(self) -> Option<Link> {
        if let Flow::Outside(link) = self { Some(link) } else { None }
    }

    pub fn is_reliable(self) -> bool {
        !matches!(self, Flow::Outside(Link { transport: Transport::Udp, .. }))
    }
}

/// Where a request goes next.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub flow: Flow,
    /// Whether a large request may move to TCP: only if nobody named the transport.
    pub may_switch: bool,
    /// The serial of the pool that it is from, whose other servers could stand in for it.
    pub pool: Option<u32>,
}

impl From<Flow> for Hop {
    fn from(flow: Flow) -> Hop {
        Hop { flow, may_switch: false, pool: None }
    }
}
