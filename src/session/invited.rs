//! Reaching an invited user's clients as a B2BUA, in one attempt or several (7.3.4.1).

use std::sync::Arc;

use super::context::{Context, End};
use super::mark::Done;
use super::next_hop::hop_to_clients;
use crate::body::policy::{Addition, MediaKinds};
use crate::rules::participating::pre_established::Traits;
use crate::rules::participating::terminating_invite::Invitation;
use crate::rules::participating::{AnswerMode, Attempt};
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::{Discard, Identity, Warned, Writer, caller_name};
use crate::sip::{Address, HeaderKind, Message, Method, Parser, Piece, Status, Uri};
use crate::stack::{self, Flow, Id, Network, Refusal, Routes, screen};

/// What is kept of the attempt that is under way, or that succeeded.
pub struct Invited {
    pub mode: AnswerMode,
    pub discard: Discard,
    pub is_private: Option<bool>,
    pub warned: Warned,
    /// Those of the Pre-established Session that it went over.
    pub traits: Option<Arc<Traits>>,
    pub is_answered: bool,
    retry: Option<Box<Retry>>,
}

/// The next attempt, with all that it needs.
struct Retry {
    invite: Vec<u8>,
    attempt: Attempt,
    addition: Option<Addition>,
    /// Whether it repeats the attempt on demand, in case the Pre-established Session fails us.
    is_repeat: bool,
}

/// The leg toward the clients.
pub struct Callee {
    pub call: Id,
    pub end: End,
    pub barred_streams: MediaKinds,
    pub loan: Option<Loan>,
}

/// The Pre-established Session that a participation runs over.
pub struct Loan {
    pub standby: Id,
    /// The addresses that the PoC Session goes by.
    pub names: Vec<Address>,
}

impl Loan {
    pub fn new(standby: Id, session: Option<Uri<'_>>) -> Loan {
        Loan { standby, names: Vec::from_iter(session.as_ref().and_then(Address::of)) }
    }

    /// Takes the Contact of a response as another name. Only the first few and the latest are kept.
    pub fn learn(&mut self, contact: Option<Uri<'_>>) {
        const MAX_NAMES: usize = 4;
        if let Some(name) = contact.as_ref().and_then(Address::of).filter(|name| !self.names.contains(name)) {
            self.names.truncate(MAX_NAMES - 1);
            self.names.push(name);
        }
    }
}

/// An invitation that 7.3.2.2 has admitted.
pub struct Ring<'a> {
    pub network: &'a Network,
    pub session: Id,
    pub invitee: &'a Address,
    pub invite: Message<'a>,
    pub offer: Offer<'a>,
    pub identity: &'a Identity<'a>,
    pub addition: Option<&'a Addition>,
}

impl Invited {
    pub fn new(first: &Attempt, is_private: Option<bool>) -> Self {
        let Attempt { mode, discard, .. } = *first;
        Invited { mode, discard, is_private, warned: Warned::default(), traits: None, is_answered: false, retry: None }
    }

