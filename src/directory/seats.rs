//! The sessions that a user's clients are in, and those that they hold ready.

use std::hash::{DefaultHasher, Hasher};

use crate::config::Precedence;

/// One client among a user's: its `entity` id, or its `+sip.instance`. Clients that give neither share the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClientId(u64);

impl ClientId {
    pub fn of(instance: &[u8]) -> ClientId {
        let mut hasher = DefaultHasher::new();
        hasher.write(without_brackets(instance));
        ClientId(hasher.finish())
    }

    pub fn to_bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }
}

pub(super) fn without_brackets(instance: &[u8]) -> &[u8] {
    instance.strip_prefix(b"<").and_then(|urn| urn.strip_suffix(b">")).unwrap_or(instance)
}

/// Names a session to the layer that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionRef(pub u32, pub u64);

/// A client's place in a session that one of higher precedence may take (7.3.2.2 steps 19 to 21).
#[derive(Clone, Copy)]
pub struct Seat {
    pub session: SessionRef,
    pub client: ClientId,
    pub precedence: Precedence,
    /// Whether the client listens to this session only (7.3.1.12).
    pub is_locked: bool,
}

/// A client's Pre-established Session.
#[derive(Clone, Copy)]
pub struct Standby {
    pub session: SessionRef,
    pub client: ClientId,
    pub is_idle: bool,
}

#[derive(Default)]
pub struct Seats {
    pub(super) counts: Vec<(ClientId, u32)>,
    /// Only kept if the operator allows pre-emption.
    pub preemptible: Vec<Seat>,
    /// Oldest first.
    pub standbys: Vec<Standby>,
}

impl Seats {
    pub const NONE: Seats = Seats { counts: Vec::new(), preemptible: Vec::new(), standbys: Vec::new() };

    /// How many sessions the clients that are `wanted` have.
    pub fn count(&self, wanted: impl Fn(ClientId) -> bool) -> u32 {
        self.counts.iter().filter(|(client, _)| wanted(*client)).map(|(_, count)| count).sum()
    }

    pub(super) fn add(&mut self, client: ClientId) {
        match self.counts.iter_mut().find(|(known, _)| *known == client) {
            Some((_, count)) => *count += 1,
            None => self.counts.push((client, 1)),
        }
    }

    pub(super) fn remove(&mut self, client: ClientId) {
        self.counts.retain_mut(|(known, count)| {
            *count -= u32::from(*known == client);
            *count > 0
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.counts.is_empty() && self.standbys.is_empty()
    }
}
