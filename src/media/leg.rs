//! The user plane of one SIP leg.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;

use super::floor::Place;
use super::path::{Endpoint, Reach};
use super::recorder::Recorder;
use super::relay::Relay;
use crate::stack::{Id, Token};

/// Who is at the other end of a new leg.
pub enum Peer {
    /// Another of our functions. If it has made the offer, this is its leg.
    Inside(Option<Token>),
    Outside {
        /// Ours.
        address: IpAddr,
        /// Those that a client which may be behind NAT signals from.
        hosts: Vec<IpAddr>,
        /// The slot and the address of its first stream, if it has made the offer.
        offered: Option<(u8, SocketAddr)>,
    },
}

/// What a session must act on.
#[derive(Clone, Copy)]
pub enum Event {
    /// Nobody has talked in it for too long.
    Inactive(Id),
    /// Its client has turned the Connect down.
    Declined(Id),
    /// Its client has not answered the Connect.
    Unanswered(Id),
}

pub struct Leg {
    pub far: Far,
    /// None until the far side can be spoken to.
    pub reach: Option<Reach>,
    pub near: Near,
    pub notice: Option<Box<Notice>>,
}

pub enum Far {
    Outside(Box<Endpoint>),
    /// With the other function's leg, once that is known.
    Inside(Option<Token>),
}

pub enum Near {
    Loose,
    Client(Relay),
    /// The other leg of a relay, with the client's.
    Focus(Id),
    Seat(Id, Place),
    Recorder(Box<Recorder>),
}

/// A Connect or a Disconnect, which is repeated until its Ack.
pub struct Notice {
    pub subtype: u8,
    pub bytes: Bytes,
    pub sends_left: u8,
    /// The session that falls if it is not accepted.
    pub session: Option<Id>,
}
