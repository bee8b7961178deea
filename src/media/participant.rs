//! Who sits in a session of the Controlling Function.

use std::sync::Arc;

use crate::rules::sdp::FloorTerms;

/// What the Controlling Function knows of one who is connected.
#[derive(Clone)]
pub struct Participant {
    pub address: Arc<[u8]>,
    pub nick_name: Option<Arc<str>>,
    /// The number that the others know an anonymous one by.
    pub alias: Option<u32>,
    /// Whether their Participating Function has declared that it stays on the media path.
    pub has_b2bua: bool,
    pub terms: FloorTerms,
    /// Without it they can only listen, or use the key of a phone.
    pub has_floor_control: bool,
}

pub struct Seating {
    /// The session's number.
    pub session: u64,
    pub participant: Participant,
    pub cues: Cues,
}

/// What is told once, when a participant comes in.
#[derive(Clone, Copy, Default)]
pub struct Cues {
    /// Their INVITE was a request for the floor.
    pub has_asked: bool,
    /// Their answer was Unconfirmed, so they are owed what has been said.
    pub was_awaited: bool,
}
