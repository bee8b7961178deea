//! 7.3.1.4: whether a served user may start or rejoin a session, in the subclause's three branches.

use super::barring::{self, check_lists};
use super::circumstances::Circumstances;
use super::facts::Facts;
use crate::body::policy::{Addition, Direction, MediaKinds};
use crate::config::OnExcess;
use crate::directory::ClientId;
use crate::rules::content::{Discard, REFERENCES};

use crate::rules::qoe::{self, ASSIGNMENT_ERROR, Assigned, Requested};
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{FORCED_ANSWER, MAY_NOT_OVERRIDE, NOT_FOR_POC, TOO_MANY_SESSIONS};
use crate::rules::vocabulary::{asks_for_talkburst, asks_to_override, not_allowed, requires_answer_mode};
use crate::sip::{Address, HeaderKind, Message};
use crate::stack::Refusal;

/// A served user's request that invites others.
pub struct Call<'a, 's> {
    pub invite: Message<'a>,
    pub facts: Facts<'a, 's>,
    pub client: ClientId,
    /// Whom it invites besides those on its list.
    pub target: Option<&'s Address>,
}

/// What a B2BUA passes on.
#[derive(Clone, Copy)]
pub struct Admission<'a> {
    pub offer: Offer<'a>,
    pub discard: Discard,
    pub assigned: Option<Assigned>,
    pub terms: PolicyTerms<'a>,
}

/// What the access policy says of a session that it lets the user start.
#[derive(Clone, Copy, Default)]
pub struct PolicyTerms<'a> {
    pub addition: Option<&'a Addition>,
    /// The kinds of media that would have had it barred, and so may not be added later.
    pub barred_streams: MediaKinds,
}

