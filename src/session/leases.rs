//! Which node of a cluster has a group's session.

use std::collections::HashMap;

use crate::stack::Hop;

#[derive(Clone, Copy)]
pub enum Owner {
    Nobody,
    Us,
    Node(Hop),
}

/// A node keeps a group's lease for as long as it has the group's session.
#[derive(Default)]
pub struct Leases {
    /// What has just been learnt. It holds for the requests that have waited for it, and no longer.
    pub owners: HashMap<Box<[u8]>, Owner>,
    /// The groups whose sessions have just ended.
    pub vacated: Vec<Box<[u8]>>,
}
