//! What all messages of one session say about it.

use crate::body::group::Group;
use crate::rules::identity::named;
use crate::rules::vocabulary::SessionType;
use crate::sip::{Piece, WriteSip, Written};
use crate::stack::Token;

#[derive(Clone, Copy)]
pub struct Focus<'a> {
    pub token: Token,
    /// The same on every leg, so that all members know the session by one identity.
    pub host: &'a [u8],
    pub kind: SessionType,
    pub group: Option<&'a Group>,
}

impl<'a> Focus<'a> {
    pub const USER_PREFIX: &'static str = "s.";

    /// The PoC Session Identity.
    pub fn identity(self) -> impl Piece + 'a {
        ("sip:", Focus::USER_PREFIX, self.token, "@", self.host, ";session=", self.kind.name())
    }

    pub(super) fn contact(self) -> impl Piece + 'a {
        ("<", self.identity(), ">;+g.poc.talkburst;isfocus")
    }

    /// The PoC Group Identity with its Session Type, under the group's Nick Name.
    pub fn group_name(self) -> Option<impl Piece + 'a> {
        let group = self.group?;
        Some(Written(move |out: &mut Vec<u8>| {
            let uri = (&group.address, ";session=", self.kind.name()).to_vec();
            out.put(named(&uri, group.nick_name.as_deref(), None));
        }))
    }
}
