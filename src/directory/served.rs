//! The served users that one shard holds state for. A user with no settings and no session takes no room.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::clients::{ClientId, Clients};
use crate::config::Millis;
use crate::sip::Address;

/// Users with published settings. Those with sessions are bounded by the table of sessions.
const MAX_USERS: usize = 1 << 20;

type Key = Arc<[u8]>;

/// One session that counts against a client's limit until it is released.
pub struct SessionClaim {
    user: Key,
    client: ClientId,
}

#[derive(Default)]
pub struct ServedUsers {
    users: HashMap<Key, Clients>,
    /// Each user's earliest expiry.
    expiries: BTreeSet<(Millis, Key)>,
}

impl ServedUsers {
    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn clients(&self, user: &Address) -> &Clients {
        self.users.get(user.as_bytes()).unwrap_or(Clients::NONE)
    }

    /// Changes what `user` has published, unless there is no room for another user.
    pub fn update(&mut self, user: &Address, change: impl FnOnce(&mut Clients)) -> Option<()> {
        let has_room = self.users.len() < MAX_USERS || self.users.contains_key(user.as_bytes());
        has_room.then(|| self.change(self.key(user), change))
    }

    pub fn claim(&mut self, user: &Address, client: ClientId) -> SessionClaim {
        let user = self.key(user);
        self.change(user.clone(), |clients| clients.add_session(client));
        SessionClaim { user, client }
    }

    /// Counts the session against `client`, once it is known which one answered.
    pub fn reassign(&mut self, claim: &mut SessionClaim, client: ClientId) {
        self.change(claim.user.clone(), |clients| {
            clients.remove_session(std::mem::replace(&mut claim.client, client));
            clients.add_session(client);
        });
    }

    pub fn release(&mut self, claim: SessionClaim) {
        self.change(claim.user, |clients| clients.remove_session(claim.client));
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.expiries.first().map(|(deadline, _)| *deadline)
    }

    pub fn expire(&mut self, now: Millis) {
        while let Some((_, user)) = self.expiries.first().filter(|(deadline, _)| *deadline <= now) {
            self.change(user.clone(), |clients| clients.expire(now));
        }
    }

    fn key(&self, user: &Address) -> Key {
        self.users.get_key_value(user.as_bytes()).map_or_else(|| user.as_bytes().into(), |(key, _)| key.clone())
    }

    fn change(&mut self, user: Key, change: impl FnOnce(&mut Clients)) {
        let clients = self.users.entry(user.clone()).or_default();
        let before = clients.next_expiry();
        change(clients);
        let after = clients.next_expiry();
        if clients.is_empty() {
            self.users.remove(&user);
        }
        if before != after {
            before.map(|deadline| self.expiries.remove(&(deadline, user.clone())));
            self.expiries.extend(after.map(|deadline| (deadline, user)));
        }
    }
}
