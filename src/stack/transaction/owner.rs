//! Who is told what becomes of a transaction.

use crate::stack::base::Id;

#[derive(Clone, Copy, Debug)]
pub enum Owner {
    Nobody,
    Call(Id),
    /// The first INVITE of this call. An answer that the call does not want must still be hung up.
    Invitation(Id),
    /// The server half of a proxied request, with the id of the client half.
    Upstream(Id),
    Downstream(Forwarded),
}

impl Owner {
    pub fn is_of_initial_invite(self) -> bool {
        matches!(self, Owner::Invitation(_) | Owner::Downstream(Forwarded { callee: None, .. }))
    }
}

/// What the client half of a proxied request remembers.
#[derive(Clone, Copy, Debug)]
pub struct Forwarded {
    pub server: Id,
    pub relay: Id,
    /// The dialog that the request is in, by its callee. None for the initial INVITE.
    pub callee: Option<u64>,
    /// The session interval that we forwarded, if the sender could refresh it alone (RFC 4028 §8.2).
    pub interval: Option<u32>,
}
