//! 7.2.2.1: the INVITE that the Controlling Function sends.

use super::focus::Focus;
use super::media::offered_floor_terms;
use crate::body::{Change, Part, Recipient, recipients};
use crate::config::{Config, ContentHeaders};
use crate::rules::content::{Added, Discard, is_recipient_list, write_history_part};
use crate::rules::identity::{ANONYMOUS, Identity, assert_identity};
use crate::rules::sdp::{self, Offer, Role, Terms};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{Leg, RELEASE, TALKBURST_REQUIRED, asks_as_release_1};
use crate::rules::writer::Writer;
use crate::rules::{box_tags, qoe, recording_notice};
use crate::sip::{Address, HeaderKind, Message, Piece, WriteSip};
use crate::stack::ALLOW;

/// The same for everybody whom one request invites.
pub struct Invitation<'a> {
    pub config: &'a Config,
    pub focus: Focus<'a>,
    /// The inviter's INVITE, or the one that their REFER stands for.
    pub request: Message<'a>,
    pub inviter: &'a Identity<'a>,
    pub is_anonymous: bool,
    pub offer: Offer<'a>,
    pub discard: Discard,
}

impl Invitation<'_> {
    /// Whom P-Asserted-Identity names.
    pub fn originator(&self) -> &Address {
        self.focus.group.map_or(&self.inviter.address, |group| &group.address)
    }

    /// The value of From.
    pub fn from(&self) -> Vec<u8> {
        match self.focus.group_name() {
            Some(name) => name.to_vec(),
            None if self.is_anonymous || self.request.is_from_anonymous() => ANONYMOUS.to_vec(),
            None => self.inviter.named(None, self.request.value(HeaderKind::From)).to_vec(),
        }
    }

    /// The stack adds Session-Expires (step 9).
    pub fn write(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        let Invitation { focus, request, inviter, is_anonymous, .. } = *self;
        out.step("7.2.2.1/1").header(HeaderKind::AcceptContact, TALKBURST_REQUIRED);
        out.step("7.2.2.1/3").header(HeaderKind::UserAgent, RELEASE);
        out.steps(["7.2.2.1/4", "7.2.2.1/5", "7.2.2.1/10"]).header(HeaderKind::Supported, "100rel, norefersub, timer");
        if let Some(name) = focus.group_name() {
            out.step("7.2.2.1/6b").header(HeaderKind::PAssertedIdentity, name);
        } else {
            let name = (inviter.named(None, request.value(HeaderKind::From)), inviter.alias());
            assert_identity(out.step("7.2.2.1/6a"), name, is_anonymous, leg.is_trusted);
        }
        // The invitee's Participating Function takes it out of a private invitation.
        if !is_anonymous || leg.is_trusted {
            out.step("7.2.2.1/7").header(HeaderKind::ReferredBy, ("<", inviter.uri(), ">"));
        }
        out.step("7.2.2.1/8").contact.put(focus.contact());
        if is_anonymous {
            out.step("7.2.2.1/11").header(HeaderKind::Privacy, "id");
        }
        out.step("7.2.2.1/12").header(HeaderKind::Allow, ALLOW);
        out.copy("7.2.2.1/13", request, HeaderKind::AnswerMode);
        out.copy("7.2.2.1/13", request, HeaderKind::PrivAnswerMode);
        if asks_as_release_1(request) && !request.has(HeaderKind::PrivAnswerMode) {
            out.step("7.2.2.1/13").header(HeaderKind::PrivAnswerMode, "Auto");
        }
        self.write_the_rest(out, leg);
    }

    /// What the text of 7.2.2.1 leaves to the procedures that use it.
    fn write_the_rest(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        let Invitation { config, focus, request, offer, discard, .. } = *self;
        const STEP: &str = "7.2.2/content";
        let terms =
            Terms { floor: Some(offered_floor_terms(focus.group, config)), ..leg.terms(Role::FocusOffering, config) };
        offer.write(sdp::body_of(out.step(STEP)), terms, &mut Trace::default());
        let others = self.invited_parties();
        let write_list = |_: &Part<'_>, out: &mut Vec<u8>| write_history_part(out, &others);
        out.trace.step_if("7.2.2/invited-parties", !others.is_empty());
        discard.copy_parts(out.draft, request, &config.content, |part| match part {
            _ if is_recipient_list(part) && !others.is_empty() => Change::Rewrite(&write_list),
            _ => Change::Remove,
        });
        if recording_notice::pass_on(out.draft, request, config) {
            out.trace.step("7.2.2/old-caller");
        }
        discard.copy(out, STEP, request, &ContentHeaders::ALL, Added::default());
        out.trace.step_if(
            "7.2.2/box",
            box_tags::copy_required(out.draft, request) | box_tags::copy_rejected(out.draft, request),
        );
        if qoe::has_priority(request, &config.qoe) {
            out.copy(STEP, request, HeaderKind::ResourcePriority);
        }
        if config.participating.crisis_handling {
            out.copy(STEP, request, HeaderKind::Priority);
        }
    }

    /// The list, if it has anything to tell an invitee. The inviter may have put themself on it.
    fn invited_parties(&self) -> Vec<Recipient> {
        let list =
            (self.focus.group.is_none() && self.config.participating.invited_parties && !self.discard.has_wrapping())
                .then(|| recipients(&Part::of(self.request).find(is_recipient_list)?.xml()).ok());
        let mut listed = list.flatten().unwrap_or_default();
        listed.retain(|entry| {
            Address::parse(entry.uri.as_bytes()).is_some_and(|address| address != self.inviter.address)
        });
        if listed.len() > 1 || listed.iter().any(Recipient::is_named) { listed } else { Vec::new() }
    }
}
