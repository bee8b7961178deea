//! Reaching an invited user's clients or PoC Box as a B2BUA, in one attempt or several (7.3.4.1).

use std::sync::Arc;

use super::context::Context;
use super::end::{Answerer, End};
use super::mark::Done;
use super::next_hop::{NO_WAY_OUT, hop_to_clients};
use super::site::Site;
use crate::body::PocBox;
use crate::body::policy::{Addition, MediaKinds};
use crate::config::{Config, Millis, SECOND, User};
use crate::rules::participating::pre_established::Traits;
use crate::rules::participating::terminating_invite::Invitation;
use crate::rules::participating::terminating_responses::Invitee;
use crate::rules::participating::{AnswerMode, Attempt, Attempts, box_routing};
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::{Discard, Identity, Warned, Writer, caller_name};
use crate::sip::{Address, Draft, HeaderKind, Message, Method, Parser, Piece, Status, Uri};
use crate::stack::{self, Flow, Id, Refusal, RouteSet, Routes, pass_on_failure, screen};

/// What is kept of the attempt that is under way, or that succeeded.
pub struct Invited {
    pub mode: AnswerMode,
    pub poc_box: Option<PocBox>,
    pub discard: Discard,
    pub is_private: Option<bool>,
    pub warned: Warned,
    /// Those of the Pre-established Session that it went over.
    pub traits: Option<Arc<Traits>>,
    pub is_answered: bool,
    /// What the caller gets if the box fails too.
    pub unless_boxed: Option<Box<(Status, Draft)>>,
    /// One whom floor control must not name to the client.
    pub private_inviter: Option<Box<[u8]>>,
    retry: Option<Box<Retry>>,
}

/// The further attempts, with all that they need.
struct Retry {
    invite: Vec<u8>,
    attempts: Attempts,
    addition: Option<Addition>,
    /// Whether the first repeats the last on demand, in case the Pre-established Session fails us.
    is_repeat: bool,
    /// When the last has rung long enough, if a box is waiting.
    due_at: Option<Millis>,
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
    pub site: &'a Site,
    pub session: Id,
    pub invitee: &'a Address,
    pub user: &'a User,
    pub invite: Message<'a>,
    pub offer: Offer<'a>,
    pub identity: &'a Identity<'a>,
    pub addition: Option<&'a Addition>,
}

impl Invited {
    pub fn new(is_private: Option<bool>, private_inviter: Option<Address>) -> Self {
        Invited {
            mode: AnswerMode::Manual,
            poc_box: None,
            discard: Discard::default(),
            is_private,
            warned: Warned::default(),
            traits: None,
            is_answered: false,
            unless_boxed: None,
            private_inviter: private_inviter.map(|address| address.as_bytes().into()),
            retry: None,
        }
    }

    /// Keeps the refusal that a box spares the caller.
    pub fn spare(&mut self, refusal: Refusal<'_>, config: &Config) {
        let mut draft = Draft::default();
        refusal.detail.write(&mut draft.headers, &config.domain);
        self.unless_boxed.get_or_insert(Box::new((refusal.status, draft)));
    }

