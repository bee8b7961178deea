//! 7.2.1.2: setting up a 1-1 or ad-hoc session.
//!
//! The text of this subclause was not at hand, so its steps and their names are our own completion.

use crate::body::{Part, recipients};
use crate::config::Config;
use crate::rules::content::{Discard, is_recipient_list};
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{TOO_MANY_PARTICIPANTS, asks_for_talkburst, not_allowed};
use crate::sip::{Address, HeaderKind, Message, Piece, Status, Uri};
use crate::stack::Refusal;

pub struct Invitee {
    /// As listed, fit for a request line.
    pub uri: Vec<u8>,
    pub address: Address,
}

pub struct Plan<'a> {
    /// At least one.
    pub invitees: Vec<Invitee>,
    pub offer: Offer<'a>,
    pub discard: Discard,
}

pub fn request<'a>(
    invite: Message<'a>,
    config: &'a Config,
    originator: &Address,
    trace: &mut Trace,
) -> Result<Plan<'a>, Refusal<'a>> {
    let misrouted = Refusal::because(Status::FORBIDDEN, "120 Routing error in network");
    trace.require("7.2.1.2/feature", asks_for_talkburst(invite), misrouted)?;

    let offer = trace.check("7.2.1.2/offer", Offer::read(invite.sdp(), Codecs::of(config)).map_err(Refusal::from))?;
    let invitees = trace.check("7.2.1.2/list", invitees(invite, originator, config))?;
    let (limits, mut discard) = (&config.content, Discard::default());
    discard.limit_subject(invite, limits);
    trace.check(
        "7.2.1.2/content",
        discard.limit_types(invite, limits, limits.on_excess).and_then(|()| discard.limit_size(invite, limits)),
    )?;
    Ok(Plan { invitees, offer: offer.narrowed(), discard })
}

/// Each user once (RFC 5364 §4), and never the originator.
fn invitees(invite: Message<'_>, originator: &Address, config: &Config) -> Result<Vec<Invitee>, Refusal<'static>> {
    let list = Part::of(invite).find(is_recipient_list).ok_or(not_allowed("a missing recipient list"))?;
    let mut invitees = Vec::<Invitee>::new();
    for listed in recipients(list.content)?.iter().filter(|listed| !listed.uri.is_empty()) {
        let invitee = Uri::parse(listed.uri.as_bytes())
            .and_then(|uri| Some(Invitee { uri: uri.as_target().to_vec(), address: Address::of(&uri)? }));
        let invitee = invitee.ok_or(Refusal::because(Status::BAD_REQUEST, "a recipient is not a SIP or tel URI"))?;
        if invitee.address == config.conference_factory {
            return Err(not_allowed("a list that names the conference factory"));
        }
        if invitee.address != *originator && invitees.iter().all(|earlier| earlier.address != invitee.address) {
            invitees.push(invitee);
        }
        if invitees.len() >= config.controlling.max_adhoc_participants {
            return Err(TOO_MANY_PARTICIPANTS);
        }
    }
    if invitees.is_empty() { Err(Refusal::because(Status::BAD_REQUEST, "nobody to invite")) } else { Ok(invitees) }
}

/// What the initiator is told of an invitee's provisional response.
#[derive(PartialEq, Eq)]
pub enum Reaction {
    Nothing,
    Ringing,
    /// The 200 goes now, so that the initiator can talk while the invitee's handset wakes up (RFC 4964).
    Unconfirmed,
}

/// For an initiator who has no final response yet.
pub fn react(provisional: Message<'_>, has_rung: bool) -> Reaction {
    match provisional.code() {
        Status::SESSION_PROGRESS if is_unconfirmed(provisional) => Reaction::Unconfirmed,
        Status::RINGING if !has_rung => Reaction::Ringing,
        _ => Reaction::Nothing,
    }
}

pub fn is_unconfirmed(response: Message<'_>) -> bool {
    response.params_if(HeaderKind::PAnswerState, "Unconfirmed").is_some()
}

/// How an invitee's failure counts toward the initiator's, which is the lowest.
///
/// The initiator called the factory, so a redirection of one invitee means nothing there.
pub fn failure_for_initiator(status: Status) -> Status {
    if status < Status::BAD_REQUEST { Status::TEMPORARILY_UNAVAILABLE } else { status }
}
