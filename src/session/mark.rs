//! The header that says which functions a request has been through, so that none runs twice when a core sends it back.

use crate::sip::{Address, HeaderKind, Message, Piece};
use crate::stack::{Hex, Keyed};

#[derive(Clone, Copy)]
pub enum Done {
    Originating,
    Terminating,
}

/// A mark is a keyed hash of the function, its user and the Call-ID, so it is worthless on any other request.
pub struct Marks(pub Keyed);

impl Marks {
    pub fn of(&self, done: Done, user: &Address, call_id: &[u8]) -> Hex {
        Hex(self.0.hash([&[done as u8][..], user.as_bytes(), call_id]))
    }

    /// The mark for a request that we are about to send under a Call-ID of our own.
    pub fn for_new_call(&self, done: Done, user: &Address, call_id: (Hex, Hex)) -> Hex {
        self.of(done, user, &call_id.to_vec())
    }

    pub fn are_on(&self, request: Message<'_>, done: Done, user: &Address) -> bool {
        let mut marks = request.items(HeaderKind::PTalkburstDone).filter_map(Hex::parse).peekable();
        marks.peek().is_some() && {
            let expected = self.of(done, user, request.call_id());
            marks.any(|mark| mark == expected)
        }
    }
}
