//! 7.3.1.4: whether a served user may start or rejoin a session, in the subclause's three branches.

use super::limit::has_room_to_call;
use crate::config::{Config, OnExcess, User};
use crate::directory::{ClientId, Clients};
use crate::rules::content::Discard;
use crate::rules::sdp::Codecs;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{
    TOO_MANY_SESSIONS, asks_for_talkburst, asks_to_override, not_allowed, requires_answer_mode,
};
use crate::sip::{HeaderKind, Message, Status};
use crate::stack::Refusal;

const NOT_FOR_POC: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "no +g.poc.talkburst in Accept-Contact");
const MAY_NOT_OVERRIDE: Refusal<'_> = not_allowed("no right to override manual answer");

pub struct Facts<'c, 's> {
    pub config: &'c Config,
    pub user: &'c User,
    pub clients: &'s Clients,
    pub client: ClientId,
}

impl Facts<'_, '_> {
    fn allows_answer_mode(&self, invite: Message<'_>) -> bool {
        self.user.may_override_manual_answer || !asks_to_override(invite)
    }

    fn has_room(&self) -> bool {
        has_room_to_call(self.config, self.clients, self.client)
    }

    fn suits(&self, invite: Message<'_>) -> bool {
        Codecs::all(&self.config.media.codecs).read_offer(invite.sdp()).is_ok()
    }
}

/// The conference factory is ours, and so is the Controlling Function.
pub fn to_own_factory<'c>(
    invite: Message<'_>,
    facts: &Facts<'c, '_>,
    trace: &mut Trace,
) -> Result<Discard, Refusal<'c>> {
    trace.require("7.3.1.4/release1.1", asks_for_talkburst(invite), NOT_FOR_POC)?;
    trace.require("7.3.1.4/own.2", facts.allows_answer_mode(invite), MAY_NOT_OVERRIDE)?;
    let discard = limit_content(invite, facts.config, ["7.3.1.4/own.3", "7.3.1.4/own.4a", "7.3.1.4/own.4b"], trace)?;
    trace.require("7.3.1.4/own.9", facts.has_room(), TOO_MANY_SESSIONS)?;
    trace.require("7.3.1.4/own.11", facts.suits(invite), Status::NOT_ACCEPTABLE_HERE)?;
    check_answer_modes(invite, trace)?;
    Ok(discard)
}

/// We stay on the media path.
pub fn as_b2bua<'c>(invite: Message<'_>, facts: &Facts<'c, '_>, trace: &mut Trace) -> Result<Discard, Refusal<'c>> {
    trace.require("7.3.1.4/release1.1", asks_for_talkburst(invite), NOT_FOR_POC)?;
    trace.require("7.3.1.4/b2bua.3", facts.suits(invite), Status::NOT_ACCEPTABLE_HERE)?;
    trace.require("7.3.1.4/b2bua.5", facts.allows_answer_mode(invite), MAY_NOT_OVERRIDE)?;
    trace.require("7.3.1.4/b2bua.6", facts.has_room(), TOO_MANY_SESSIONS)?;
    let discard =
        limit_content(invite, facts.config, ["7.3.1.4/b2bua.8", "7.3.1.4/b2bua.9a", "7.3.1.4/b2bua.9b"], trace)?;
    check_answer_modes(invite, trace)?;
    Ok(discard)
}

/// We leave the media path. This branch has no step for the override or the session limit; we apply both all the
/// same, so that a user's rights do not depend on the mode.
pub fn as_proxy<'c>(invite: Message<'_>, facts: &Facts<'c, '_>, trace: &mut Trace) -> Result<Discard, Refusal<'c>> {
    trace.require("7.3.1.4/release1.1", asks_for_talkburst(invite), NOT_FOR_POC)?;
    trace.require("7.3.1.4/proxy.override", facts.allows_answer_mode(invite), MAY_NOT_OVERRIDE)?;
    trace.require("7.3.1.4/proxy.limit", facts.has_room(), TOO_MANY_SESSIONS)?;
    limit_content(invite, facts.config, ["7.3.1.4/proxy.3", "7.3.1.4/proxy.4a", "7.3.1.4/proxy.4b"], trace)
}

/// Every branch has these three steps, under its own numbers.
fn limit_content<'c>(
    invite: Message<'_>,
    config: &'c Config,
    [subject, types, size]: [&'static str; 3],
    trace: &mut Trace,
) -> Result<Discard, Refusal<'c>> {
    let (limits, mut discard) = (&config.content, Discard::default());
    trace.step(subject);
    discard.limit_subject(invite, limits);
    trace.check(types, discard.limit_types(invite, limits, OnExcess::Reject))?;
    trace.check(size, discard.limit_size(invite, limits))?;
    Ok(discard)
}

/// The steps of 7.3.1.1 that can refuse, taken before anything is sent.
fn check_answer_modes(invite: Message<'_>, trace: &mut Trace) -> Result<(), Refusal<'static>> {
    trace.require(
        "7.3.1.1/invite.13c",
        !requires_answer_mode(invite, "Auto"),
        not_allowed("Answer-Mode: Auto;require"),
    )?;
    let is_known_mode = !invite.has(HeaderKind::PrivAnswerMode) || asks_to_override(invite);
    trace.require("7.3.1.1/invite.14b", is_known_mode, not_allowed("a Priv-Answer-Mode other than Auto"))
}
