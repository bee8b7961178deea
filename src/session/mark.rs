//! The header that says which functions a request has been through, so that none runs twice when a core sends it back.

use crate::config::{Millis, SECOND};
use crate::sip::{Address, HeaderKind, Message, Method};
use crate::stack::{Hex, Keyed};

/// A mark holds for one or two of these, which is longer than its request is retransmitted.
const EPOCH: Millis = 40 * SECOND;
const MAX_SKEW: Millis = 10 * SECOND;
/// Each server on the way adds one.
const MAX_MARKS: usize = 8;

/// A function, and the user that it ran for.
#[derive(Clone, Copy)]
pub enum Done<'a> {
    /// With the Request-URI that it sent the request to.
    Originating(&'a Address, &'a [u8]),
    /// After this it is too late for the originating function too, so a handset need see no other mark.
    Terminating(&'a Address),
    /// The same, and it has chosen our own PoC Box. A caller's Accept-Contact could only say that they would like it.
    Boxing(&'a Address),
}

/// A mark is a keyed hash of the function, its user, the request and the time, so it is of little use to whoever sees it.
pub struct Marks {
    pub keyed: Keyed,
    /// On a clock that all who check the marks share.
    pub now: Millis,
}

impl Marks {
    pub fn of(&self, done: Done<'_>, method: Method, call_id: &[u8]) -> Hex {
        self.in_epoch(self.now / EPOCH, done, method, call_id)
    }

    pub fn are_on(&self, request: Message<'_>, done: Done<'_>) -> bool {
        let mut marks = request.items(HeaderKind::PTalkburstDone).filter_map(Hex::parse).peekable();
        marks.peek().is_some() && {
            // The clock of the shard or node that made the mark may be ahead of this one.
            let times = [self.now, self.now.saturating_sub(EPOCH), self.now + MAX_SKEW];
            let epochs = times.map(|time| time / EPOCH);
            let distinct = || (0..epochs.len()).filter(|&at| !epochs[..at].contains(&epochs[at])).map(|at| epochs[at]);
            let is_expected = |mark| {
                distinct().any(|epoch| mark == self.in_epoch(epoch, done, request.cseq_method(), request.call_id()))
            };
            marks.take(MAX_MARKS).any(is_expected)
        }
    }

    fn in_epoch(&self, epoch: u64, done: Done<'_>, method: Method, call_id: &[u8]) -> Hex {
        let (function, user, target) = match done {
            Done::Originating(user, uri) => (b"o", user, Address::parse(uri)),
            Done::Terminating(user) => (b"t", user, None),
            Done::Boxing(user) => (b"b", user, None),
        };
        let target = target.as_ref().map_or(&[][..], Address::as_bytes);
        Hex(self.keyed.hash([
            function,
            user.as_bytes(),
            target,
            method.name().as_bytes(),
            call_id,
            &epoch.to_le_bytes(),
        ]))
    }
}
