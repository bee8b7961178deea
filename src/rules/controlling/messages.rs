//! 7.2.1.1 and 7.2.2.1: what the Controlling Function sends.

use super::setup::{Plan, is_unconfirmed};
use crate::body::Change;
use crate::config::{Config, ContentHeaders};
use crate::rules::content::{Added, Discard, Warned, is_recipient_list};
use crate::rules::identity::{Identity, assert_identity};
use crate::rules::qoe;
use crate::rules::sdp::{self, Role};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{Leg, RELEASE, TALKBURST_REQUIRED};
use crate::rules::writer::Writer;
use crate::sip::{HeaderKind, Message, Piece, WriteSip};
use crate::stack::{ALLOW, Refresher, Token};

/// What all messages of one session say about it.
#[derive(Clone, Copy)]
pub struct Focus<'a> {
    pub token: Token,
    /// The same on every leg, so that all members know the session by one identity.
    pub host: &'a [u8],
    pub is_one_to_one: bool,
}

impl Focus<'_> {
    pub const USER_PREFIX: &'static str = "s.";

    fn contact(&self) -> impl Piece {
        let session_type = if self.is_one_to_one { "1-1" } else { "adhoc" };
        (
            "<sip:",
            Focus::USER_PREFIX,
            self.token,
            "@",
            self.host,
            ";session=",
            session_type,
            ">;+g.poc.talkburst;isfocus",
        )
    }
}

pub struct Initiator<'a> {
    pub invite: Message<'a>,
    pub identity: &'a Identity<'a>,
    pub plan: &'a Plan<'a>,
}

/// The INVITE to one invitee. The stack adds Session-Expires (step 9).
pub fn invite(out: &mut Writer<'_>, config: &Config, focus: Focus<'_>, initiator: &Initiator<'_>, leg: Leg<'_>) {
    let Initiator { invite, identity, plan } = *initiator;
    let is_private = invite.wants_privacy();
    out.step("7.2.2.1/1").header(HeaderKind::AcceptContact, TALKBURST_REQUIRED);
    out.step("7.2.2.1/3").header(HeaderKind::UserAgent, RELEASE);
    out.trace.step("7.2.2.1/4");
    out.trace.step("7.2.2.1/5");
    out.step("7.2.2.1/10").header(HeaderKind::Supported, "100rel, norefersub, timer");
    assert_identity(
        out.step("7.2.2.1/6a"),
        (identity.named(None, invite.value(HeaderKind::From)), identity.alias()),
        is_private,
        leg.is_trusted,
    );
    if leg.is_trusted || !is_private {
        out.step("7.2.2.1/7").header(HeaderKind::ReferredBy, ("<", identity.uri(), ">"));
    }
    out.step("7.2.2.1/8").contact.put(focus.contact());
    out.privacy("7.2.2.1/11", invite);
    out.step("7.2.2.1/12").header(HeaderKind::Allow, ALLOW);
    out.step("7.2.2.1/13").copy(invite, HeaderKind::AnswerMode);
    out.draft.copy(invite, HeaderKind::PrivAnswerMode);

    const STEP: &str = "7.2.1.2/invitation";
    plan.offer.write(sdp::body_of(out.step(STEP)), leg.terms(Role::FocusOffering, config), &mut Trace::default());
    // Our own terminating function shows the list only as its entries and the invitee allow (7.3.4.1.2.5).
    let is_shown = leg.is_inside && config.participating.invited_parties;
    plan.discard.copy_parts(out.draft, invite, &config.content, |part| {
        if is_shown && is_recipient_list(part) { Change::Keep } else { Change::Remove }
    });
    plan.discard.copy(out, STEP, invite, &ContentHeaders::ALL, Added::default());
    if qoe::has_priority(invite, &config.qoe) {
        out.copy(STEP, invite, HeaderKind::ResourcePriority);
    }
}

/// The 180. `warnings` are the whole Warning lines that the invitees have sent.
pub fn provisional(out: &mut Writer<'_>, config: &Config, focus: Focus<'_>, discard: Discard, warnings: &[u8]) {
    out.step("7.2.1.1/18x.2").header(HeaderKind::Server, RELEASE);
    out.step("7.2.1.1/18x.3").header(HeaderKind::Allow, ALLOW);
    out.step("7.2.1.1/18x.4a").header(HeaderKind::PAssertedIdentity, ("<", &config.conference_factory, ">"));
    out.step("7.2.1.1/18x.5").contact.put(focus.contact());
    discard.warn(out, &config.domain, &mut Warned::default(), ["7.2.1.1/18x.6"; 3]);
    out.step("7.2.1.1/18x.7").headers.put(warnings);
}

/// The headers of the 200 that `cause` prompts. The stack adds Require and Session-Expires with the refresher that is
/// returned.
pub fn ok(
    out: &mut Writer<'_>,
    config: &Config,
    focus: Focus<'_>,
    discard: Discard,
    warnings: &[u8],
    cause: Message<'_>,
) -> Refresher {
    out.step("7.2.1.1/200.2").header(HeaderKind::Allow, ALLOW);
    out.step("7.2.1.1/200.5a").header(HeaderKind::PAssertedIdentity, ("<", &config.conference_factory, ">"));
    out.step("7.2.1.1/200.6").contact.put(focus.contact());
    out.step("7.2.1.1/200.7").header(HeaderKind::Server, RELEASE);
    discard.warn(out, &config.domain, &mut Warned::default(), ["7.2.1.1/200.8"; 3]);
    out.step("7.2.1.1/200.9").headers.put(warnings);
    if is_unconfirmed(cause) {
        out.step("7.2.1.2/unconfirmed").header(HeaderKind::PAnswerState, "Unconfirmed");
    }
    out.trace.step("7.2.1.1/200.3");
    Refresher::Uac
}
