//! One node's view of what its cluster shares.

use std::sync::Arc;

use super::generations::Generations;
use crate::config::{Millis, SECOND};

/// Each has the address of a user or a group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Errand {
    Recall(Arc<[u8]>),
    /// Takes the group's lease, unless a living node has it.
    Claim(Arc<[u8]>),
    Locate(Arc<[u8]>),
    /// This alone gets no finding.
    Release(Arc<[u8]>),
}

#[derive(Debug)]
pub enum Finding {
    /// A user's records, in the order of [`Kind::ALL`](crate::session::Kind::ALL).
    State(Arc<[u8]>, [Option<Vec<u8>>; 2]),
    /// The URI of the node that has a group's lease.
    Owner(Arc<[u8]>, Option<Vec<u8>>),
    Failed(Errand),
    /// Another node has taken a lease while this one was out of reach.
    Lost(Arc<[u8]>),
}

#[derive(Clone, Copy, Default)]
pub struct Recalled {
    pub fresh_until: Millis,
    /// Of the records that our copy was read from or saved as. An unchanged one is not read again, since our copy
    /// knows more, such as a registration's connection.
    pub digests: [u64; 2],
}

#[derive(Default)]
pub struct Cluster {
    pub errands: Vec<Errand>,
    pub recalled: Generations<Recalled, { 3600 * SECOND }>,
}

impl Cluster {
    pub fn next_deadline(&self) -> Option<Millis> {
        self.recalled.next_deadline()
    }
}
