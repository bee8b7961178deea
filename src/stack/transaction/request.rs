//! A received request, and matching it to its transaction (RFC 3261 §17.2.3).

use crate::sip::{Message, Method};
use crate::stack::base::{Flow, Token, Wire};

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub message: Message<'a>,
    pub source: Flow,
    /// Names the transaction. An ACK has its INVITE's, unless it acknowledges a 2xx.
    pub key: u64,
}

impl<'a> Request<'a> {
    pub fn new(wire: &Wire, message: Message<'a>, source: Flow) -> Self {
        let method = if message.cseq_method() == Method::Ack { b"INVITE" } else { message.cseq_method_name() };
        Request { message, source, key: key(wire, message, method) }
    }

    pub fn method(&self) -> Method {
        self.message.cseq_method()
    }
}

/// The key of the INVITE that `message` is, cancels or acknowledges.
pub fn invite_key(wire: &Wire, message: Message<'_>) -> u64 {
    key(wire, message, b"INVITE")
}

/// Sent-by is left out, since a client may learn its public address between INVITE and CANCEL. In its place the key
/// holds what RFC 2543 matched on, and the transaction checks the sender.
fn key(wire: &Wire, message: Message<'_>, method: &[u8]) -> u64 {
    let prefix = Token::BRANCH_PREFIX.as_bytes();
    let unique_branch = message.branch().filter(|branch| branch.len() > prefix.len() && branch.starts_with(prefix));
    let (branch, uri) = match unique_branch {
        Some(branch) => (branch, &[][..]),
        None => (message.via().text, message.uri().unwrap_or_default()),
    };
    let (from_tag, cseq) = (message.from_tag().unwrap_or_default(), message.cseq().to_le_bytes());
    wire.keyed.hash([branch, uri, message.call_id(), from_tag, &cseq, method])
}
