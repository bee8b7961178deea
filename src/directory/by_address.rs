//! State for each of a shard's users that ends by itself. A user with none takes no room.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::config::Millis;
use crate::sip::Address;

const MAX_USERS: usize = 1 << 20;

pub type Key = Arc<[u8]>;

pub trait Expiring: Default {
    fn next_deadline(&self) -> Option<Millis>;

    fn is_empty(&self) -> bool;
}

#[derive(Default)]
pub struct ByAddress<T> {
    users: HashMap<Key, T>,
    deadlines: BTreeSet<(Millis, Key)>,
}

impl<T: Expiring> ByAddress<T> {
    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn get(&self, user: &Address) -> Option<&T> {
        self.users.get(user.as_bytes())
    }

    /// Changes the state of `user`, unless there is no room for another user.
    pub fn update<R>(&mut self, user: &Address, change: impl FnOnce(&mut T) -> R) -> Option<R> {
        let has_room = self.users.len() < MAX_USERS || self.users.contains_key(user.as_bytes());
        has_room.then(|| self.change(self.key(user), change))
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }

    /// Runs `act` on each state whose deadline has come. It must move that deadline past `now`.
    pub fn run_timers(&mut self, now: Millis, mut act: impl FnMut(&mut T)) {
        while let Some((_, user)) = self.deadlines.first().filter(|(deadline, _)| *deadline <= now) {
            self.change(user.clone(), &mut act);
        }
    }

    pub(super) fn key(&self, user: &Address) -> Key {
        self.users.get_key_value(user.as_bytes()).map_or_else(|| user.as_bytes().into(), |(key, _)| key.clone())
    }

    /// For state that another table bounds.
    pub(super) fn change<R>(&mut self, user: Key, change: impl FnOnce(&mut T) -> R) -> R {
        let state = self.users.entry(user.clone()).or_default();
        let before = state.next_deadline();
        let result = change(state);
        let after = state.next_deadline();
        if state.is_empty() {
            self.users.remove(&user);
        }
        if before != after {
            before.map(|deadline| self.deadlines.remove(&(deadline, user.clone())));
            self.deadlines.extend(after.map(|deadline| (deadline, user)));
        }
        result
    }
}
