//! The user plane of one SIP leg.

use bytes::Bytes;

use super::floor::Place;
use super::path::{Endpoint, Reach};
use super::recorder::Recorder;
use super::relay::Relay;
use crate::stack::{Id, Token};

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
