//! Re-INVITE and UPDATE, both ways: refreshes, new offers and their glare (RFC 3261 §14, RFC 3311).

use super::exchange::{Ours, Theirs, session_rest, still_busy};
use super::{Established, Session, Unacknowledged};
use crate::sip::{Draft, Message, Method, Status};
use crate::stack::base::{Id, Wire};
use crate::stack::call::local_sdp::{Purpose, fingerprint, with_offer};
use crate::stack::event::News;
use crate::stack::session_timer::{Proposal, check_interval};
use crate::stack::transaction::{Outcome, Owner, Refusal, Repeat, Request, Transactions};

impl Established {
    /// Offers `sdp` in a re-INVITE. If there is a `draft`, it holds that offer and all else that the request says.
    pub fn offer(&mut self, tx: &mut Transactions, sdp: &[u8], draft: Option<&Draft>) -> Result<(), Status> {
        if self.is_busy() {
            return Err(Status::REQUEST_PENDING);
        }
        let offer = self.session.local_sdp.next(Some(sdp));
        let draft = draft.map(|draft| Box::new(with_offer(draft, &offer)));
        self.send_ours(tx, Method::Invite, offer, false, draft).ok_or(Status::SERVER_INTERNAL_ERROR)
    }

    pub fn cancel_offer(&self, tx: &mut Transactions) {
        if let Some(ours) = self.ours.as_ref().filter(|ours| !ours.is_refresh) {
            tx.clients.cancel(&mut tx.wire, ours.client);
        }
    }

    /// Answers or refuses the offer of [`News::Offer`].
    pub fn settle_offer(&mut self, tx: &mut Transactions, answer: Result<&[u8], Refusal<'_>>) {
        match (self.theirs.take(), answer) {
            (Some(theirs), Ok(sdp)) => self.accept(tx, *theirs, Some(sdp)),
            (Some(theirs), Err(refusal)) => tx.conclude(theirs.server, refusal),
            (None, _) => {}
        }
    }

