//! A re-INVITE or UPDATE that is under way.

use crate::sip::{Draft, HeaderKind, Method, Piece, Status};
use crate::stack::base::{Id, Wire};
use crate::stack::session_timer::Proposal;
use crate::stack::transaction::{ALLOW, Detail, Refusal};

/// The peer's re-INVITE or UPDATE.
#[derive(Clone, Copy)]
pub struct Theirs {
    pub server: Id,
    pub method: Method,
    pub cseq: u32,
    pub proposal: Proposal,
    pub offer: Option<u64>,
}

/// Our re-INVITE or UPDATE.
pub struct Ours {
    pub client: Id,
    /// Empty in an UPDATE that only refreshes.
    pub offer: Vec<u8>,
    pub is_refresh: bool,
    /// The application's own headers and body, with `offer` in it.
    pub draft: Option<Box<Draft>>,
}

/// The refusal of a request that comes while the peer's earlier one is unanswered (§14.2).
pub fn still_busy(wire: &mut Wire) -> Refusal<'static> {
    Refusal::with(Status::SERVER_INTERNAL_ERROR, Detail::Number(HeaderKind::RetryAfter, wire.random.below(11) as u32))
}

/// How a re-INVITE, an UPDATE and their 2xx end.
pub fn session_rest<'a>(contact: &'a [u8], sdp: &'a [u8]) -> impl Piece + 'a {
    let content_type = (!sdp.is_empty()).then_some("Content-Type: application/sdp\r\n");
    (
        ("Contact: ", contact, "\r\nAllow: ", ALLOW, "\r\nSupported: timer\r\n"),
        content_type,
        "Content-Length: ",
        sdp.len(),
        "\r\n\r\n",
        sdp,
    )
}
