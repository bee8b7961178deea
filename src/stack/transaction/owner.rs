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
    /// The server half of a request that this relay has forked.
    Forked(Id),
    Crossing(Crossing),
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
    /// The dialog that the request is in, by its callee. None for the initial request.
    pub callee: Option<u64>,
    /// The session interval that we forwarded, if the sender could refresh it alone (RFC 4028 §8.2).
    pub interval: Option<u32>,
}

/// What the client half of a request remembers that crosses from one call's dialog to another's.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    pub server: Id,
    /// The call that it came in.
    pub call: Id,
    /// Names its subscription, and whether it starts that.
    pub serial: u64,
    pub is_first: bool,
}
