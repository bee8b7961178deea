//! A packet apart from any leg, and where the packets for a leg end up.

use std::net::SocketAddr;
use std::sync::Arc;

use super::datagrams::Port;
use crate::rules::sdp::{Channel, Channels, Codec, Formats};
use crate::stack::Token;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Rtp(Codec),
    Report,
    Floor,
    /// Two Taken for our own Participating Function: one names an anonymous talker, and the next hides them.
    PrivateTaken,
}

#[derive(Clone, Copy)]
pub struct Packet<'a> {
    pub channel: Channel,
    pub content: Content,
    pub bytes: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn floor(bytes: &'a [u8]) -> Self {
        Packet { channel: Channel::FLOOR, content: Content::Floor, bytes }
    }
}

/// The way to one stream of a peer.
#[derive(Clone)]
pub struct Outlet {
    pub channel: Channel,
    /// Our port and the peer's address, for the stream and for its RTCP.
    pub paths: [Option<(Port, SocketAddr)>; 2],
    pub formats: Formats,
}

#[derive(Clone)]
pub enum Sink {
    Deaf,
    Wire(Arc<[Outlet]>),
    /// The near side of a leg of ours, on any shard.
    Leg(Token),
}

impl Sink {
    /// The same way, for these channels alone.
    pub fn only(&self, channels: Channels) -> Sink {
        match self {
            Sink::Wire(outlets) if channels != Channels::ALL => {
                Sink::Wire(outlets.iter().filter(|outlet| channels.has(outlet.channel)).cloned().collect())
            }
            whole => whole.clone(),
        }
    }
}

/// The way to whoever is behind a leg.
#[derive(Clone)]
pub struct Reach {
    pub floor: Sink,
    pub voice: Sink,
}
