//! 7.3.2.1 and 7.3.2.3: the responses that the terminating Participating Function sends as a B2BUA.

use super::pre_established::Traits;
use super::receivers::AnswerMode;
use crate::body::PocBox;
use crate::config::{Config, User};
use crate::rules::content::{Discard, Warned};
use crate::rules::identity::{Identity, assert_identity, named};
use crate::rules::qoe::Requested;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{DISCRETE_MEDIA, FDCFO, INTERWORKING, Leg, RELEASE, ROLE_TAGS};
use crate::rules::writer::Writer;
use crate::sip::{Address, Draft, HeaderKind, Message, NameAddr, Params, WriteSip};
use crate::stack::{ALLOW, Refresher, Refusal};

/// The invited user, as the Controlling Function is to see them.
pub struct Invitee<'a> {
    pub config: &'a Config,
    pub user: &'a User,
    pub address: &'a Address,
    pub mode: AnswerMode,
    /// The box that answers for them.
    pub poc_box: Option<PocBox>,
    pub discard: Discard,
    /// The Privacy setting, unless the server does without it.
    pub is_private: Option<bool>,
    /// Those of the client's Pre-established Session, if the invitation went over it.
    pub standby: Option<&'a Traits>,
    /// The client's response, unless we speak before it does.
    pub response: Option<Message<'a>>,
    /// The identity in that response, if it can be believed.
    pub identity: Option<Identity<'a>>,
}

impl<'a> Invitee<'a> {
    /// The 183 of an automatic answer.
    pub fn unconfirmed(&self, out: &mut Writer<'_>, leg: Leg<'_>, warned: &mut Warned) {
        out.trace.step("7.3.2.3/1");
        self.provisional(out, leg, warned);
        out.step("7.3.2.3/3").header(HeaderKind::PAnswerState, "Unconfirmed");
    }

    pub fn provisional(&self, out: &mut Writer<'_>, leg: Leg<'_>, warned: &mut Warned) {
        if self.response.is_some() {
            out.trace.step(self.pick(["7.3.2.3/18x", "7.3.2.3.2/180.3", "7.3.2.3.3/180.2"]));
        }
        let by_setting = self.is_private.filter(|_| self.mode == AnswerMode::Automatic);
        let is_private = self.asks_for_privacy() || by_setting == Some(true);
        out.step("7.3.2.1/18x.2").header(HeaderKind::Server, RELEASE);
        out.step("7.3.2.1/18x.3").header(HeaderKind::Allow, ALLOW);
        out.step("7.3.2.1/18x.4").contact.put(("<sip:", leg.host, ">;+g.poc.talkburst"));
        out.tags("7.3.2.1/18x.5", self.contact_params(), &[DISCRETE_MEDIA]);
        out.tags("7.3.2.1/18x.6", self.contact_params(), &ROLE_TAGS);
        let whose = if self.standby.is_some() { "7.3.2.1/18x.7b" } else { "7.3.2.1/18x.7a" };
        self.assert_identity(out.steps([whose, "7.3.2.1/18x.8"]), is_private, leg);
        if is_private {
            out.steps(["7.3.2.1/18x.9", "7.3.4.1.2.10/1"]).header(HeaderKind::Privacy, "id");
        } else if by_setting.is_some() {
            out.steps(["7.3.2.1/18x.9", "7.3.4.1.2.10/2"]).header(HeaderKind::Privacy, "none");
        }
        self.discard.warn(out, &self.config.domain, warned, ["7.3.2.1/18x.11", "7.3.2.1/18x.12", "7.3.2.1/18x.13"]);
        self.copy_warnings(out.draft);
    }

