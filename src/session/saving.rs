//! Holding the 200 to a PUBLISH or a REGISTER back until the host has saved what it changed.

use std::collections::{HashMap, VecDeque};

use crate::directory::Clients;
use crate::stack::{Bindings, Id};

/// Beyond this many, the disk is too slow and requests get 503.
const MAX_PENDING: usize = 8192;

/// What a record is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Settings,
    Registrations,
}

impl Kind {
    pub const ALL: [Kind; 2] = [Kind::Settings, Kind::Registrations];

    /// Its table in the store and in Redis.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Settings => "settings",
            Kind::Registrations => "registrations",
        }
    }
}

/// All of one kind that a user has now.
#[derive(Clone, Debug)]
pub struct Saved {
    pub kind: Kind,
    pub user: Box<[u8]>,
    /// The date after which nothing in it counts.
    pub until: i64,
    pub bytes: Vec<u8>,
}

/// The same, as the engine has it.
pub enum State {
    Settings(Clients),
    Registrations(Bindings),
}

impl State {
    pub fn kind(&self) -> Kind {
        if let State::Settings(_) = self { Kind::Settings } else { Kind::Registrations }
    }
}

/// A request whose change is in force, and is to be taken back if it cannot be saved.
pub struct Pending {
    pub server: Id,
    pub user: Box<[u8]>,
    pub before: State,
    /// The rest of its 200.
    pub ok: Vec<u8>,
}

#[derive(Default)]
pub struct Saving {
    /// Whether the host has a store.
    pub is_on: bool,
    /// For the host to take. It settles them in this order.
    pub records: Vec<Saved>,
    pending: VecDeque<Pending>,
}

impl Saving {
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    pub fn has_room(&self) -> bool {
        self.pending.len() < MAX_PENDING
    }

    pub fn push(&mut self, record: Saved, pending: Pending) {
        self.records.push(record);
        self.pending.push_back(pending);
    }

    pub fn take_oldest(&mut self, count: usize) -> Vec<Pending> {
        self.pending.drain(..count.min(self.pending.len())).collect()
    }

    /// Those of `failed` that must be taken back now, newest first. If a later change for the same user is still on its
    /// way to the disk, that one inherits the state to go back to.
    pub fn left_to_take_back(&mut self, failed: Vec<Pending>) -> Vec<Pending> {
        let key = |pending: &Pending| (pending.before.kind(), pending.user.clone());
        let heirs: HashMap<_, _> =
            self.pending.iter().enumerate().rev().map(|(place, pending)| (key(pending), place)).collect();
        let unless_inherited = |pending: Pending| {
            let Some(&heir) = heirs.get(&key(&pending)) else { return Some(pending) };
            self.pending[heir].before = pending.before;
            None
        };
        failed.into_iter().rev().filter_map(unless_inherited).collect()
    }
}
