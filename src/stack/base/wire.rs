//! A shard's view of the world.

use std::sync::Arc;

use super::counters::Counters;
use super::keyed::{Keyed, Random};
use super::log::Log;
use super::network::Network;
use super::outbox::Outbox;
use super::table::Id;
use super::token::{Place, Token};
use crate::config::Millis;

pub struct Wire {
    pub now: Millis,
    /// Seconds since 1970.
    pub date: i64,
    pub place: Place,
    pub network: Arc<Network>,
    /// What Server and User-Agent say.
    pub product: &'static str,
    pub keyed: Keyed,
    pub random: Random,
    pub outbox: Outbox,
    pub counters: Counters,
    pub log: Log,
    pub focus: Focus,
}

/// What is being worked on, which is what a panic has damaged.
#[derive(Clone, Copy, Default)]
pub struct Focus {
    /// The application's object.
    pub holder: Option<Id>,
    pub call: Option<Id>,
    pub relay: Option<Id>,
    /// The transaction of the request that has just come.
    pub server: Option<Id>,
}

impl Wire {
    /// All shards of a server share `seed`, and so agree on their node and their keyed hash.
    pub fn new(network: Arc<Network>, product: &'static str, seed: u128, shard: u8) -> Self {
        let mut shared = Random::new(seed, u8::MAX);
        Wire {
            now: 0,
            date: 0,
            place: Place { node: (shared.draw() >> 40) as u32, shard },
            network,
            product,
            keyed: Keyed::new(u128::from(shared.draw()) << 64 | u128::from(shared.draw())),
            random: Random::new(seed, shard),
            outbox: Outbox::default(),
            counters: Counters::default(),
            log: Log::default(),
            focus: Focus::default(),
        }
    }

    pub fn token(&self, id: Id) -> Token {
        Token { place: self.place, id }
    }

    /// One number for a party to a dialog.
    pub fn party(&self, call_id: &[u8], tag: Option<&[u8]>) -> u64 {
        self.keyed.hash([call_id, tag.unwrap_or_default()])
    }
}
