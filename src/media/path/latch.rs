//! Where the packets of a client behind NAT turn out to come from (RFC 7362).

use std::net::SocketAddr;

use crate::config::{Millis, SECOND};

/// A NAT gives a stream a new port only after it has forgotten the old one.
const SILENCE_BEFORE_A_MOVE: Millis = 10 * SECOND;

/// What a datagram says of its stream's path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Usual,
    /// The stream is here from now on.
    New,
    Stranger,
}

#[derive(Clone, Copy, Default)]
pub struct Latch {
    pub remote: Option<SocketAddr>,
    /// The last SSRC that came from there.
    source: Option<u32>,
    heard_at: Millis,
}

impl Latch {
    /// The first datagram decides. Only the same `source` can move the stream later, so a neighbour cannot.
    pub fn note(&mut self, now: Millis, remote: SocketAddr, source: Option<u32>) -> Origin {
        let may_move = source.is_some() && source == self.source && now >= self.heard_at + SILENCE_BEFORE_A_MOVE;
        let origin = match self.remote {
            Some(usual) if (usual.ip(), usual.port()) == (remote.ip(), remote.port()) => Origin::Usual,
            Some(_) if !may_move => return Origin::Stranger,
            _ => Origin::New,
        };
        *self = Latch { remote: Some(remote), source: source.or(self.source), heard_at: now };
        origin
    }
}
