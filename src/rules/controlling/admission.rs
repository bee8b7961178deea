//! 7.2.1.2 to 7.2.1.5: whether an INVITE starts a session, or joins the one that is up.

use super::requester::Requester;
use super::{invitees, media};
use crate::body::PocBox;
use crate::body::group::{Group, Party, Right};

use crate::config::Config;
use crate::rules::box_tags;
use crate::rules::content::Discard;
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{ALREADY_A_FOCUS, IS_FOCUS, SessionType, TOO_MANY_PARTICIPANTS};
use crate::rules::vocabulary::{asks_for_talkburst, conflicting_uri, not_allowed};
use crate::sip::{Message, Status};
use crate::stack::{Detail, Refusal};

const MISROUTED: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "120 Routing error in network");
const NO_BOX_IN_A_CHAT: Refusal<'_> =
    Refusal::because(Status::NOT_FOUND, "109 PoC Box not possible for a Chat PoC Group");
const TOO_MANY_MEMBERS: Detail<'_> = Detail::Warning("103 Too many group members", &[], "");
const ALREADY_EXISTS: Detail<'_> = Detail::Warning("116 PoC Session already exists", &[], "");
const MAY_NOT_JOIN: Refusal<'_> = not_allowed("no right to join this session");

/// A new session.
pub struct Plan<'a> {
    pub kind: SessionType,
    /// None for a chat group.
    pub invitees: Vec<Party>,
    /// With one codec for each stream.
    pub offer: Offer<'a>,
    pub discard: Discard,
    /// For the initiator's 200.
    pub warning: Detail<'static>,
}

/// A session that is up, as it stands toward somebody who would join.
pub struct Running<'a> {
    pub group: Option<&'a Group>,
    pub codecs: Codecs<'a>,
    /// Whether they have a place already, or one is free.
    pub has_room: bool,
    pub was_invited: bool,
    pub was_expelled: bool,
}

/// How many a session may hold, the initiator included.
pub fn participant_limit(group: Option<&Group>, config: &Config) -> usize {
    group.map_or(config.controlling.max_adhoc_participants, |group| group.max_participants)
}

/// 7.5.1: the session that a request is for, if it is up.
pub fn existing<S>(session: Option<S>, trace: &mut Trace) -> Result<S, Refusal<'static>> {
    trace.check("7.5.1/session", session.ok_or(Status::NOT_FOUND.into()))
}

/// 7.2.1.2: an INVITE to the conference factory.
pub fn ad_hoc<'a>(invite: Message<'a>, requester: &Requester<'a>, trace: &mut Trace) -> Result<Plan<'a>, Refusal<'a>> {
    trace.require("7.2.1/feature", asks_for_talkburst(invite), MISROUTED)?;
    let offer = read_offer(invite, Codecs::of(requester.config), None, trace)?.narrowed();
    let invitees = trace.check("7.2.1.2/list", invitees::listed_in(invite, requester))?;
    let kind = if invitees.len() == 1 { SessionType::OneToOne } else { SessionType::AdHoc };
    Ok(Plan { kind, invitees, offer, discard: requester.limit_content(invite, trace)?, warning: Detail::None })
}

/// 7.2.1.3 and 7.2.1.5: an INVITE to a group that has no session.
pub fn first_in_group<'a>(
    invite: Message<'a>,
    requester: &Requester<'a>,
    group: &'a Group,
    trace: &mut Trace,
) -> Result<Plan<'a>, Refusal<'a>> {
    check_group_request(invite, group, trace)?;
    let may = |right| requester.may_with(Offer::kinds_in(invite.sdp()), right, group);
    if group.is_prearranged {
        trace.require(
            "7.2.1.3/initiate",
            may(Right::Initiate),
            not_allowed("no right to start this group's session"),
        )?;
    } else {
        trace.require("7.2.1.5/join", may(Right::Join), MAY_NOT_JOIN)?;
    }
    requester.check_anonymity(group, trace)?;
    let offer = read_offer(invite, Codecs::of(requester.config), Some(group), trace)?.narrowed();
    let mut plan = Plan {
        kind: SessionType::of(group),
        invitees: Vec::new(),
        offer,
        discard: Discard::default(),
        warning: Detail::None,
    };
    if group.is_prearranged {
        plan.discard = requester.limit_content(invite, trace)?;
        let mut others = group.members().iter().filter(|member| *member.address != *requester.address.as_bytes());
        plan.invitees = others.by_ref().take(group.max_participants - 1).cloned().collect();
        if others.next().is_some() {
            trace.step("7.2.1.3/members");
            plan.warning = TOO_MANY_MEMBERS;
        }
    }
    Ok(plan)
}

