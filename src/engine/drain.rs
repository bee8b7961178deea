//! A shard's way to its stop.

use crate::config::Millis;
use crate::stack::Id;

pub struct Drain {
    /// When the sessions that are left are hung up.
    pub ends_at: Millis,
    pub next_at: Millis,
    pub to_end: Vec<Id>,
    pub is_done: bool,
}

impl Drain {
    pub fn until(ends_at: Millis) -> Self {
        Drain { ends_at, next_at: 0, to_end: Vec::new(), is_done: false }
    }
}
