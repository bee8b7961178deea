//! 7.3.2.1 and 7.3.2.3: the INVITE that the terminating Participating Function sends toward the client.

use super::invited_parties::InvitedParties;
use super::receivers::{AnswerMode, Attempt};
use crate::body::policy::Addition;
use crate::body::{Change, PocBox};
use crate::config::{Config, User};
use crate::rules::content::{Added, REFERENCES};
use crate::rules::identity::{Identity, assert_identity};
use crate::rules::sdp::{self, Offer, Role};
use crate::rules::seal::Seal;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{DISCRETE_MEDIA, Leg, MANUAL_REQUIRED, RELEASE, TALKBURST, TALKBURST_REQUIRED};
use crate::rules::vocabulary::{accepted_contacts, asks_to_override};
use crate::rules::writer::Writer;
use crate::rules::{box_tags, qoe, recording_notice};
use crate::sip::{Edits, HeaderKind, Message, Params, WriteSip};
use crate::stack::ALLOW;

/// For a group that allows phones.
const TALKBURST_PREFERRED: &str = "*;+g.poc.talkburst";

pub struct Invitation<'a> {
    pub config: &'a Config,
    pub invite: Message<'a>,
    pub identity: &'a Identity<'a>,
    pub attempt: &'a Attempt,
    pub addition: Option<&'a Addition>,
    pub user: &'a User,
}