/// The same for a group whose session is up. Returns the offer, and the warning for the 200.
pub fn late_join<'a>(
    invite: Message<'a>,
    requester: &Requester<'a>,
    (group, running): (&'a Group, &Running<'a>),
    trace: &mut Trace,
) -> Result<(Offer<'a>, Detail<'static>), Refusal<'a>> {
    check_group_request(invite, group, trace)?;
    let offer =
        enter(if group.is_prearranged { "7.2.1.3/join" } else { "7.2.1.5/join" }, invite, requester, running, trace)?;
    trace.step_if("7.2.1.3/exists", group.is_prearranged);
    Ok((offer, if group.is_prearranged { ALREADY_EXISTS } else { Detail::None }))
}

/// 7.2.1.4: an INVITE to the PoC Session Identity.
pub fn rejoin<'a>(
    invite: Message<'a>,
    requester: &Requester<'a>,
    running: &Running<'a>,
    trace: &mut Trace,
) -> Result<Offer<'a>, Refusal<'a>> {
    check_caller(invite, running.group, trace)?;
    enter("7.2.1.4/join", invite, requester, running, trace)
}

fn check_caller(invite: Message<'_>, group: Option<&Group>, trace: &mut Trace) -> Result<(), Refusal<'static>> {
    let allows_phones = group.is_some_and(|group| group.allows_phones);
    trace.require("7.2.1/feature", allows_phones || asks_for_talkburst(invite), MISROUTED)?;
    trace.require("7.2.1/focus", !IS_FOCUS.is_set(invite.contact_params()), ALREADY_A_FOCUS)
}

fn check_group_request<'a>(invite: Message<'a>, group: &'a Group, trace: &mut Trace) -> Result<(), Refusal<'a>> {
    check_caller(invite, Some(group), trace)?;
    let (uri, kind) = (invite.request_uri(), SessionType::of(group));
    let is_absent_or = |name, value: &str| {
        uri.and_then(|uri| uri.param(name)).is_none_or(|given| given.eq_ignore_ascii_case(value.as_bytes()))
    };
    let (start, end) = match kind {
        SessionType::Chat => ("100 Correct Session Type of ", " is \"session=chat\""),
        _ => ("101 Correct Session Type of ", " is \"session=prearranged\""),
    };
    let wrong_type = Refusal::with(Status::NOT_FOUND, Detail::Warning(start, group.address.as_bytes(), end));
    trace.require("7.2.1/type", is_absent_or("session", kind.name()), wrong_type)?;
    trace.require(
        "7.2.1/usage",
        is_absent_or("uriusage", "group"),
        conflicting_uri(invite.uri().unwrap_or_default()),
    )?;
    if kind == SessionType::Chat {
        let wants_a_box = PocBox::NAMED.iter().any(|&(_, kind)| box_tags::is_required(invite, kind));
        trace.require("7.2.1.5/box", !wants_a_box, NO_BOX_IN_A_CHAT)?;
    }
    Ok(())
}

/// A session without a group is for those who were once invited to it. The right is judged as the step `id`.
fn enter<'a>(
    id: &'static str,
    invite: Message<'a>,
    requester: &Requester<'a>,
    running: &Running<'a>,
    trace: &mut Trace,
) -> Result<Offer<'a>, Refusal<'a>> {
    let by_rules = |group| requester.may_with(Offer::kinds_in(invite.sdp()), Right::Join, group);
    let refusal = if running.was_expelled { not_allowed("an expulsion from this session") } else { MAY_NOT_JOIN };
    trace.require(id, !running.was_expelled && running.group.map_or(running.was_invited, by_rules), refusal)?;
    running.group.map_or(Ok(()), |group| requester.check_anonymity(group, trace))?;
    let offer = read_offer(invite, running.codecs, running.group, trace)?;
    trace.require("7.2.1/limit", running.has_room, TOO_MANY_PARTICIPANTS)?;
    Ok(offer)
}

fn read_offer<'a>(
    invite: Message<'a>,
    codecs: Codecs<'a>,
    group: Option<&Group>,
    trace: &mut Trace,
) -> Result<Offer<'a>, Refusal<'static>> {
    let offer = media::carried(invite.sdp(), codecs, group);
    trace.check("7.2.1/offer", offer.ok_or(Status::NOT_ACCEPTABLE_HERE.into()))
}
