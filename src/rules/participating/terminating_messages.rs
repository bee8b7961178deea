//! 7.3.2.1, 7.3.2.3 and 7.3.2.3.2: what the terminating Participating Function sends.

use super::terminating::{AnswerMode, Decision};
use crate::body::Sdp;
use crate::config::Config;
use crate::rules::content::{Discard, is_list};
use crate::rules::identity::{Identity, assert_identity, copy_privacy, named};
use crate::rules::sdp::{self, Codecs, Role};
use crate::rules::seal::Seal;
use crate::rules::trace::{Trace, Writer};
use crate::rules::vocabulary::{
    DISCRETE_MEDIA, Leg, MANUAL_REQUIRED, RELEASE, ROLE_TAGS, TALKBURST, TALKBURST_REQUIRED,
};
use crate::rules::vocabulary::{accepted_contacts, asks_to_override, copy_tags};
use crate::sip::{Address, Draft, Edits, HeaderKind, Message, NameAddr, Params, WriteSip};
use crate::stack::{ALLOW, Refresher};

pub struct Invitation<'a> {
    pub invite: Message<'a>,
    pub offer: Sdp<'a>,
    pub identity: &'a Identity<'a>,
    pub decision: Decision,
}

/// The INVITE toward the client. The stack adds Session-Expires (step 4).
pub fn invite(out: &mut Writer<'_>, config: &Config, seal: &Seal, invitation: &Invitation<'_>, leg: Leg<'_>) {
    let Invitation { invite, offer, identity, decision: Decision { mode, discard, .. } } = *invitation;
    copy_privacy(out.step("7.3.2.1/invite.1"), invite);
    out.step("7.3.2.1/invite.2a").header(HeaderKind::AcceptContact, TALKBURST_REQUIRED);
    copy_other_wishes(out.step("7.3.2.1/invite.2b"), invite);
    out.step("7.3.2.1/invite.3").header(HeaderKind::UserAgent, RELEASE);
    out.trace.step("7.3.2.1/invite.5");
    out.step("7.3.2.1/invite.6").header(HeaderKind::Supported, "timer, norefersub");
    out.step("7.3.2.1/invite.7").header(HeaderKind::Allow, ALLOW);
    let contact = &mut out.step("7.3.2.1/invite.8").contact;
    contact.put((seal.contact_for(invite.contact_uri(), leg.host), ";+g.poc.talkburst;isfocus"));
    copy_tags(contact, invite.contact_params(), &[DISCRETE_MEDIA]);
    out.trace.step("7.3.2.1/invite.10");
    let named = identity.named(None, invite.value(HeaderKind::From));
    assert_identity(out.step("7.3.2.1/invite.9"), named, invite.wants_privacy(), leg.is_trusted);
    discard.copy_subject(out.step("7.3.2.1/invite.14"), invite);
    discard.copy_references(out.step("7.3.2.1/invite.15"), invite);

    let (offer_step, referrer_step) = match mode {
        AnswerMode::Automatic if asks_to_override(invite) => {
            out.step("7.3.2.3/7").header(HeaderKind::PrivAnswerMode, "Auto");
            ("7.3.2.3/9", "7.3.2.3/11")
        }
        AnswerMode::Automatic => {
            out.step("7.3.2.3/8").header(HeaderKind::AnswerMode, "Auto");
            ("7.3.2.3/9", "7.3.2.3/11")
        }
        AnswerMode::Manual => {
            out.step("7.3.2.3.2/4").header(HeaderKind::AnswerMode, MANUAL_REQUIRED);
            ("7.3.2.3.2/2b", "7.3.2.3.2/5")
        }
    };
    if !invite.wants_privacy() {
        out.step(referrer_step).copy(invite, HeaderKind::ReferredBy);
    }
    sdp::write(sdp::body_of(out.step(offer_step)), offer, Codecs::all(&config.media.codecs), leg.anchor, Role::Relay);
    discard.copy_parts(out.step("7.3.2.1/invite.13"), invite, &config.content, |_| false);
}

/// The edits of a manual answer without the media path. The stack adds Record-Route (step 3c).
pub fn proxied_invite(edits: &mut Edits<'_>, config: &Config, discard: Discard, trace: &mut Trace) {
    trace.step("7.3.2.3.2/3");
    // The list of the other invitees is for clients that have asked for it (7.3.4.1.2.5).
    discard.remove(edits, &config.content, is_list);
    trace.step("7.3.2.3.2/4");
    edits.remove(HeaderKind::PrivAnswerMode);
    edits.remove(HeaderKind::AnswerMode);
    edits.append(HeaderKind::AnswerMode, MANUAL_REQUIRED);
    trace.step("7.3.2.3.2/5");
    if edits.message().wants_privacy() {
        edits.remove(HeaderKind::ReferredBy);
    }
}

/// The invited user, as the Controlling Function is to see them.
pub struct Invitee<'a> {
    pub address: &'a Address,
    pub decision: Decision,
    /// The client's response, unless we speak before it does.
    pub response: Option<Message<'a>>,
    /// The identity in that response, if it can be believed.
    pub identity: Option<Identity<'a>>,
}