    pub(super) fn on_refresh<'a>(
        &mut self,
        tx: &mut Transactions,
        server: Id,
        request: &Request<'a>,
    ) -> Result<Option<News<'a>>, Refusal<'static>> {
        let (message, method, sdp) = (request.message, request.method(), request.message.sdp());
        if method == Method::Invite || sdp.is_some() {
            self.check_glare(&mut tx.wire)?;
        }
        let network = &tx.wire.network;
        check_interval(message, &network.config.sip)?;
        self.session.dialog.refresh_target(message, network.reply_flow(&message.via(), request.source));
        let offer = sdp.map(|sdp| fingerprint(&tx.wire.keyed, sdp));
        let theirs = Theirs {
            server,
            method,
            cseq: message.cseq(),
            proposal: Proposal::of(message, &network.config.sip),
            offer,
        };
        tx.servers.set_owner(server, Owner::Call(self.session.call));
        let is_refresh = |sdp: &[u8]| offer == Some(self.session.remote_sdp) && self.session.local_sdp.can_answer(sdp);
        let Some(changed) = sdp.filter(|sdp| !is_refresh(sdp)) else {
            self.accept(tx, theirs, None);
            return Ok(None);
        };
        if method == Method::Invite {
            tx.servers.send_trying(&mut tx.wire, server, message);
        }
        self.theirs = Some(Box::new(theirs));
        Ok(Some(News::Offer(changed)))
    }

    fn check_glare(&self, wire: &mut Wire) -> Result<(), Refusal<'static>> {
        if self.theirs.is_some() {
            return Err(still_busy(wire));
        }
        if self.ours.as_ref().is_some_and(|ours| !ours.offer.is_empty()) || self.awaits_answer_in_ack() {
            return Err(Status::REQUEST_PENDING.into());
        }
        Ok(())
    }

    /// Sends the 2xx, with `answer` or else with the SDP in force.
    fn accept(&mut self, tx: &mut Transactions, theirs: Theirs, answer: Option<&[u8]>) {
        let Theirs { server, method, cseq, proposal, offer } = theirs;
        let is_invite = method == Method::Invite;
        if is_invite {
            // A new INVITE shows that the peer has our earlier 2xx, even if its ACK is lost.
            self.stop_repeating(tx);
            self.unacknowledged = Some(Unacknowledged { server, cseq, holds_offer: offer.is_none() });
        }
        let Session { contact, local_sdp, remote_sdp, timer, .. } = &mut self.session;
        let sdp = if is_invite || offer.is_some() { local_sdp.next(answer) } else { Vec::new() };
        let granted = timer.grant(tx.wire.now, proposal, timer.current_refresher());
        let repeat = if is_invite { Repeat::UntilAcknowledged } else { Repeat::No };
        tx.respond(server, Status::OK, repeat, (granted, session_rest(contact, &sdp)));
        *remote_sdp = offer.unwrap_or(*remote_sdp);
        if !sdp.is_empty() {
            local_sdp.agree(sdp, if offer.is_some() { Purpose::Answer } else { Purpose::Offer });
        }
    }

    pub(super) fn on_success<'a>(
        &mut self,
        tx: &mut Transactions,
        ours: Ours,
        outcome: Outcome<'a>,
        response: Message<'a>,
    ) -> Option<News<'a>> {
        let session = &mut self.session;
        session.dialog.refresh_target(response, outcome.flow);
        if outcome.method == Method::Invite {
            session.dialog.acknowledge(tx, outcome.client, response.cseq());
        }
        session.timer.adopt(tx.wire.now, response);
        let answer = response.sdp().filter(|_| !ours.offer.is_empty());
        if answer.is_some() {
            session.local_sdp.agree(ours.offer, Purpose::Offer);
        }
        if ours.is_refresh {
            return session.on_answer_to_refresh(&tx.wire, answer?);
        }
        session.remote_sdp = answer.map_or(session.remote_sdp, |answer| fingerprint(&tx.wire.keyed, answer));
        Some(News::OfferSettled(answer.ok_or(Status::BAD_GATEWAY), Some(response)))
    }

    pub(super) fn on_failure<'a>(
        &mut self,
        tx: &mut Transactions,
        ours: Ours,
        outcome: Outcome<'a>,
    ) -> Option<News<'a>> {
        let (status, is_refresh) = (outcome.status, ours.is_refresh);
        let timer = &mut self.session.timer;
        let retried = match status {
            Status::REQUEST_TIMEOUT | Status::DOES_NOT_EXIST => return self.give_up(tx),
            Status::SESSION_INTERVAL_TOO_SMALL if outcome.response.is_some_and(|response| timer.raise(response)) => {
                self.send_ours(tx, outcome.method, ours.offer, is_refresh, ours.draft)
            }
            Status::METHOD_NOT_ALLOWED | Status::NOT_IMPLEMENTED if outcome.method == Method::Update => {
                self.session.peer_allows_update = false;
                timer.refresh_at(tx.wire.now);
                Some(())
            }
            Status::REQUEST_PENDING if is_refresh => {
                // The two sides wait in ranges that do not overlap, in steps of 10 ms (§14.1).
                let steps =
                    if self.session.owns_call_id { 210 + tx.wire.random.below(191) } else { tx.wire.random.below(201) };
                timer.refresh_at(tx.wire.now + 10 * steps);
                Some(())
            }
            _ => None,
        };
        if retried.is_none() && is_refresh {
            self.session.timer.retry_later(tx.wire.now);
        }
        (retried.is_none() && !is_refresh).then_some(News::OfferSettled(Err(status), outcome.response))
    }

    /// UPDATE is preferred, since it needs no offer (RFC 4028 §7.4).
    pub(super) fn refresh(&mut self, tx: &mut Transactions) -> Option<()> {
        if self.session.peer_allows_update {
            return self.send_ours(tx, Method::Update, Vec::new(), true, None);
        }
        let unchanged = self.session.local_sdp.next(None);
        self.send_ours(tx, Method::Invite, unchanged, true, None)
    }

    fn send_ours(
        &mut self,
        tx: &mut Transactions,
        method: Method,
        offer: Vec<u8>,
        is_refresh: bool,
        draft: Option<Box<Draft>>,
    ) -> Option<()> {
        let Session { call, dialog, contact, timer, .. } = &mut self.session;
        let rest = (timer.request_headers(), draft.as_deref(), draft.is_none().then(|| session_rest(contact, &offer)));
        let client = dialog.send(tx, method, Owner::Call(*call), rest)?;
        self.ours = Some(Box::new(Ours { client, offer, is_refresh, draft }));
        Some(())
    }

    pub(super) fn is_busy(&self) -> bool {
        self.ours.is_some() || self.theirs.is_some() || self.unacknowledged.is_some()
    }

    fn awaits_answer_in_ack(&self) -> bool {
        self.unacknowledged.is_some_and(|waiting| waiting.holds_offer)
    }
}
