//! The record of what the engine has done with a message.

use crate::rules::Step;
use crate::sip::Address;
use crate::stack::Flow;

/// One message at one function.
pub struct Episode {
    pub source: Flow,
    pub message: Vec<u8>,
    pub role: Option<&'static str>,
    pub steps: Vec<Step>,
    pub refused_at: Option<&'static str>,
    pub sent: Vec<(Flow, Vec<u8>)>,
}

pub struct Observer {
    /// With none, every message is recorded.
    pub users: Vec<Address>,
    /// Each with those of `users` whom it concerns.
    pub episodes: Vec<(Vec<Address>, Episode)>,
}