/// The 183 of an automatic answer. Whether it is reliable (step 2) is a setting.
pub fn unconfirmed(out: &mut Writer<'_>, config: &Config, invitee: &Invitee<'_>, leg: Leg<'_>) {
    out.trace.step("7.3.2.3/1");
    provisional(out, config, invitee, leg, true);
    out.step("7.3.2.3/3").header(HeaderKind::PAnswerState, "Unconfirmed");
}

pub fn provisional(out: &mut Writer<'_>, config: &Config, invitee: &Invitee<'_>, leg: Leg<'_>, is_first: bool) {
    let is_automatic = invitee.decision.mode == AnswerMode::Automatic;
    let is_private = invitee.asks_for_privacy() || (is_automatic && invitee.decision.is_private);
    out.step("7.3.2.1/18x.2").header(HeaderKind::Server, RELEASE);
    out.step("7.3.2.1/18x.3").header(HeaderKind::Allow, ALLOW);
    out.step("7.3.2.1/18x.4").contact.put(("<sip:", leg.host, ">;+g.poc.talkburst"));
    copy_tags(&mut out.step("7.3.2.1/18x.5").contact, invitee.contact_params(), &[DISCRETE_MEDIA]);
    copy_tags(&mut out.step("7.3.2.1/18x.6").contact, invitee.contact_params(), &ROLE_TAGS);
    out.trace.step("7.3.2.1/18x.8");
    invitee.assert_identity(out.step("7.3.2.1/18x.7"), config, is_private, leg);
    if is_private || is_automatic {
        out.step("7.3.2.1/18x.9").header(HeaderKind::Privacy, if is_private { "id" } else { "none" });
    }
    if is_first {
        invitee.decision.discard.warn(out.step("7.3.2.1/18x.11"), &config.domain);
    }
}

/// The headers of the 200. The stack adds Require and Session-Expires with the refresher that is returned.
pub fn ok(out: &mut Writer<'_>, config: &Config, invitee: &Invitee<'_>, leg: Leg<'_>) -> Refresher {
    out.trace.step("7.3.2.1/200.3");
    invitee.assert_identity(out.step("7.3.2.1/200.2"), config, invitee.asks_for_privacy(), leg);
    if invitee.asks_for_privacy() {
        out.step("7.3.2.1/200.4").header(HeaderKind::Privacy, "id");
    }
    out.step("7.3.2.1/200.8").header(HeaderKind::Allow, ALLOW);
    out.step("7.3.2.1/200.9").header(HeaderKind::Server, RELEASE);
    out.trace.step("7.3.2.1/200.16");
    out.step("7.3.2.1/200.10").contact.put(("<sip:", leg.host, ";b2bua>;+g.poc.talkburst"));
    copy_tags(&mut out.step("7.3.2.1/200.11").contact, invitee.contact_params(), &[DISCRETE_MEDIA]);
    copy_tags(&mut out.step("7.3.2.1/200.12").contact, invitee.contact_params(), &ROLE_TAGS);
    invitee.decision.discard.warn(out.step("7.3.2.1/200.13"), &config.domain);
    if let Some(response) = invitee.response {
        out.step("7.3.2.1/200.17").copy(response, HeaderKind::AcceptLanguage);
    }
    out.trace.step("7.3.2.1/200.6");
    Refresher::Uas
}

impl<'a> Invitee<'a> {
    fn asks_for_privacy(&self) -> bool {
        self.response.is_some_and(|response| response.wants_privacy())
    }

    fn contact_params(&self) -> Params<'a> {
        self.response.map(|response| response.contact_params()).unwrap_or_default()
    }

    /// Without an identity from the core, the user is the one that we invited.
    fn assert_identity(&self, draft: &mut Draft, config: &Config, is_private: bool, leg: Leg<'_>) {
        let nick_name = config.people.user(self.address).and_then(|user| user.nick_name.as_deref());
        let to = self.response.and_then(|response| response.value(HeaderKind::To));
        match &self.identity {
            Some(identity) => assert_identity(draft, identity.named(nick_name, to), is_private, leg.is_trusted),
            None => assert_identity(
                draft,
                named(self.address.as_bytes(), nick_name, to.and_then(NameAddr::parse)),
                is_private,
                leg.is_trusted,
            ),
        }
    }
}

/// Every Accept-Contact that asks for more than the PoC feature tag.
fn copy_other_wishes(draft: &mut Draft, invite: Message<'_>) {
    let asks_for_more = |wish: &Params<'_>| {
        wish.iter().any(|param| !(TALKBURST.names(&param) || param.is("require") || param.is("explicit")))
    };
    for wish in accepted_contacts(invite).filter(asks_for_more) {
        draft.headers.line_with(|line| {
            line.put("Accept-Contact: *");
            wish.iter().for_each(|param| line.put(param.text));
        });
    }
}
