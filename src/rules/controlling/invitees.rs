//! The users whom a request's list names (RFC 5364, RFC 5366).

use super::requester::Requester;
use crate::body::group::Party;
use crate::body::{Part, recipients};
use crate::rules::content::is_recipient_list;
use crate::rules::vocabulary::{TOO_MANY_PARTICIPANTS, not_allowed};
use crate::sip::{Message, Status};
use crate::stack::Refusal;

/// At least one: each user once (RFC 5364 §4), and never the requester.
pub fn listed_in(request: Message<'_>, requester: &Requester<'_>) -> Result<Vec<Party>, Refusal<'static>> {
    let list = Part::of(request).find(is_recipient_list).ok_or(not_allowed("a missing recipient list"))?;
    let (config, mut invitees) = (requester.config, Vec::<Party>::new());
    for listed in recipients(&list.xml())?.iter().filter(|listed| !listed.uri.is_empty()) {
        let invitee = Party::parse(&listed.uri);
        let invitee = invitee.ok_or(Refusal::because(Status::BAD_REQUEST, "a recipient is not a SIP or tel URI"))?;
        if *invitee.address == *config.conference_factory.as_bytes() {
            return Err(not_allowed("a list that names the conference factory"));
        }
        if *invitee.address != *requester.address.as_bytes()
            && invitees.iter().all(|earlier| earlier.address != invitee.address)
        {
            invitees.push(invitee);
        }
        if invitees.len() >= config.controlling.max_adhoc_participants {
            return Err(TOO_MANY_PARTICIPANTS);
        }
    }
    if invitees.is_empty() { Err(Refusal::because(Status::BAD_REQUEST, "nobody to invite")) } else { Ok(invitees) }
}
