//! 7.3.2.2: whether an invitation reaches a served user, which of their clients or boxes, and in which answer mode.

use super::box_routing::{self, Boxes, always_uses_the_box};
use super::circumstances::Circumstances;
use super::facts::Facts;
use super::limit::Occupancy;
use super::preemption;
use super::receivers::{AnswerMode, Attempt, Attempts, Receivers};
use crate::body::policy::{Action, Addition, Direction, MediaKinds, Occasion};
use crate::body::{PocBox, Setting};
use crate::config::{Config, Mode, Precedence};
use crate::directory::{Client, SessionRef};
use crate::rules::content::{Discard, REFERENCES};
use crate::rules::qoe::{self, Requested};
use crate::rules::recording_notice;
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{INCOMING_BARRED, IS_FOCUS, NOT_A_FOCUS, REJECTED_BY_POLICY, TOO_MANY_SESSIONS};
use crate::rules::vocabulary::{asks_to_override, conflicting_uri, not_allowed, requires_answer_mode};
use crate::sip::{HeaderKind, Message, Status};
use crate::stack::Refusal;

pub struct Decision<'a> {
    /// At least one. Each is made if the one before fails (7.3.4.1).
    pub attempts: Attempts,
    /// What the caller would have got without a box, and gets if the box fails.
    pub unless_boxed: Option<Refusal<'static>>,
    /// None if we could not carry it, which matters only to a B2BUA.
    pub offer: Option<Offer<'a>>,
    /// The Privacy setting, unless the server does without it (7.3.4.1.2.10).
    pub is_private: Option<bool>,
    pub precedence: Precedence,
    /// The session to release first.
    pub preempts: Option<SessionRef>,
    pub addition: Option<&'a Addition>,
}

pub fn invitation<'a>(
    invite: Message<'a>,
    facts: &Facts<'a, '_>,
    trace: &mut Trace,
) -> Result<Decision<'a>, Refusal<'a>> {
    let (config, case) = (facts.config, Circumstances::incoming(invite, facts));
    // A phone publishes no settings.
    let published = if facts.allows_phones { Receivers::all_or_defaults(facts) } else { Receivers::all(facts) };
    if config.participating.mode == Mode::B2bua {
        trace.check("7.3.2.2/1", qoe::check_congestion(invite, &config.qoe, facts.load))?;
    }
    trace.require("7.3.2.2/2", IS_FOCUS.is_set(invite.contact_params()), NOT_A_FOCUS)?;
    trace.require("7.3.2.2/3", is_for_a_user(invite), conflicting_uri(invite.uri().unwrap_or_default()))?;
    let mut boxes = box_routing::open_to(invite, facts, &case, trace);
    let is_left_to_someone = |receivers: Receivers<'_>| !(receivers.is_empty() && boxes.is_empty());
    trace.require("7.3.2.2/4", is_left_to_someone(published), Status::TEMPORARILY_UNAVAILABLE)?;
    trace.require("7.3.2.2/5", !case.rejects_a_caller(), REJECTED_BY_POLICY)?;
    trace.require("7.3.2.2/6", !case.refuses_anonymity(), Status::ANONYMITY_DISALLOWED)?;

    let receivers = published.narrow("7.3.4.1.2.2/1", trace, |client| !client.settings.has(Setting::SessionBarring));
    trace.require("7.3.2.2/7", is_left_to_someone(receivers), Status::TEMPORARILY_UNAVAILABLE)?;
    let barring = if receivers.is_empty() { Status::TEMPORARILY_UNAVAILABLE.into() } else { INCOMING_BARRED };
    let is_barred = case.for_a_caller(|occasion| case.policy.subscriber_bars(Action::BarIncoming, &occasion));
    let receivers = receivers.only(|_| !is_barred);
    trace.require("7.3.2.2/8a", is_left_to_someone(receivers), INCOMING_BARRED)?;
    let receivers = receivers.narrow("7.3.4.1.2.11/3", trace, |client| !is_barred_by_user(invite, &case, client));
    trace.require("7.3.2.2/8b", is_left_to_someone(receivers), INCOMING_BARRED)?;

    let discard = limit_content(invite, facts, &case, trace)?;
    let offer = Offer::read(invite.sdp(), Codecs::of(config)).ok();
    let barred = case.barred(Action::BarStream);
    let leaves_nothing = barred != MediaKinds::NONE && offer.is_none_or(|offer| offer.without(barred).is_none());
    let takes_a_stream = |client: Client<'_>| !(leaves_nothing && client.settings.has(Setting::MediaStreamBarring));
    // A box goes by the settings of all the user's clients.
    let (everybody, is_all_barred) = (Receivers::all_or_defaults(facts), receivers.is_empty());
    let receivers = receivers.narrow("7.3.4.1.2.14/2b", trace, takes_a_stream);
    let has_a_taker = if is_all_barred { everybody.iter().all(takes_a_stream) } else { !receivers.is_empty() };
    trace.require("7.3.2.2/14", has_a_taker, Status::NOT_ACCEPTABLE_HERE)?;
    trace.check("7.3.2.2/15", authorize_mandatory_profile(invite, facts))?;

    let mut decision = Decision {
        attempts: Attempts::new(),
        unless_boxed: is_all_barred.then_some(barring),
        offer,
        is_private: config.participating.privacy_setting.then(|| everybody.any_has(Setting::Privacy)),
        precedence: qoe::precedence(invite, &config.qoe),
        preempts: None,
        addition: case
            .policy
            .addition(Direction::Incoming, &case.of_originator())
            .filter(|_| config.content.subscribers_may_add),
    };
    trace.step_if("7.3.2.2/16", !boxes.is_empty());
    let [automatic, manual] = match box_routing::at_once(invite, &boxes, receivers, trace) {
        Some(chosen) => {
            boxes = route_to(chosen, invite, facts, trace)?;
            [receivers.only(|_| false); 2]
        }
        None => {
            // A box takes a B2BUA, and a proxy may still put through an offer that we could not carry.
            boxes.retain(|&mut kind| {
                offer.is_some() && (kind == PocBox::Network || !recording_notice::is_owed(invite, config))
            });
            let receivers = receivers
                .narrow("7.3.4.1.2.9/exclude", trace, |client| boxes.is_empty() || !always_uses_the_box(client));
            let (receivers, occupancy) = make_room(invite, (facts, &case), receivers, &mut decision, trace)?;
            trace.require("7.3.2.2/limit", !(receivers.is_empty() && boxes.is_empty()), TOO_MANY_SESSIONS)?;
            decision.unless_boxed = receivers.is_empty().then_some(TOO_MANY_SESSIONS);
            let automatic = answering_automatically(invite, &case, receivers, occupancy, (offer, barred), trace);
            [automatic, receivers.except(automatic)]
        }
    };

    let refused =
        case.other_media(|media| case.for_a_caller(|occasion| refuses(&case, &Occasion { media, ..occasion })));
    let mut attempt = |receivers: Receivers<'_>, mode| Attempt {
        allows_phones: facts.allows_phones,
        ..receivers.attempt(mode, invite, discard, (barred, refused), trace)
    };
    for (receivers, mode) in [(automatic, AnswerMode::Automatic), (manual, AnswerMode::Manual)] {
        decision.attempts.extend((!receivers.is_empty()).then(|| attempt(receivers, mode)));
    }
    decision.attempts.extend(boxes.into_iter().map(|kind| attempt(everybody, AnswerMode::Manual).for_box(kind)));
    Ok(decision)
}

