//! How much right to the floor each user has.

use crate::body::policy::Parties;
use crate::sip::Address;

/// Each is its number in SDP and in floor control messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    ListenOnly = 0,
    Normal = 1,
    High = 2,
    PreEmptive = 3,
}

impl Priority {
    /// None for a number that means nothing.
    pub fn of(number: u16) -> Option<Priority> {
        [Self::ListenOnly, Self::Normal, Self::High, Self::PreEmptive].get(usize::from(number)).copied()
    }
}

/// Who has which priority. The first list that has a user counts.
#[derive(Clone, Debug, Default)]
pub struct Priorities(pub Vec<(Priority, Parties)>);

impl Priorities {
    /// The configuration's key for each list, in their order.
    pub const KEYS: [(&'static str, Priority); 4] = [
        ("preemptive_priority", Priority::PreEmptive),
        ("high_priority", Priority::High),
        ("normal_priority", Priority::Normal),
        ("listen_only", Priority::ListenOnly),
    ];

    pub fn of(&self, address: &[u8]) -> Option<Priority> {
        let includes = |parties: &Parties| parties.includes(&[Address::from_canonical(address)]);
        self.0.iter().find(|(_, parties)| includes(parties)).map(|(priority, _)| *priority)
    }

    pub fn highest(&self) -> Option<Priority> {
        self.0.first().map(|(priority, _)| *priority)
    }
}
