//! 7.2.1.11: who may subscribe to a session's participant information (RFC 4575).

use super::focus::Focus;
use super::requester::Requester;
use crate::body::CONFERENCE_INFO;
use crate::body::group::{Group, Right};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{RELEASE, not_allowed};
use crate::sip::{Draft, HeaderKind, Message, Piece, Status, WriteSip};
use crate::stack::{Detail, Package, Refusal};

const EVENT: &str = "conference";
/// An hour is the package's default (§3.3).
pub const PACKAGE: Package = Package { content_type: CONFERENCE_INFO, expires: 3600 };

/// A session without a group shows itself only to those who are in it.
pub fn subscription(
    subscribe: Message<'_>,
    requester: &Requester<'_>,
    group: Option<&Group>,
    is_participant: bool,
    trace: &mut Trace,
) -> Result<(), Refusal<'static>> {
    let bad_event = Refusal::with(Status::BAD_EVENT, Detail::Text(HeaderKind::AllowEvents, EVENT));
    trace.require("7.2.1.11/event", subscribe.params_if(HeaderKind::Event, EVENT).is_some(), bad_event)?;
    let unacceptable = Refusal::with(Status::NOT_ACCEPTABLE, Detail::Text(HeaderKind::Accept, CONFERENCE_INFO));
    trace.require("7.2.1.11/accept", subscribe.accepts(CONFERENCE_INFO), unacceptable)?;
    let may_see = group.map_or(is_participant, |group| requester.may(Right::SeeParticipants, group));
    trace.require("7.2.1.11/right", may_see, not_allowed("no right to see who is in this session"))
}

/// The headers of the 200. The stack adds Expires.
pub fn accepted(draft: &mut Draft, focus: Focus<'_>) {
    draft.contact.put(focus.contact());
    draft.header(HeaderKind::Server, RELEASE);
}

/// What the documents call the session.
pub fn entity(focus: Focus<'_>) -> Vec<u8> {
    focus.group.map_or_else(|| focus.identity().to_vec(), |group| group.address.to_vec())
}

/// The address and the name of an anonymous participant, who has `number` in this session (5.2).
pub fn alias(number: u32) -> (String, String) {
    (format!("sip:anonymous-{number}@anonymous.invalid"), format!("Anonymous {number}"))
}

/// The number in such an address.
pub fn number_in_alias(address: &[u8]) -> Option<u32> {
    crate::sip::decimal(address.strip_prefix(b"sip:anonymous-")?.strip_suffix(b"@anonymous.invalid")?)
}