/// Steps 17 and 18.
fn route_to(
    boxes: Boxes,
    invite: Message<'_>,
    facts: &Facts<'_, '_>,
    trace: &mut Trace,
) -> Result<Boxes, Refusal<'static>> {
    if boxes.first() == Some(&PocBox::Network) {
        trace.step("7.3.2.2/17");
    } else {
        trace.step("7.3.2.2/18");
        trace.require(
            "7.3.2.3.4.4/1",
            !recording_notice::is_owed(invite, facts.config),
            Status::TEMPORARILY_UNAVAILABLE,
        )?;
    }
    Ok(boxes)
}

/// Steps 19 to 22: those of `receivers` that have room for the session, once another has given way to it.
fn make_room<'s, 'f>(
    invite: Message<'_>,
    (facts, case): (&'f Facts<'f, 'f>, &Circumstances<'_>),
    receivers: Receivers<'s>,
    decision: &mut Decision<'_>,
    trace: &mut Trace,
) -> Result<(Receivers<'s>, Occupancy<'f>), Refusal<'static>> {
    let preempted = preemption::choose(decision.precedence, receivers, Occupancy { facts, freed: None }, trace);
    let occupancy = Occupancy { facts, freed: preempted.map(|seat| seat.client) };
    let may_override = !asks_to_override(invite) || case.policy.grants(Action::Override, &case.of_originator());
    trace.require("7.3.2.2/22", may_override, not_allowed("an override that the invited user does not allow"))?;
    let receivers = receivers.narrow("7.3.4.1.2.4/3", trace, |client| occupancy.has_room_for(client.id));
    decision.preempts = preempted.filter(|_| !receivers.is_empty()).map(|seat| seat.session);
    Ok((receivers, occupancy))
}