impl Invitation<'_> {
    /// 7.3.2.3, 7.3.2.3.2 and 7.3.2.3.4 as a B2BUA. `offer` has lost the streams that are barred.
    pub fn on_demand(&self, out: &mut Writer<'_>, offer: Offer<'_>, seal: &Seal, leg: Leg<'_>) {
        let contact = &mut out.step("7.3.2.1/invite.8").contact;
        contact.put((seal.contact_for(self.invite.contact_uri(), leg.host), ";+g.poc.talkburst;isfocus"));
        out.tags("7.3.2.1/invite.8d", self.invite.contact_params(), &[DISCRETE_MEDIA]);
        if let Some(kind) = self.attempt.poc_box {
            return self.write_for_box(out, offer, leg, kind);
        }
        self.answer_modes().for_each(|(step, kind, value)| out.step(step).header(kind, value));
        let steps = match self.attempt.mode {
            AnswerMode::Manual => ["7.3.2.3.2/2a", "7.3.2.3.2/2b", "7.3.2.3.2/6", "7.3.2.3.2/5"],
            AnswerMode::Automatic => ["7.3.2.3/5", "7.3.2.3/9", "7.3.2.3/10", "7.3.2.3/11"],
        };
        self.write(out, offer, leg, steps);
        self.attempt
            .exclusions
            .iter()
            .for_each(|value| out.step("7.3.2.1/invite.20").header(HeaderKind::RejectContact, &value[..]));
    }

    /// 7.3.2.3.3: the re-INVITE in a Pre-established Session, whose Contact is `contact`.
    pub fn over_pre_established(&self, out: &mut Writer<'_>, offer: Offer<'_>, contact: &[u8], leg: Leg<'_>) {
        out.step("7.3.2.3.3/4").contact.put(contact);
        self.write(out, offer, leg, ["7.3.2.3.3/1", "7.3.2.3.3/6", "7.3.2.3.3/7", "7.3.2.3.3/5"]);
    }

    /// 7.3.2.3.2 without the media path. For a host that cannot be a B2BUA, also the headers of the other attempts.
    pub fn proxied(&self, edits: &mut Edits<'_>, trace: &mut Trace) {
        let Invitation { config, invite, attempt, .. } = *self;
        trace.step("7.3.2.3.2/3");
        let parties = InvitedParties::of(invite, config, attempt, trace);
        attempt.discard.remove(edits, &config.content, |part| parties.change(part).unwrap_or(Change::Keep));
        self.added().edit(edits);
        attempt.exclusions.iter().for_each(|value| edits.append(HeaderKind::RejectContact, &value[..]));
        if self.excludes_box() {
            edits.append(HeaderKind::RejectContact, box_tags::preference(PocBox::Handset));
        }
        trace.step("7.3.2.3.2/4");
        [HeaderKind::PrivAnswerMode, HeaderKind::PAlertingMode, HeaderKind::AnswerMode]
            .into_iter()
            .for_each(|kind| edits.remove(kind));
        self.answer_modes().for_each(|(_, kind, value)| edits.append(kind, value));
        if let Some(kind) = attempt.poc_box.filter(|&kind| !box_tags::is_required(invite, kind)) {
            edits.append(HeaderKind::AcceptContact, box_tags::preference(kind));
        }
        edits.remove(HeaderKind::PTalkburstMedia);
        if attempt.allows_phones && attempt.poc_box.is_none() {
            edits.remove(HeaderKind::AcceptContact);
            edits.append(HeaderKind::AcceptContact, TALKBURST_PREFERRED);
        }
        if invite.wants_privacy() {
            edits.remove(HeaderKind::ReferredBy);
        }
    }

    /// 7.3.2.3.4.4. The text for the network's box was not at hand, so it gets what the handset's does.
    fn write_for_box(&self, out: &mut Writer<'_>, offer: Offer<'_>, leg: Leg<'_>, kind: PocBox) {
        let Invitation { config, invite, .. } = *self;
        let pick = |handset| if kind == PocBox::Handset { handset } else { "7.3.2.3.4.3/invite" };
        self.write(out, offer, leg, ["7.3.2.3.4.4/2", "7.3.2.3.4.4/3", "7.3.2.3.4.4/9", "7.3.2.3.4.4/8"].map(pick));
        out.step(pick("7.3.2.3.4.4/5")).header(HeaderKind::AcceptContact, box_tags::preference(kind));
        out.copy(pick("7.3.2.3.4.4/6"), invite, HeaderKind::RejectContact);
        out.step(pick("7.3.2.3.4.4/7")).header(HeaderKind::AnswerMode, MANUAL_REQUIRED);
        if kind == PocBox::Network && recording_notice::is_owed(invite, config) {
            recording_notice::pass_on(out.step("7.3.2.1/invite.11"), invite, config);
        }
    }

    /// The headers that say how to answer, each after its step. Release 1.0 knows the override by another.
    fn answer_modes(&self) -> impl Iterator<Item = (&'static str, HeaderKind, &'static str)> {
        let Attempt { mode, has_release_1, has_release_2, .. } = *self.attempt;
        let headers = match mode {
            AnswerMode::Manual => [Some(("7.3.2.3.2/4", HeaderKind::AnswerMode, MANUAL_REQUIRED)), None],
            _ if !asks_to_override(self.invite) => [Some(("7.3.2.3/8", HeaderKind::AnswerMode, "Auto")), None],
            _ => [
                has_release_2.then_some(("7.3.2.3/7", HeaderKind::PrivAnswerMode, "Auto")),
                has_release_1.then_some(("7.3.2.3/release1", HeaderKind::PAlertingMode, "MAO")),
            ],
        };
        headers.into_iter().flatten()
    }

    /// What all three procedures share, each under its own numbers.
    fn write(
        &self,
        out: &mut Writer<'_>,
        offer: Offer<'_>,
        leg: Leg<'_>,
        [general, sdp, list, referrer]: [&'static str; 4],
    ) {
        let Invitation { config, invite, attempt, .. } = *self;
        out.trace.step(general);
        self.write_general(out, leg);
        out.trace.step(sdp);
        offer.write(sdp::body_of(out.draft), leg.terms(Role::Relay, config), out.trace);
        let parties = InvitedParties::of(invite, config, attempt, out.trace);
        out.trace.step_if(list, parties.is_shown());
        let has_parts = attempt
            .discard
            .copy_parts(out.draft, invite, &config.content, |part| parties.change(part).unwrap_or(Change::Remove));
        out.trace.step_if("7.3.2.1/invite.13", has_parts);
        if !invite.wants_privacy() {
            out.copy(referrer, invite, HeaderKind::ReferredBy);
        }
    }

    /// 7.3.2.1, but for Contact and the body.
    fn write_general(&self, out: &mut Writer<'_>, leg: Leg<'_>) {
        let Invitation { config, invite, identity, attempt, .. } = *self;
        out.privacy("7.3.2.1/invite.1", invite);
        let wanted = if attempt.allows_phones { TALKBURST_PREFERRED } else { TALKBURST_REQUIRED };
        out.step("7.3.2.1/invite.2a").header(HeaderKind::AcceptContact, wanted);
        // A wish for a client, or for the other kind of box, could only keep the INVITE from the box that it is for.
        for wish in accepted_contacts(invite).filter(|wish| attempt.poc_box.is_none() && asks_for_more(wish)) {
            out.step("7.3.2.1/invite.2b").header(HeaderKind::AcceptContact, ("*", wish.text()));
        }
        out.step("7.3.2.1/invite.3").header(HeaderKind::UserAgent, RELEASE);
        out.steps(["7.3.2.1/invite.5", "7.3.2.1/invite.6"]).header(HeaderKind::Supported, "timer, norefersub");
        out.step("7.3.2.1/invite.7").header(HeaderKind::Allow, ALLOW);
        let named = (identity.named(None, invite.value(HeaderKind::From)), identity.alias());
        assert_identity(
            out.steps(["7.3.2.1/invite.9", "7.3.2.1/invite.10"]),
            named,
            invite.wants_privacy(),
            leg.is_trusted,
        );
        if self.excludes_box() {
            out.step("7.3.2.1/invite.12").header(HeaderKind::RejectContact, box_tags::preference(PocBox::Handset));
        }
        if attempt.poc_box.is_none() {
            box_tags::copy_rejected(out.draft, invite);
        }
        attempt.discard.copy(out, "7.3.2.1/invite.14", invite, &[HeaderKind::Subject], self.added());
        attempt.discard.copy(out, "7.3.2.1/invite.15", invite, &REFERENCES, self.added());
        if qoe::has_priority(invite, &config.qoe) {
            out.copy("7.3.2.1/invite.16", invite, HeaderKind::ResourcePriority);
        }
        if config.participating.crisis_handling {
            out.copy("7.3.2.1/invite.17", invite, HeaderKind::Priority);
        }
        self.added().write(out, ["7.3.2.1/invite.18", "7.3.2.1/invite.19"]);
    }

    fn added(&self) -> Added<'_> {
        Added {
            text: self.addition.filter(|_| self.attempt.takes_text),
            references: self.addition.filter(|_| self.attempt.takes_references),
        }
    }

    /// A handset's box would answer a 1-1 session ahead of its user. And a release 1.0 caller cannot be told of it.
    fn excludes_box(&self) -> bool {
        self.attempt.poc_box.is_none()
            && (self.user.poc_boxes.contains(&PocBox::Handset) || recording_notice::is_owed(self.invite, self.config))
    }
}

/// Whether an Accept-Contact asks for more than the PoC feature tag.
fn asks_for_more(wish: &Params<'_>) -> bool {
    wish.iter().any(|param| !(TALKBURST.names(&param) || param.is("require") || param.is("explicit")))
}
