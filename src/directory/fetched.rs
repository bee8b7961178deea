//! The records that a host has given for the addresses that it keeps.

use super::by_address::{ByAddress, Expiring, Key};
use crate::body::policy::Parties;
use crate::config::{Millis, Record, SECOND};
use crate::sip::Address;

/// How long an old record is kept, to serve if the host does not answer.
const KEPT: Millis = 3600 * SECOND;

/// What a host keeps.
#[derive(Clone)]
pub enum Scope {
    /// All about these addresses, also whether they are served.
    Records(Parties),
    /// The policies of all served users, and the groups among these addresses.
    Documents(Parties),
}

pub struct Fetched {
    scope: Scope,
    answers: ByAddress<Answer>,
}

#[derive(Default)]
struct Answer {
    /// None once it is forgotten.
    address: Option<Key>,
    /// None if the address is nobody's.
    record: Option<Record>,
    fresh_until: Millis,
    forgotten_at: Millis,
}

impl Expiring for Answer {
    fn next_deadline(&self) -> Option<Millis> {
        self.address.as_ref().map(|_| self.forgotten_at)
    }

    fn is_empty(&self) -> bool {
        self.address.is_none()
    }
}

impl Fetched {
    pub fn new(scope: Scope) -> Self {
        Fetched { scope, answers: ByAddress::default() }
    }

    pub fn len(&self) -> usize {
        self.answers.len()
    }

    pub fn covers(&self, address: &Address) -> bool {
        let (Scope::Records(covered) | Scope::Documents(covered)) = &self.scope;
        covered.includes(std::slice::from_ref(address))
    }

    /// Whether the host may have users that the configuration has not.
    pub fn has_users(&self) -> bool {
        matches!(self.scope, Scope::Records(_))
    }

    /// However old it is.
    pub fn record(&self, address: &Address) -> Option<&Record> {
        self.answers.get(address)?.record.as_ref()
    }

    pub fn is_fresh(&self, address: &Address, now: Millis) -> bool {
        self.answers.get(address).is_some_and(|answer| now <= answer.fresh_until)
    }

    /// False if there is no room.
    pub fn put(&mut self, address: &Address, record: Option<Record>, fresh_until: Millis) -> bool {
        let forgotten_at = fresh_until + if record.is_some() { KEPT } else { 1 };
        let new = Answer { address: Some(self.answers.key(address)), record, fresh_until, forgotten_at };
        self.answers.update(address, |answer| *answer = new).is_some()
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.answers.next_deadline()
    }

    /// A session cannot wait for its user's record, so one that `is_in_use` stays.
    pub fn expire(&mut self, now: Millis, is_in_use: impl Fn(&Address) -> bool) {
        self.answers.run_timers(now, |answer| {
            answer.address.take_if(|address| !is_in_use(&Address::from_canonical(address)));
            answer.forgotten_at = now + KEPT;
        });
    }
}