impl<'a> Call<'a, '_> {
    /// The conference factory is ours, and so is the Controlling Function.
    pub fn to_own_factory(&self, trace: &mut Trace) -> Result<Admission<'a>, Refusal<'a>> {
        trace.require("7.3.1.4/release1.1", self.is_for_poc(), NOT_FOR_POC)?;
        trace.check("7.3.1.4/own.1", self.check_congestion())?;
        trace.require("7.3.1.4/own.2", self.is_entitled_to_answer_mode(), MAY_NOT_OVERRIDE)?;
        let mut discard = self.limit_content(["7.3.1.4/own.3", "7.3.1.4/own.4a", "7.3.1.4/own.4b"], trace)?;
        let assigned =
            self.authorize_qoe(["7.3.1.4/own.5a", "7.3.1.4/own.5b", "7.3.1.4/own.6"], ASSIGNMENT_ERROR, trace)?;
        self.remove_headers(["7.3.1.4/own.7", "7.3.1.4/own.8"], &mut discard, trace);
        trace.require("7.3.1.4/own.9", self.facts.has_room_for(self.client), TOO_MANY_SESSIONS)?;
        let terms = self.check_barring("7.3.1.4/own.10", trace)?;
        self.check_answer_modes(trace)?;
        Ok(Admission { offer: trace.check("7.3.1.4/own.11", self.offer())?, discard, assigned, terms })
    }

    /// We stay on the media path.
    pub fn as_b2bua(&self, trace: &mut Trace) -> Result<Admission<'a>, Refusal<'a>> {
        trace.require("7.3.1.4/release1.1", self.is_for_poc(), NOT_FOR_POC)?;
        trace.check("7.3.1.4/b2bua.1", self.check_congestion())?;
        let offer = trace.check("7.3.1.4/b2bua.3", self.offer())?;
        check_lists(self.invite, &self.facts, trace)?;
        trace.require("7.3.1.4/b2bua.5", self.is_entitled_to_answer_mode(), MAY_NOT_OVERRIDE)?;
        trace.require("7.3.1.4/b2bua.6", self.facts.has_room_for(self.client), TOO_MANY_SESSIONS)?;
        let terms = self.check_barring("7.3.1.4/b2bua.7", trace)?;
        let mut discard = self.limit_content(["7.3.1.4/b2bua.8", "7.3.1.4/b2bua.9a", "7.3.1.4/b2bua.9b"], trace)?;
        let assigned = self.authorize_qoe(
            ["7.3.1.4/b2bua.10a", "7.3.1.4/b2bua.10b", "7.3.1.4/b2bua.11"],
            ASSIGNMENT_ERROR,
            trace,
        )?;
        self.remove_headers(["7.3.1.4/b2bua.12", "7.3.1.4/b2bua.13"], &mut discard, trace);
        self.check_answer_modes(trace)?;
        Ok(Admission { offer, discard, assigned, terms })
    }

    /// We leave the media path. This branch has no step for the override or the session limit; we apply both all the
    /// same, so that a user's rights do not depend on the mode.
    pub fn as_proxy(&self, trace: &mut Trace) -> Result<Discard, Refusal<'a>> {
        trace.require("7.3.1.4/release1.1", self.is_for_poc(), NOT_FOR_POC)?;
        trace.require("7.3.1.4/proxy.override", self.is_entitled_to_answer_mode(), MAY_NOT_OVERRIDE)?;
        trace.require("7.3.1.4/proxy.limit", self.facts.has_room_for(self.client), TOO_MANY_SESSIONS)?;
        check_lists(self.invite, &self.facts, trace)?;
        self.check_barring("7.3.1.4/proxy.2", trace)?;
        let discard = self.limit_content(["7.3.1.4/proxy.3", "7.3.1.4/proxy.4a", "7.3.1.4/proxy.4b"], trace)?;
        let mismatch = self.requested_profile().unwrap_or(Requested::GOVERNMENT).not_authorized();
        self.authorize_qoe(["7.3.1.4/proxy.5a", "7.3.1.4/proxy.5b", "7.3.1.4/proxy.6"], mismatch, trace)?;
        Ok(discard)
    }

    fn offer(&self) -> Result<Offer<'a>, Refusal<'a>> {
        Ok(Offer::read(self.invite.sdp(), Codecs::of(self.facts.config))?)
    }

    pub(super) fn requested_profile(&self) -> Option<Requested<'a>> {
        Requested::in_offer(self.invite, &self.facts.config.qoe)
    }

    pub(super) fn is_entitled_to_answer_mode(&self) -> bool {
        self.facts.user.may_override_manual_answer || !asks_to_override(self.invite)
    }

    fn is_for_poc(&self) -> bool {
        asks_for_talkburst(self.invite) || self.facts.allows_phones
    }

    fn check_congestion(&self) -> Result<(), Refusal<'a>> {
        qoe::check_congestion(self.invite, &self.facts.config.qoe, self.facts.load)
    }

    pub(super) fn limit_content(
        &self,
        [subject, types, size]: [&'static str; 3],
        trace: &mut Trace,
    ) -> Result<Discard, Refusal<'a>> {
        let (limits, mut discard) = (&self.facts.config.content, Discard::default());
        trace.step(subject);
        discard.limit_subject(self.invite, limits);
        trace.check(types, discard.limit_types(self.invite, limits, OnExcess::Reject))?;
        trace.check(size, discard.limit_size(self.invite, limits))?;
        Ok(discard)
    }

    pub(super) fn remove_headers(
        &self,
        [subject, references]: [&'static str; 2],
        discard: &mut Discard,
        trace: &mut Trace,
    ) {
        let limits = &self.facts.config.content;
        trace.step_if(subject, discard.withhold_by_policy(self.invite, &[HeaderKind::Subject], limits));
        trace.step_if(references, discard.withhold_by_policy(self.invite, &REFERENCES, limits));
    }

    /// Resource-Priority and the profile that goes with it, or else the profile alone.
    pub(super) fn authorize_qoe(
        &self,
        [priority, assignment, profile]: [&'static str; 3],
        mismatch: Refusal<'a>,
        trace: &mut Trace,
    ) -> Result<Option<Assigned>, Refusal<'a>> {
        let (Facts { config, user, .. }, requested) = (self.facts, self.requested_profile());
        if qoe::has_priority(self.invite, &config.qoe) {
            trace.check(priority, qoe::authorize_priority(self.invite, &config.qoe, user))?;
            trace.require(assignment, requested.is_none_or(Requested::is_government), mismatch)?;
            return Ok(requested.unwrap_or(Requested::GOVERNMENT).assigned());
        }
        let Some(requested) = requested else { return Ok(None) };
        trace.check(profile, requested.authorize(&config.qoe, user)).map(|()| requested.assigned())
    }

    /// 7.3.1.1 step 12, as the step `id`.
    pub(super) fn check_barring(&self, id: &'static str, trace: &mut Trace) -> Result<PolicyTerms<'a>, Refusal<'a>> {
        trace.step(id);
        if !self.facts.policy().has_documents() {
            return Ok(PolicyTerms::default());
        }
        let case = Circumstances::new(self.invite, &self.facts, self.target);
        let barred_streams = barring::check(&case, &self.facts, self.client, trace)?;
        let addition = case.of_each_invitee().find_map(|occasion| case.policy.addition(Direction::Outgoing, &occasion));
        Ok(PolicyTerms { addition: addition.filter(|_| self.facts.config.content.subscribers_may_add), barred_streams })
    }

    /// The other steps of 7.3.1.1 that can refuse, taken before anything is sent.
    pub(super) fn check_answer_modes(&self, trace: &mut Trace) -> Result<(), Refusal<'static>> {
        let is_forced = requires_answer_mode(self.invite, "Auto");
        trace.require("7.3.1.1/invite.13c", !is_forced, FORCED_ANSWER)?;
        let is_known = !self.invite.has(HeaderKind::PrivAnswerMode)
            || self.invite.params_if(HeaderKind::PrivAnswerMode, "Auto").is_some();
        trace.require("7.3.1.1/invite.14b", is_known, not_allowed("a Priv-Answer-Mode other than Auto"))
    }
}