fn is_for_a_user(invite: Message<'_>) -> bool {
    invite.request_uri().and_then(|uri| uri.param("uriusage")).is_none_or(|usage| usage.eq_ignore_ascii_case(b"user"))
}

/// Whether step 5 or 8a would refuse an invitation.
fn refuses(case: &Circumstances<'_>, occasion: &Occasion<'_>) -> bool {
    case.policy.bars(Action::Reject, occasion) || case.policy.subscriber_bars(Action::BarIncoming, occasion)
}

/// 7.3.4.1.2.11. An invitation with more than normal priority is not judged.
fn is_barred_by_user(invite: Message<'_>, case: &Circumstances<'_>, client: Client<'_>) -> bool {
    let is_normal = || !invite.has(HeaderKind::Priority) || invite.params_if(HeaderKind::Priority, "normal").is_some();
    let sphere = client.settings.choice(Setting::IncomingConditionalBarring);
    client.settings.has(Setting::IncomingConditionalBarring)
        && is_normal()
        && case.for_a_caller(|occasion| case.policy.user_bars(Action::BarIncoming, &Occasion { sphere, ..occasion }))
}

/// Steps 9 to 13.
fn limit_content<'c>(
    invite: Message<'_>,
    facts: &Facts<'c, '_>,
    case: &Circumstances<'_>,
    trace: &mut Trace,
) -> Result<Discard, Refusal<'c>> {
    let (limits, mut discard) = (&facts.config.content, Discard::default());
    trace.step("7.3.2.2/9");
    discard.limit_subject(invite, limits);
    trace.check("7.3.2.2/10a", discard.limit_types(invite, limits, limits.on_excess))?;
    trace.check("7.3.2.2/10b", discard.limit_size(invite, limits))?;
    trace.step_if("7.3.2.2/11", discard.withhold_by_policy(invite, &[HeaderKind::Subject], limits));
    trace.step_if("7.3.2.2/12", discard.withhold_by_policy(invite, &REFERENCES, limits));
    if Receivers::all_or_defaults(facts).any_has(Setting::MediaContentBarring) {
        trace.step("7.3.2.2/13");
        trace.step_if("7.3.4.1.2.13/invite.1", discard.bar_media(invite, case.barred(Action::BarContent)));
    }
    Ok(discard)
}

fn authorize_mandatory_profile<'a>(invite: Message<'a>, facts: &Facts<'_, '_>) -> Result<(), Refusal<'a>> {
    let qoe = &facts.config.qoe;
    let mandatory = Requested::in_offer(invite, qoe).filter(|requested| requested.is_mandatory);
    mandatory.map_or(Ok(()), |requested| requested.authorize_invitee(qoe, facts.user))
}

/// Steps 23 and 24: those of `receivers` that are to answer by themselves.
fn answering_automatically<'s>(
    invite: Message<'_>,
    case: &Circumstances<'_>,
    receivers: Receivers<'s>,
    occupancy: Occupancy<'_>,
    (offer, barred): (Option<Offer<'_>>, MediaKinds),
    trace: &mut Trace,
) -> Receivers<'s> {
    if asks_to_override(invite) {
        trace.step("7.3.2.2/23a");
        return receivers;
    }
    let willing =
        receivers.only(|client| client.settings.has(Setting::AutomaticAnswer) && !occupancy.is_busy(client.id));
    let allows = |occasion| case.policy.grants(Action::AutoAnswer, &occasion);
    let allows_each_stream = || {
        let barred = if willing.any_has(Setting::MediaStreamBarring) { barred } else { MediaKinds::NONE };
        let offer = offer.filter(|_| case.policy.has_documents()).and_then(|offer| offer.without(barred));
        offer.is_none_or(|offer| offer.kinds().all(|media| allows(Occasion { media, ..case.of_originator() })))
    };
    let is_automatic = !willing.is_empty()
        && allows(case.of_originator())
        && allows_each_stream()
        && !requires_answer_mode(invite, "Manual")
        && !invite.has(HeaderKind::PrivAnswerMode);
    trace.step(if is_automatic { "7.3.2.2/23b" } else { "7.3.2.2/24" });
    trace.step_if("7.3.4.1/2", is_automatic && !receivers.except(willing).is_empty());
    willing.only(|_| is_automatic)
}

/// A proxy cannot change From, so it could not hide a caller whose From gives the name away.
pub fn must_hide_caller(invite: Message<'_>) -> bool {
    invite.wants_privacy() && !invite.is_from_anonymous()
}

/// Whether a box might record a talker who is owed a notice of that first.
pub fn may_be_recorded(attempts: &Attempts, config: &Config) -> bool {
    config.participating.recording_notice && attempts.iter().any(|attempt| attempt.poc_box.is_some())
}
