//! 7.3.1.1 and the rest of 7.3.1.4: what the originating Participating Function sends.

use super::originating::Admission;
use super::relay::{self, is_relay};
use crate::body::{Change, EXTERNAL_BODY, Part, SDP};
use crate::config::{Config, Relay, User};
use crate::rules::content::{Added, Discard, REFERENCES, Warned, is_recipient_list};
use crate::rules::identity::{Identity, assert_identity};
use crate::rules::sdp::{self, Role, Terms};
use crate::rules::seal::Seal;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{DISCRETE_MEDIA, DISPATCHER, FDCFO, INTERWORKING, MODERATOR, ROLE_TAGS};
use crate::rules::vocabulary::{Leg, RELEASE, TALKBURST_REQUIRED};
use crate::rules::vocabulary::{asks_as_release_1, copy_tags, requires_answer_mode};
use crate::rules::writer::Writer;
use crate::rules::{box_tags, qoe, recording_notice};
use crate::sip::{Draft, Edits, HeaderKind, Message, Params, Piece, WriteSip};
use crate::stack::{ALLOW, Refresher};

const MIXED: &str = "multipart/mixed";

pub struct Caller<'a> {
    pub config: &'a Config,
    pub invite: Message<'a>,
    pub identity: &'a Identity<'a>,
    pub user: &'a User,
    pub admission: Admission<'a>,
    /// Whether `invite` stands for a REFER over a Pre-established Session.
    pub is_referred: bool,
}

impl Caller<'_> {
    /// The INVITE toward the Controlling Function.
    pub fn invite(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        let Caller { config, invite, admission: Admission { offer, discard, assigned, terms }, .. } = *self;
        let pick = |on_demand, referred| if self.is_referred { referred } else { on_demand };
        out.trace.step(pick("7.3.1.4/b2bua.14", "7.3.1.5/13"));
        self.write_general(out, leg);
        if qoe::has_priority(invite, &config.qoe) {
            out.copy(pick("7.3.1.4/b2bua.20", "7.3.1.5/16"), invite, HeaderKind::ResourcePriority);
        }
        out.trace.step(pick("7.3.1.4/b2bua.16", "7.3.1.5/17"));
        let role = if self.is_referred { Role::StandbyOffering } else { Role::Relay };
        offer.write(
            sdp::body_of(out.draft),
            Terms { has_qoe: false, assigned, ..leg.terms(role, config) },
            &mut Trace::default(),
        );

        let relays =
            !self.is_referred && config.content.relay != Relay::Off && Part::of(invite).find(is_relay).is_some();
        if relays {
            out.step("7.3.1.1/invite.29").header(HeaderKind::Accept, (SDP, ", ", EXTERNAL_BODY));
            out.trace.step_if("7.3.1.4/b2bua.17", config.content.relay == Relay::Strip);
            out.trace.step_if("7.3.1.1/invite.30", !config.content.emcs_rf.is_empty());
            out.trace.step_if("7.3.1.4/b2bua.18", !config.content.emcs_rf.is_empty());
        }
        let rewrite = |part: &Part<'_>, out: &mut Vec<u8>| relay::rewrite(part, out, &config.content);
        let has_parts = discard.copy_parts(out.draft, invite, &config.content, |part| match part {
            _ if is_recipient_list(part) => Change::Keep,
            _ if relays && is_relay(part) => Change::Rewrite(&rewrite),
            _ => Change::Remove,
        });
        out.trace.step_if(pick("7.3.1.4/b2bua.19", "7.3.1.5/20"), has_parts);

        if has_parts && !Part::of(invite).is(MIXED) && Part::of(invite).find(is_recipient_list).is_some() {
            out.draft.content_type = (MIXED, Params::split(invite.content_type()).1.text()).to_vec();
        }

        out.trace.step_if("7.3.1.1/invite.old-caller", recording_notice::pass_on(out.draft, invite, config));

        let added = Added { text: terms.addition, references: terms.addition };
        discard.copy(out, pick("7.3.1.4/b2bua.21", "7.3.1.5/18"), invite, &[HeaderKind::Subject], added);
        discard.copy(out, pick("7.3.1.4/b2bua.22", "7.3.1.5/19"), invite, &REFERENCES, added);
        added.write(out, ["7.3.1.1/invite.26", "7.3.1.1/invite.27"]);
    }

    /// The headers of 7.3.1.1. The stack adds Session-Expires (step 7).
    fn write_general(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        let Caller { config, invite, identity, user, .. } = *self;
        out.copy("7.3.1.1/invite.2", invite, HeaderKind::Privacy);
        out.step("7.3.1.1/invite.4").header(HeaderKind::AcceptContact, TALKBURST_REQUIRED);
        out.step("7.3.1.1/invite.5").header(HeaderKind::UserAgent, RELEASE);
        out.step("7.3.1.1/invite.8").header(HeaderKind::Supported, "timer");
        out.step("7.3.1.1/invite.10").header(HeaderKind::Allow, ALLOW);
        let named = (identity.named(user.nick_name.as_deref(), invite.value(HeaderKind::From)), identity.alias());
        assert_identity(
            out.steps(["7.3.1.1/invite.3", "7.3.1.1/invite.11"]),
            named,
            invite.wants_privacy(),
            leg.is_trusted,
        );
        self.write_answer_modes(out, leg);

        out.step("7.3.1.1/invite.22").contact.put(("<sip:", leg.host, ";b2bua>"));
        out.step("7.3.1.1/invite.15").contact.put(";+g.poc.talkburst");
        let tags = invite.contact_params();
        out.tags("7.3.1.1/invite.6", tags, &[FDCFO]);
        out.tags("7.3.1.1/invite.16", tags, &[DISCRETE_MEDIA]);
        out.tags("7.3.1.1/invite.17", tags, &[DISPATCHER]);
        out.tags(if self.is_referred { "7.3.1.5/15" } else { "7.3.1.1/invite.18" }, tags, &[MODERATOR]);
        out.tags("7.3.1.1/invite.19", tags, &[INTERWORKING]);
        if Part::of(invite).find(is_recipient_list).is_some() {
            out.step("7.3.1.1/invite.20").header(HeaderKind::Require, "recipient-list-invite");
        }
        out.copy("7.3.1.1/invite.21", invite, HeaderKind::AcceptLanguage);
        out.trace.step_if("7.3.1.1/invite.23", box_tags::copy_required(out.draft, invite));
        out.trace.step_if("7.3.1.1/invite.box", box_tags::copy_rejected(out.draft, invite));
        if config.participating.crisis_handling {
            out.copy("7.3.1.1/invite.24", invite, HeaderKind::Priority);
        }
    }

    fn write_answer_modes(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        let invite = self.invite;
        if requires_answer_mode(invite, "Manual") {
            out.copy("7.3.1.1/invite.13a", invite, HeaderKind::AnswerMode);
        } else {
            out.trace.step_if("7.3.1.1/invite.13b", invite.has(HeaderKind::AnswerMode));
        }
        out.copy("7.3.1.1/invite.14a", invite, HeaderKind::PrivAnswerMode);
        if asks_as_release_1(invite) {
            let draft = out.step("7.3.1.4/release1.7");
            draft.headers.put((!invite.has(HeaderKind::PrivAnswerMode)).then_some("Priv-Answer-Mode: Auto\r\n"));
            // Another server may be of either release.
            draft.headers.put((!leg.is_inside).then_some("P-Alerting-Mode: MAO\r\n"));
        }
    }
}

