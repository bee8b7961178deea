//! The header that says which functions a request has been through, so that none runs twice when a core sends it back.

use crate::config::{Millis, SECOND};
use crate::sip::{Address, HeaderKind, Message};
use crate::stack::{Hex, Keyed};

/// A mark holds for one or two of these, which is longer than its request is retransmitted.
const EPOCH: Millis = 40 * SECOND;

/// A function, and the user that it ran for.
#[derive(Clone, Copy)]
pub enum Done<'a> {
    Originating(&'a Address),
    /// After this it is too late for the originating function too, so a handset need see no other mark.
    Terminating(&'a Address),
}

/// A mark is a keyed hash of the function, its user, the Call-ID and the time, so it is of little use to whoever sees it.
pub struct Marks {
    pub keyed: Keyed,
    pub now: Millis,
}

impl Marks {
    pub fn of(&self, done: Done<'_>, call_id: &[u8]) -> Hex {
        self.in_epoch(self.now / EPOCH, done, call_id)
    }

    pub fn are_on(&self, request: Message<'_>, done: Done<'_>) -> bool {
        let mut marks = request.items(HeaderKind::PTalkburstDone).filter_map(Hex::parse).peekable();
        marks.peek().is_some() && {
            // The shard that made the mark may have read its clock a little later than this one.
            let times = [self.now.saturating_sub(EPOCH), self.now, self.now + SECOND];
            let expected = times.map(|time| self.in_epoch(time / EPOCH, done, request.call_id()));
            marks.any(|mark| expected.contains(&mark))
        }
    }

    fn in_epoch(&self, epoch: u64, done: Done<'_>, call_id: &[u8]) -> Hex {
        let (function, user) = match done {
            Done::Originating(user) => (b"o", user),
            Done::Terminating(user) => (b"t", user),
        };
        Hex(self.keyed.hash([function, user.as_bytes(), call_id, &epoch.to_le_bytes()]))
    }
}