    /// Makes the first of `attempts` that can be made, and keeps the others for when it fails.
    pub fn ring(
        &mut self,
        cx: &mut Context,
        ring: &Ring<'_>,
        mut attempts: Attempts,
        may_borrow: bool,
    ) -> Result<Callee, Refusal<'static>> {
        let attempt = attempts.pop_at(0).ok_or(Status::TEMPORARILY_UNAVAILABLE)?;
        let standby = attempt
            .standby(cx.known.users.clients(ring.invitee))
            .filter(|_| may_borrow && attempt.mode == AnswerMode::Manual);
        let callee = match standby.and_then(|standby| ring.over_pre_established(cx, &attempt, standby.session.into())) {
            Some(callee) => {
                attempts.insert(0, attempt.clone());
                callee
            }
            None => match ring.on_demand(cx, &attempt) {
                Err(refusal) if !attempts.is_empty() => {
                    self.spare(refusal, &ring.site.config);
                    return self.ring(cx, ring, attempts, true);
                }
                made => made?,
            },
        };
        let patience = Millis::from(ring.site.config.poc_box.no_answer_timeout) * SECOND;
        let retry = || Retry {
            invite: ring.invite.as_bytes().to_vec(),
            due_at: attempts.iter().any(|next| next.poc_box.is_some()).then(|| cx.now() + patience),
            attempts: attempts.clone(),
            addition: ring.addition.cloned(),
            is_repeat: callee.loan.is_some(),
        };
        self.retry = (!attempts.is_empty()).then(|| Box::new(retry()));
        self.note_attempt(
            &attempt,
            callee.loan.as_ref().and_then(|loan| Some(cx.standbys.get(loan.standby)?.traits.clone())),
        );
        Ok(callee)
    }

    /// Makes the next attempt, if there is one for this `failure` of the last: its status, and its response if one came.
    /// `failure` is none if the Pre-established Session has ended under it; the attempt is then repeated on demand.
    pub fn ring_again(
        &mut self,
        cx: &mut Context,
        site: &Site,
        (session, invitee): (Id, &Address),
        failure: Option<(Status, Option<Message<'_>>)>,
    ) -> Option<Callee> {
        let Retry { invite, mut attempts, addition, is_repeat, .. } = *self.retry.take()?;
        let failure = failure.filter(|&(status, _)| !(is_repeat && status == Status::REQUEST_PENDING));
        let user = site.directory.user_in_session(invitee);
        if let Some((status, response)) = failure {
            attempts.drain(..usize::from(is_repeat));
            match (self.poc_box, attempts.first()?.poc_box) {
                (None, None) => cx.trace.step("7.3.4.1/3"),
                (None, Some(_)) => {
                    let (facts, mut draft) = (cx.known.facts(site, user, invitee), Draft::default());
                    box_routing::takes_over(status, response.is_some(), &facts, &mut cx.trace).then_some(())?;
                    self.unless_boxed = Some(Box::new((pass_on_failure(status, response, &mut draft), draft)));
                }
                (Some(_), _) => cx.trace.step("7.3.2.3.4.4/failure"),
            }
        }
        let mut parser = Parser::new();
        let invite = parser.parse(&invite).ok()?;
        let (offer, identity) =
            (Offer::read(invite.sdp(), Codecs::of(&site.config)).ok()?, &Identity::asserted_in(invite)?);
        let ring = Ring { site, session, invitee, user, invite, offer, identity, addition: addition.as_ref() };
        self.ring(cx, &ring, attempts, failure.is_some()).ok()
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.retry.as_ref()?.due_at
    }

    /// `traits` are those of the Pre-established Session that it goes over.
    pub fn note_attempt(&mut self, attempt: &Attempt, traits: Option<Arc<Traits>>) {
        (self.mode, self.poc_box, self.discard, self.traits) = (attempt.mode, attempt.poc_box, attempt.discard, traits);
    }

    /// The user, while their client has said nothing.
    pub fn invitee<'a>(&'a self, config: &'a Config, (user, address): (&'a User, &'a Address)) -> Invitee<'a> {
        let (&Invited { mode, poc_box, discard, is_private, .. }, standby) = (self, self.traits.as_deref());
        Invitee { config, user, address, mode, poc_box, discard, is_private, standby, response: None, identity: None }
    }

    pub fn note_answer(&mut self) {
        (self.is_answered, self.retry) = (true, None);
    }
}

impl Ring<'_> {
    fn on_demand(&self, cx: &mut Context, attempt: &Attempt) -> Result<Callee, Refusal<'static>> {
        let Ring { site, invite, invitee, .. } = *self;
        let (routes, max_forwards) = (Routes::of(invite, site), screen::hops_left(invite)?);
        let (hop, routes, done) = match (attempt.poc_box, &site.config.poc_box.server) {
            (Some(PocBox::Network), None) => (Flow::Inside.into(), RouteSet::default(), Done::Boxing(invitee)),
            (Some(PocBox::Network), Some(server)) => {
                (site.hop_to_peer(server).ok_or(NO_WAY_OUT)?, RouteSet::default(), Done::Terminating(invitee))
            }
            _ => {
                (hop_to_clients(invitee, &routes, site, &cx.location)?, routes.remaining(), Done::Terminating(invitee))
            }
        };
        let offer = self.offer.without(attempt.barred_streams).ok_or(Status::NOT_ACCEPTABLE_HERE)?;
        let answerer = match done {
            Done::Boxing(_) => Answerer::Function,
            _ if hop.flow == Flow::Inside => Answerer::ContactOf(invitee),
            _ => Answerer::Peer,
        };
        let (end, call_id) = (End::offering(cx, hop.flow, answerer)?, cx.stack.new_call_id());
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        self.invitation(attempt).on_demand(out, offer, &cx.seal, end.leg(site));
        out.draft.header(HeaderKind::PTalkburstDone, cx.marks.of(done, Method::Invite, &call_id.to_vec()));
        end.introduce(cx, answerer);
        let (uri, from) = (invite.uri().unwrap_or_default(), caller_name(invite, self.identity, None));
        let invitation = stack::Invitation { hop, routes, uri, from, call_id, max_forwards };
        let call = cx
            .stack
            .invite(self.session, invitation, &cx.draft)
            .ok_or(Refusal::OVERLOADED)
            .inspect_err(|_| end.close(cx))?;
        Ok(Callee { call, end, barred_streams: attempt.barred_streams, loan: None })
    }

    /// None if its dialog is busy with another offer, or has given a payload type another meaning (RFC 3264 §8.3.2).
    fn over_pre_established(&self, cx: &mut Context, attempt: &Attempt, id: Id) -> Option<Callee> {
        let (standby, offer) = (cx.standbys.get(id)?, self.offer.without(attempt.barred_streams)?);
        offer.can_follow(&standby.sdp).then_some(())?;
        let (call, end, out) =
            (standby.call, standby.end, &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace });
        self.invitation(attempt).over_pre_established(out, offer, &standby.contact, end.leg(self.site));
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
            config: &self.site.config,
            invite: self.invite,
            identity: self.identity,
            attempt,
            addition: self.addition,
            user: self.user,
        }
    }
}