/// The edits of the proxy branch. The stack adds Record-Route (step 7).
pub fn proxied_invite(edits: &mut Edits<'_>, config: &Config, discard: Discard, trace: &mut Trace) {
    let (invite, content) = (edits.message(), &config.content);
    if !asks_as_release_1(invite) {
        edits.remove(HeaderKind::PAlertingMode);
    }
    edits.remove(HeaderKind::PTalkburstMedia);
    if content.relay != Relay::Off && Part::of(invite).find(is_relay).is_some() {
        trace.step_if("7.3.1.4/proxy.8", content.relay == Relay::Strip);
        trace.step_if("7.3.1.4/proxy.9", !content.emcs_rf.is_empty());
    }
    let rewrite = |part: &Part<'_>, out: &mut Vec<u8>| relay::rewrite(part, out, content);
    discard.remove(edits, content, |part| if is_relay(part) { Change::Rewrite(&rewrite) } else { Change::Keep });
    trace.step("7.3.1.4/proxy.10");
}

/// A response of the Controlling Function.
pub struct Response<'a> {
    pub config: &'a Config,
    pub seal: &'a Seal,
    pub message: Message<'a>,
    /// The identity in it, if that can be believed.
    pub identity: Option<Identity<'a>>,
    /// What we removed before our own Controlling Function, which would have warned of it.
    pub discard: Discard,
}

impl Response<'_> {
    pub fn provisional(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        out.steps(["7.3.1.4/180.3", "7.3.1.1/18x.2"]).header(HeaderKind::Server, RELEASE);
        self.copy_identity(out, "7.3.1.1/18x.3", leg);
        self.write_contact(out.step("7.3.1.1/18x.4"), leg);
        out.privacy("7.3.1.1/18x.5", self.message);
        self.write_warnings(out, "7.3.1.4/180.4");
    }

    /// The headers of the 200. The stack adds Require and Session-Expires with the refresher that is returned.
    pub fn ok(&self, out: &mut Writer<'_>, leg: Leg<'_>) -> Refresher {
        out.steps(["7.3.1.4/200.3", "7.3.1.1/200.2"]).header(HeaderKind::Server, RELEASE);
        out.step("7.3.1.1/200.6").header(HeaderKind::Allow, ALLOW);
        self.write_contact(out.step("7.3.1.1/200.7"), leg);
        self.copy_identity(out, "7.3.1.1/200.8", leg);
        out.privacy("7.3.1.1/200.9", self.message);
        out.step("7.3.1.1/200.10").header(HeaderKind::Supported, "timer, norefersub");
        out.trace.step("7.3.1.4/200.4");
        out.copy("7.3.1.4/200.5", self.message, HeaderKind::PAnswerState);
        self.write_warnings(out, "7.3.1.4/200.6");
        out.trace.step("7.3.1.1/200.4");
        Refresher::Uac
    }

    pub(super) fn copy_identity(&self, out: &mut Writer<'_>, id: &'static str, leg: Leg<'_>) {
        if let Some(identity) = &self.identity {
            assert_identity(out.step(id), identity.named(None, None), self.message.wants_privacy(), leg.is_trusted);
        }
    }

    pub(super) fn write_contact(&self, draft: &mut Draft, leg: Leg<'_>) {
        draft.contact.put((self.seal.contact_for(self.message.contact_uri(), leg.host), ";+g.poc.talkburst;isfocus"));
        copy_tags(&mut draft.contact, self.message.contact_params(), &ROLE_TAGS);
    }

    pub(super) fn write_warnings(&self, out: &mut Writer<'_>, id: &'static str) {
        self.discard.warn(out, &self.config.domain, &mut Warned::default(), ["7.3.1.4/own.warning"; 3]);
        out.copy(id, self.message, HeaderKind::Warning);
    }
}
