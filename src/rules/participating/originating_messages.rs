//! 7.3.1.1 and the rest of 7.3.1.4: what the originating Participating Function sends as a B2BUA.

use crate::body::{Part, Sdp};
use crate::config::{Config, User};
use crate::rules::content::{Discard, is_recipient_list};
use crate::rules::identity::{Identity, assert_identity, copy_privacy};
use crate::rules::sdp::{self, Codecs, Role};
use crate::rules::seal::Seal;
use crate::rules::trace::Writer;
use crate::rules::vocabulary::{
    BOX_TAGS, DISCRETE_MEDIA, DISPATCHER, Leg, MODERATOR, RELEASE, ROLE_TAGS, TALKBURST_REQUIRED,
};
use crate::rules::vocabulary::{accepted_contacts, copy_tags, requires_answer_mode};
use crate::sip::{Draft, HeaderKind, Message, WriteSip};
use crate::stack::{ALLOW, Refresher};

pub struct Caller<'a> {
    pub invite: Message<'a>,
    pub offer: Sdp<'a>,
    pub identity: &'a Identity<'a>,
    pub user: &'a User,
    pub discard: Discard,
}

/// The INVITE toward the Controlling Function. The stack adds Session-Expires (step 7).
pub fn invite(out: &mut Writer<'_>, config: &Config, caller: &Caller<'_>, leg: Leg<'_>) {
    let Caller { invite, offer, identity, user, discard } = *caller;
    out.step("7.3.1.1/invite.2").copy(invite, HeaderKind::Privacy);
    out.step("7.3.1.1/invite.4").header(HeaderKind::AcceptContact, TALKBURST_REQUIRED);
    out.step("7.3.1.1/invite.5").header(HeaderKind::UserAgent, RELEASE);
    out.step("7.3.1.1/invite.8").header(HeaderKind::Supported, "timer");
    out.step("7.3.1.1/invite.10").header(HeaderKind::Allow, ALLOW);
    out.trace.step("7.3.1.1/invite.3");
    let named = identity.named(user.nick_name.as_deref(), invite.value(HeaderKind::From));
    assert_identity(out.step("7.3.1.1/invite.11"), named, invite.wants_privacy(), leg.is_trusted);
    if requires_answer_mode(invite, "Manual") {
        out.step("7.3.1.1/invite.13a").copy(invite, HeaderKind::AnswerMode);
    }
    out.step("7.3.1.1/invite.14a").copy(invite, HeaderKind::PrivAnswerMode);
    out.step("7.3.1.1/invite.22").contact.put(("<sip:", leg.host, ";b2bua>"));
    out.step("7.3.1.1/invite.15").contact.put(";+g.poc.talkburst");
    copy_tags(&mut out.step("7.3.1.1/invite.16").contact, invite.contact_params(), &[DISCRETE_MEDIA]);
    copy_tags(&mut out.step("7.3.1.1/invite.17").contact, invite.contact_params(), &[DISPATCHER]);
    copy_tags(&mut out.step("7.3.1.1/invite.18").contact, invite.contact_params(), &[MODERATOR]);
    if Part::of(invite).find(is_recipient_list).is_some() {
        out.step("7.3.1.1/invite.20").header(HeaderKind::Require, "recipient-list-invite");
    }
    out.step("7.3.1.1/invite.21").copy(invite, HeaderKind::AcceptLanguage);
    copy_wish_for_a_box(out.step("7.3.1.1/invite.23"), invite);

    sdp::write(
        sdp::body_of(out.step("7.3.1.4/b2bua.16")),
        offer,
        Codecs::all(&config.media.codecs),
        leg.anchor,
        Role::Relay,
    );
    discard.copy_parts(out.step("7.3.1.4/b2bua.19"), invite, &config.content, is_recipient_list);
    discard.copy_subject(out.step("7.3.1.4/b2bua.21"), invite);
    discard.copy_references(out.step("7.3.1.4/b2bua.22"), invite);
}

/// A response of the Controlling Function, with the identity in it if that can be believed.
pub struct Response<'a> {
    pub message: Message<'a>,
    pub identity: Option<Identity<'a>>,
}

pub fn provisional(out: &mut Writer<'_>, seal: &Seal, response: &Response<'_>, leg: Leg<'_>) {
    out.step("7.3.1.1/18x.2").header(HeaderKind::Server, RELEASE);
    copy_identity(out.step("7.3.1.1/18x.3"), response, leg);
    write_contact(out.step("7.3.1.1/18x.4"), seal, response.message, leg);
    copy_privacy(out.step("7.3.1.1/18x.5"), response.message);
    out.step("7.3.1.4/180.4").copy(response.message, HeaderKind::Warning);
}

/// The headers of the 200. The stack adds Require and Session-Expires with the refresher that is returned.
pub fn ok(out: &mut Writer<'_>, seal: &Seal, response: &Response<'_>, leg: Leg<'_>) -> Refresher {
    out.step("7.3.1.1/200.2").header(HeaderKind::Server, RELEASE);
    out.step("7.3.1.1/200.6").header(HeaderKind::Allow, ALLOW);
    write_contact(out.step("7.3.1.1/200.7"), seal, response.message, leg);
    copy_identity(out.step("7.3.1.1/200.8"), response, leg);
    copy_privacy(out.step("7.3.1.1/200.9"), response.message);
    out.step("7.3.1.1/200.10").header(HeaderKind::Supported, "timer, norefersub");
    out.step("7.3.1.4/200.5").copy(response.message, HeaderKind::PAnswerState);
    out.step("7.3.1.4/200.6").copy(response.message, HeaderKind::Warning);
    out.trace.step("7.3.1.1/200.4");
    Refresher::Uac
}

fn copy_wish_for_a_box(draft: &mut Draft, invite: Message<'_>) {
    for wish in accepted_contacts(invite).filter(|&params| BOX_TAGS.iter().any(|tag| tag.find(params).is_some())) {
        draft.headers.line_with(|line| {
            line.put("Accept-Contact: *");
            copy_tags(line, wish, &BOX_TAGS);
            ["require", "explicit"]
                .into_iter()
                .filter(|name| wish.get(name).is_some())
                .for_each(|name| line.put((";", name)));
        });
    }
}

fn copy_identity(draft: &mut Draft, response: &Response<'_>, leg: Leg<'_>) {
    if let Some(identity) = &response.identity {
        assert_identity(draft, identity.named(None, None), response.message.wants_privacy(), leg.is_trusted);
    }
}

fn write_contact(draft: &mut Draft, seal: &Seal, response: Message<'_>, leg: Leg<'_>) {
    draft.contact.put((seal.contact_for(response.contact_uri(), leg.host), ";+g.poc.talkburst;isfocus"));
    copy_tags(&mut draft.contact, response.contact_params(), &ROLE_TAGS);
}
