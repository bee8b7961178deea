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

/// What the client half of a proxied request remembers.
#[derive(Clone, Copy, Debug)]
pub struct Forwarded {
    pub server: Id,
    pub relay: Id,
    pub is_initial: bool,
    /// The session interval that we forwarded, if the sender could refresh it alone (RFC 4028 §8.2).
    pub interval: Option<u32>,
}
