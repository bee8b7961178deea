//! The limit on Simultaneous PoC Sessions (7.3.4.1.2.4).

use super::facts::Facts;
use crate::body::Setting;
use crate::directory::ClientId;

/// The user's sessions, less one that is about to be pre-empted.
#[derive(Clone, Copy)]
pub struct Occupancy<'a> {
    pub facts: &'a Facts<'a, 'a>,
    pub freed: Option<ClientId>,
}

impl Occupancy<'_> {
    /// Only a client that has published adds to the user's allowance, which bounds what made-up instances can gain.
    pub fn has_room_for(self, client: ClientId) -> bool {
        let max = self.facts.config.participating.max_sessions;
        let shares = if self.is_user_based() { 1 } else { self.facts.published().count().max(1) as u32 };
        self.count(|_| true) < max * shares && self.count(|holder| holder == client) < max
    }

    /// Whether a session may be that of the published `client` (7.3.2.2 step 23b.v).
    pub fn is_busy(self, client: ClientId) -> bool {
        self.count(|holder| self.facts.clients.may_be(holder, client)) > 0
    }

    pub fn is_user_based(self) -> bool {
        self.facts.is_user_based(Setting::SimultaneousSessions)
    }

    fn count(self, wanted: impl Fn(ClientId) -> bool) -> u32 {
        self.facts.clients.seats.count(&wanted).saturating_sub(self.freed.is_some_and(&wanted).into())
    }
}

impl Facts<'_, '_> {
    /// Whether `client` may start another session.
    pub fn has_room_for(&self, client: ClientId) -> bool {
        Occupancy { facts: self, freed: None }.has_room_for(client)
    }
}