    /// Judges the QoE Profile that the client has answered with. One that Official Government Use invites has it.
    pub fn check_answer<'t>(&self, offer: &[u8], answer: &'t [u8], trace: &mut Trace) -> Result<(), Refusal<'t>> {
        let qoe = &self.config.qoe;
        let is_invited_to =
            || qoe.has_priorities() && Requested::in_sdp(offer, qoe).is_some_and(Requested::is_government);
        let verdict = match Requested::in_sdp(answer, qoe) {
            Some(requested) if !(requested.is_government() && is_invited_to()) => requested.authorize(qoe, self.user),
            _ => Ok(()),
        };
        trace.check(self.pick(["7.3.2.3/answer.1", "7.3.2.3.2/200.1c", "7.3.2.3.3/200.qoe"]), verdict)
    }

    /// The headers of the 200. The stack adds Require and Session-Expires with the refresher that is returned.
    pub fn ok(&self, out: &mut Writer<'_>, leg: Leg<'_>) -> Refresher {
        out.trace.step(self.pick(["7.3.2.3/200.1", "7.3.2.3.2/200.1d", "7.3.2.3.3/200.3"]));
        let whose = if self.standby.is_some() { "7.3.2.1/200.2b" } else { "7.3.2.1/200.2a" };
        self.assert_identity(out.steps([whose, "7.3.2.1/200.3"]), self.asks_for_privacy(), leg);
        if self.asks_for_privacy() {
            out.step("7.3.2.1/200.4").header(HeaderKind::Privacy, "id");
        }
        out.step("7.3.2.1/200.8").header(HeaderKind::Allow, ALLOW);
        out.step("7.3.2.1/200.9").header(HeaderKind::Server, RELEASE);
        out.steps(["7.3.2.1/200.10", "7.3.2.1/200.16"]).contact.put(("<sip:", leg.host, ";b2bua>;+g.poc.talkburst"));
        out.tags("7.3.2.1/200.11", self.contact_params(), &[DISCRETE_MEDIA]);
        out.tags("7.3.2.1/200.12", self.contact_params(), &ROLE_TAGS);
        out.trace.step_if("7.3.2.3.4.4/200.2", self.poc_box == Some(PocBox::Handset));
        let steps = ["7.3.2.1/200.13", "7.3.2.1/200.14", "7.3.2.1/200.15"];
        self.discard.warn(out, &self.config.domain, &mut Warned::default(), steps);
        self.copy_warnings(out.draft);
        match (self.standby, self.response) {
            (Some(traits), _) if !traits.languages.is_empty() => {
                out.step("7.3.2.1/200.17b").headers.put(&traits.languages[..])
            }
            (None, Some(response)) => out.copy("7.3.2.1/200.17a", response, HeaderKind::AcceptLanguage),
            _ => {}
        }
        out.tags(self.pick(["7.3.2.3/200.3", "7.3.2.3.2/200.3", "7.3.2.3.3/200.5"]), self.contact_params(), &[FDCFO]);
        if self.standby.is_none() {
            let step = if self.mode == AnswerMode::Automatic { "7.3.2.3/200.4" } else { "7.3.2.3.2/200.4" };
            out.tags(step, self.contact_params(), &[INTERWORKING]);
        }
        out.trace.step(self.pick(["7.3.2.3/200.2", "7.3.2.3.2/200.1e", "7.3.2.3.3/200.4"]));
        if self.response.is_none() {
            out.step("7.3.2.2a/unconfirmed").header(HeaderKind::PAnswerState, "Unconfirmed");
        }
        out.trace.step("7.3.2.1/200.6");
        Refresher::Uas
    }

    /// The id that a step has in automatic answer, manual answer on demand, or over a Pre-established Session.
    fn pick(&self, [automatic, manual, pre_established]: [&'static str; 3]) -> &'static str {
        match self.mode {
            AnswerMode::Automatic if self.standby.is_some() => "7.3.2.2a/200",
            _ if self.standby.is_some() => pre_established,
            AnswerMode::Automatic => automatic,
            AnswerMode::Manual => manual,
        }
    }

    /// A box cannot know what its user wants, and a client that gets no INVITE cannot say, so the setting speaks for them.
    fn asks_for_privacy(&self) -> bool {
        ((self.poc_box.is_some() || self.response.is_none()) && self.is_private == Some(true))
            || self.response.is_some_and(|response| response.wants_privacy())
            || self.standby.is_some_and(|traits| traits.is_private)
    }

    fn contact_params(&self) -> Params<'a> {
        let standing = || Some(Params::split(&self.standby?.contact_params).1);
        self.response.map(|response| response.contact_params()).or_else(standing).unwrap_or_default()
    }

    /// The handset may have discarded content too. Its warning names its host, so privacy withholds it.
    fn copy_warnings(&self, draft: &mut Draft) {
        self.response
            .filter(|_| !self.asks_for_privacy())
            .inspect(|&response| draft.copy(response, HeaderKind::Warning));
    }

    /// Without an identity from the core, the user is the one that we invited.
    fn assert_identity(&self, draft: &mut Draft, is_private: bool, leg: Leg<'_>) {
        let nick_name = self.user.nick_name.as_deref();
        let to = self.standby.map(|traits| &traits.name[..]).or_else(|| self.response?.value(HeaderKind::To));
        let asserted =
            self.identity.as_ref().filter(|_| self.standby.is_none()).map(|identity| identity.named(nick_name, to));
        let invited =
            asserted.is_none().then(|| named(self.address.as_bytes(), nick_name, to.and_then(NameAddr::parse)));
        assert_identity(draft, (asserted, invited), is_private, leg.is_trusted);
    }
}