    /// Makes `attempt`, and keeps `next` for when it fails.
    pub fn ring(
        &mut self,
        cx: &mut Context,
        ring: &Ring<'_>,
        attempt: Attempt,
        next: Option<Attempt>,
    ) -> Result<Callee, Refusal<'static>> {
        let standby = attempt.standby(cx.known.users.clients(ring.invitee));
        let (callee, next) =
            match standby.and_then(|standby| ring.over_pre_established(cx, &attempt, standby.session.into())) {
                Some(callee) => (callee, Some(attempt.clone())),
                None => (ring.on_demand(cx, &attempt)?, next),
            };
        let retry = |attempt| Retry {
            invite: ring.invite.as_bytes().to_vec(),
            attempt,
            addition: ring.addition.cloned(),
            is_repeat: callee.loan.is_some(),
        };
        let traits = callee.loan.as_ref().and_then(|loan| Some(cx.standbys.get(loan.standby)?.traits.clone()));
        *self = Invited {
            warned: self.warned,
            traits,
            retry: next.map(retry).map(Box::new),
            ..Invited::new(&attempt, self.is_private)
        };
        Ok(callee)
    }

    /// Makes the next attempt, if there is one. `is_refused` says that the clients themselves ended the last.
    pub fn ring_again(
        &mut self,
        cx: &mut Context,
        network: &Network,
        (session, invitee): (Id, &Address),
        is_refused: bool,
    ) -> Option<Callee> {
        let Retry { invite, attempt, addition, is_repeat } =
            *self.retry.take().filter(|retry| !(retry.is_repeat && is_refused))?;
        let mut parser = Parser::new();
        let invite = parser.parse(&invite).ok()?;
        let (offer, identity) =
            (Offer::read(invite.sdp(), Codecs::of(&network.config)).ok()?, &Identity::asserted_in(invite)?);
        let ring = Ring { network, session, invitee, invite, offer, identity, addition: addition.as_ref() };
        if is_repeat {
            self.traits = None;
            return ring.on_demand(cx, &attempt).ok();
        }
        cx.trace.step("7.3.4.1/3");
        self.ring(cx, &ring, attempt, None).ok()
    }

    pub fn note_answer(&mut self) {
        (self.is_answered, self.retry) = (true, None);
    }
}

impl Ring<'_> {
    fn on_demand(&self, cx: &mut Context, attempt: &Attempt) -> Result<Callee, Refusal<'static>> {
        let Ring { network, invite, invitee, .. } = *self;
        let (routes, max_forwards) = (Routes::of(invite, network), screen::hops_left(invite)?);
        let hop = hop_to_clients(invitee, &routes, network, &cx.location)?;
        let offer = self.offer.without(attempt.barred_streams).ok_or(Status::NOT_ACCEPTABLE_HERE)?;
        let registered = (hop.flow == Flow::Inside).then(|| cx.location.latest_flow(invitee)?.link()).flatten();
        let (end, call_id) =
            (cx.new_end(hop.flow, registered.map(|link| link.remote.is_ipv6())), cx.stack.new_call_id());
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        self.invitation(attempt).on_demand(out, offer, &cx.seal, end.leg(network));
        out.draft.header(
            HeaderKind::PTalkburstDone,
            cx.marks.of(Done::Terminating(invitee), Method::Invite, &call_id.to_vec()),
        );
        let (uri, from) = (invite.uri().unwrap_or_default(), caller_name(invite, self.identity, None));
        let invitation = stack::Invitation { hop, routes: routes.remaining(), uri, from, call_id, max_forwards };
        let call = cx.stack.invite(self.session, invitation, &cx.draft).ok_or(Refusal::OVERLOADED)?;
        Ok(Callee { call, end, barred_streams: attempt.barred_streams, loan: None })
    }

    /// None if its dialog is busy with another offer, or has given a payload type another meaning (RFC 3264 §8.3.2).
    fn over_pre_established(&self, cx: &mut Context, attempt: &Attempt, id: Id) -> Option<Callee> {
        let (standby, offer) = (cx.standbys.get(id)?, self.offer.without(attempt.barred_streams)?);
        offer.can_follow(&standby.sdp).then_some(())?;
        let (call, end, out) =
            (standby.call, standby.end, &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace });
        self.invitation(attempt).over_pre_established(out, offer, &standby.contact, end.leg(self.network));
        cx.stack.reinvite(call, &cx.draft).ok()?;
        cx.lend(id, Some(self.session));
        Some(Callee {
            call,
            end,
            barred_streams: attempt.barred_streams,
            loan: Some(Loan::new(id, self.invite.contact_uri())),
        })
    }

    fn invitation<'s>(&'s self, attempt: &'s Attempt) -> Invitation<'s> {
        Invitation {
            config: &self.network.config,
            invite: self.invite,
            identity: self.identity,
            attempt,
            addition: self.addition,
        }
    }
}
