//! Where each recent INVITE went. A CANCEL, or the ACK of a failure, has no identity to find its owner by.

use crate::config::{Millis, SECOND};
use crate::stack::KeyedMap;

/// An entry lasts between one and two generations, which is far longer than a call rings.
const GENERATION: Millis = 600 * SECOND;
/// Under extreme load a generation ends early, which bounds the memory.
const MAX_ENTRIES: usize = 1 << 20;

#[derive(Default)]
pub struct Forwarding {
    current: KeyedMap<u8>,
    previous: KeyedMap<u8>,
    current_until: Millis,
}

impl Forwarding {
    pub fn remember(&mut self, now: Millis, invite_key: u64, shard: u8) {
        if self.next_deadline().is_none() || self.current.len() == MAX_ENTRIES {
            self.begin_generation(now);
        }
        self.current.insert(invite_key, shard);
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        (!self.current.is_empty() || !self.previous.is_empty()).then_some(self.current_until)
    }

    pub fn expire(&mut self, now: Millis) {
        if self.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.begin_generation(now);
        }
    }

    fn begin_generation(&mut self, now: Millis) {
        (self.previous, self.current_until) = (std::mem::take(&mut self.current), now + GENERATION);
    }

    pub fn shard_of(&self, invite_key: u64) -> Option<u8> {
        self.current.get(&invite_key).or_else(|| self.previous.get(&invite_key)).copied()
    }
}
