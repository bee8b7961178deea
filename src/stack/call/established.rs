//! A confirmed dialog: refreshes, new offers and their glare (RFC 3261 §14, RFC 3311), and hanging up (§15).

use super::dialog::{Dialog, NO_BODY};
use super::local_sdp::{LocalSdp, Purpose, fingerprint, with_offer};
use super::notifier::Sender;
use super::subscriptions::Subscriptions;
use crate::config::{Millis, SECOND};
use crate::sip::{Draft, HeaderKind, Message, Method, Piece, Status, decimal};
use crate::stack::base::{Id, Wire};
use crate::stack::event::News;
use crate::stack::session_timer::{Due, Proposal, SessionTimer, check_interval};
use crate::stack::transaction::{ALLOW, Detail, Outcome, Owner, Refusal, Repeat, Request, Transactions, earliest};

/// What a dialog knows from the moment that it is confirmed.
pub struct Session {
    pub call: Id,
    pub dialog: Dialog,
    pub contact: Vec<u8>,
    pub local_sdp: LocalSdp,
    /// The fingerprint of the peer's SDP.
    pub remote_sdp: u64,
    pub timer: SessionTimer,
    pub peer_allows_update: bool,
    pub owns_call_id: bool,
}

impl Session {
    /// The application hears nothing of an answer to a refresh. If it changed, the peer's next offer is news, whatever
    /// it says.
    fn note_unreported_answer(&mut self, wire: &Wire, answer: &[u8]) {
        if fingerprint(&wire.keyed, answer) != self.remote_sdp {
            self.remote_sdp = 0;
        }
    }
}

/// A 2xx of ours that is being repeated.
#[derive(Clone, Copy)]
pub struct Unacknowledged {
    pub server: Id,
    pub cseq: u32,
    /// Whether it holds an offer, which the ACK will answer.
    pub holds_offer: bool,
}

/// The RAck that a reliable provisional response of ours waits for (RFC 3262 §7.2).
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RAck {
    pub rseq: u32,
    pub cseq: u32,
}

impl RAck {
    pub fn of(prack: Message<'_>) -> Option<RAck> {
        let mut fields =
            prack.value(HeaderKind::RAck)?.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
        let rack = RAck { rseq: decimal(fields.next()?)?, cseq: decimal(fields.next()?)? };
        (fields.next()? == b"INVITE").then_some(rack)
    }
}

/// The peer's re-INVITE or UPDATE.
#[derive(Clone, Copy)]
struct Theirs {
    server: Id,
    method: Method,
    cseq: u32,
    proposal: Proposal,
    offer: Option<u64>,
}

/// Our re-INVITE or UPDATE.
struct Ours {
    client: Id,
    /// Empty in an UPDATE that only refreshes.
    offer: Vec<u8>,
    is_refresh: bool,
    /// The application's own headers and body, with `offer` in it.
    draft: Option<Box<Draft>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Closing {
    No,
    /// A BYE must wait for the ACK of our first 2xx (§15), and lets a last NOTIFY finish.
    Wanted,
    ByeSent(Id),
    Over,
}

pub struct Established {
    session: Session,
    unacknowledged: Option<Unacknowledged>,
    is_confirmed: bool,
    owed_prack: Option<RAck>,
    theirs: Option<Theirs>,
    ours: Option<Ours>,
    closing: Closing,
    pub bye_reason: Option<&'static str>,
    subscriptions: Option<Box<Subscriptions>>,
}

/// The refusal of a request that comes while the peer's earlier one is unanswered (§14.2).
pub fn still_busy(wire: &mut Wire) -> Refusal<'static> {
    Refusal::with(Status::SERVER_INTERNAL_ERROR, Detail::Number(HeaderKind::RetryAfter, wire.random.below(11) as u32))
}

impl Established {
    pub fn new(session: Session, unacknowledged: Option<Unacknowledged>, owed_prack: Option<RAck>) -> Self {
        let is_confirmed = unacknowledged.is_none();
        Established {
            session,
            unacknowledged,
            is_confirmed,
            owed_prack,
            theirs: None,
            ours: None,
            closing: Closing::No,
            bye_reason: None,
            subscriptions: None,
        }
    }

    /// The dialog of a REFER that came outside any, which lasts for its subscription alone.
    pub fn without_session(
        wire: &Wire,
        call: Id,
        refer: &Request<'_>,
        contact: &[u8],
    ) -> Result<Self, Refusal<'static>> {
        let session = Session {
            call,
            dialog: Dialog::as_server(wire, refer, wire.token(call))?,
            contact: contact.to_vec(),
            local_sdp: LocalSdp::first_in(Draft::EMPTY, Purpose::Answer),
            remote_sdp: 0,
            timer: SessionTimer::new(&wire.network.config.sip),
            peer_allows_update: false,
            owns_call_id: false,
        };
        Ok(Established { closing: Closing::Over, ..Established::new(session, None, None) })
    }

    pub fn has_session(&self) -> bool {
        self.closing == Closing::No
    }

    pub fn contact(&self) -> &[u8] {
        &self.session.contact
    }

    pub fn subscriptions(&mut self) -> &mut Subscriptions {
        self.subscriptions.get_or_insert_default()
    }

    /// Sends a request that is no part of the session, and returns its CSeq.
    pub fn send(
        &mut self,
        tx: &mut Transactions,
        (method, hops): (Method, u32),
        owner: Owner,
        draft: &Draft,
    ) -> Option<u32> {
        let Session { dialog, contact, .. } = &mut self.session;
        let contact = (method != Method::Message).then_some(("Contact: ", &contact[..], "\r\n"));
        dialog.send_on(tx, (method, hops), owner, (contact, draft)).map(|_| dialog.local_cseq)
    }

    /// Sends the NOTIFYs and the BYE that have been waiting, if their time has come.
    pub fn work(&mut self, tx: &mut Transactions) {
        let Session { call, dialog, contact, .. } = &mut self.session;
        if let Some(subscriptions) = &mut self.subscriptions {
            subscriptions.work(tx, Sender { call: *call, dialog, contact });
        }
        let is_notifying = self.subscriptions.as_ref().is_some_and(|subscriptions| subscriptions.is_concluding());
        if self.closing == Closing::Wanted && self.is_confirmed && !is_notifying {
            let rest = (self.bye_reason.map(|reason| ("Reason: ", reason, "\r\n")), NO_BODY);
            self.closing =
                dialog.send(tx, Method::Bye, Owner::Call(*call), rest).map_or(Closing::Over, Closing::ByeSent);
        }
    }

    pub fn dialog(&mut self) -> &mut Dialog {
        &mut self.session.dialog
    }

    pub fn is_over(&self) -> bool {
        // The 2xx to a re-INVITE of ours may still come, and must get its ACK.
        self.closing == Closing::Over
            && self.ours.is_none()
            && self.subscriptions.as_ref().is_none_or(|subscriptions| subscriptions.is_empty())
    }

    pub fn deadline(&self) -> Option<Millis> {
        let of_session = self.session.timer.deadline().filter(|_| self.closing == Closing::No);
        earliest([of_session, self.subscriptions.as_ref().and_then(|subscriptions| subscriptions.deadline())])
    }

    pub fn on_request<'a>(&mut self, tx: &mut Transactions, server: Id, request: &Request<'a>) -> Option<News<'a>> {
        let verdict = match request.method() {
            Method::Refer | Method::Subscribe | Method::Notify | Method::Message => {
                if request.method() != Method::Message {
                    let flow = tx.wire.network.reply_flow(&request.message.via(), request.source);
                    self.session.dialog.refresh_target(request.message, flow);
                }
                if request.method() == Method::Refer {
                    self.subscriptions().first_refer.get_or_insert(request.message.cseq());
                }
                return Some(News::Request(server, request.message));
            }
            Method::Bye if self.closing != Closing::Over => {
                tx.conclude(server, Status::OK);
                self.drop_pending(tx);
                self.stop_repeating(tx);
                self.closing = Closing::Over;
                return Some(News::Ended);
            }
            Method::Prack if self.owed_prack.take_if(|owed| RAck::of(request.message) == Some(*owed)).is_some() => {
                Status::OK.into()
            }
            Method::Invite | Method::Update if self.closing == Closing::No => {
                match self.on_refresh(tx, server, request) {
                    Ok(news) => return news,
                    Err(refusal) => refusal,
                }
            }
            _ => Status::DOES_NOT_EXIST.into(),
        };
        tx.conclude(server, verdict);
        None
    }

    pub fn on_ack(&mut self, tx: &mut Transactions, ack: Message<'_>) {
        let Some(waiting) = self.unacknowledged.filter(|waiting| waiting.cseq == ack.cseq()) else { return };
        if let Some(answer) = ack.sdp().filter(|_| waiting.holds_offer) {
            self.session.note_unreported_answer(&tx.wire, answer);
        }
        self.stop_repeating(tx);
        self.work(tx);
    }

    /// A 2xx without an ACK confirms the dialog and ends the session (§13.3.1.4).
    pub fn on_unacknowledged(&mut self, tx: &mut Transactions, server: Id) -> Option<News<'static>> {
        self.unacknowledged.take_if(|waiting| waiting.server == server)?;
        self.is_confirmed = true;
        self.give_up(tx)
    }

    pub fn on_outcome<'a>(&mut self, tx: &mut Transactions, outcome: Outcome<'a>) -> Option<News<'a>> {
        if outcome.status.is_provisional() {
            let is_to_an_offer =
                self.ours.as_ref().is_some_and(|ours| ours.client == outcome.client && !ours.is_refresh);
            return outcome.response.filter(|_| is_to_an_offer).map(News::OfferProgress);
        }
        if outcome.method == Method::Notify {
            self.subscriptions()
                .notifiers
                .iter_mut()
                .for_each(|notifier| notifier.on_outcome(outcome.client, outcome.status));
            self.work(tx);
        }
        if self.closing == Closing::ByeSent(outcome.client) {
            self.closing = Closing::Over;
        }
        let ours = self.ours.take_if(|ours| ours.client == outcome.client)?;
        match outcome.response.filter(|_| outcome.status.is_success()) {
            Some(response) => self.on_success(tx, ours, outcome, response),
            None if self.closing == Closing::No => self.on_failure(tx, ours, outcome),
            None => None,
        }
    }

    pub fn on_timer(&mut self, tx: &mut Transactions) -> Option<News<'static>> {
        self.work(tx);
        match self.session.timer.pop_due(tx.wire.now).filter(|_| self.closing == Closing::No)? {
            Due::Expiry => return self.give_up(tx),
            Due::Refresh if self.is_busy() => self.session.timer.refresh_at(tx.wire.now + SECOND),
            Due::Refresh if self.refresh(tx).is_none() => self.session.timer.retry_later(tx.wire.now),
            Due::Refresh => {}
        }
        None
    }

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
            (Some(theirs), Ok(sdp)) => self.accept(tx, theirs, Some(sdp)),
            (Some(theirs), Err(refusal)) => tx.conclude(theirs.server, refusal),
            (None, _) => {}
        }
    }

    pub fn hang_up(&mut self, tx: &mut Transactions) {
        self.drop_pending(tx);
        if self.closing == Closing::No {
            self.closing = Closing::Wanted;
        }
        self.work(tx);
    }

    fn on_refresh<'a>(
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
        self.theirs = Some(theirs);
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

    fn on_success<'a>(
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
        if let Some(answer) = answer {
            if ours.is_refresh {
                session.note_unreported_answer(&tx.wire, answer);
            } else {
                session.remote_sdp = fingerprint(&tx.wire.keyed, answer);
            }
            session.local_sdp.agree(ours.offer, Purpose::Offer);
        }
        (!ours.is_refresh).then_some(News::OfferSettled(answer.ok_or(Status::BAD_GATEWAY), Some(response)))
    }

    fn on_failure<'a>(&mut self, tx: &mut Transactions, ours: Ours, outcome: Outcome<'a>) -> Option<News<'a>> {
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
    fn refresh(&mut self, tx: &mut Transactions) -> Option<()> {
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
        self.ours = Some(Ours { client, offer, is_refresh, draft });
        Some(())
    }

    fn is_busy(&self) -> bool {
        self.ours.is_some() || self.theirs.is_some() || self.unacknowledged.is_some()
    }

    fn awaits_answer_in_ack(&self) -> bool {
        self.unacknowledged.is_some_and(|waiting| waiting.holds_offer)
    }

    fn give_up(&mut self, tx: &mut Transactions) -> Option<News<'static>> {
        self.hang_up(tx);
        Some(News::Ended)
    }

    /// A request that is pending when the session ends gets 487 (§15.1.2).
    fn drop_pending(&mut self, tx: &mut Transactions) {
        self.settle_offer(tx, Err(Status::REQUEST_TERMINATED.into()));
    }

    fn stop_repeating(&mut self, tx: &mut Transactions) {
        self.is_confirmed = true;
        if let Some(waiting) = self.unacknowledged.take() {
            tx.servers.acknowledge(waiting.server);
        }
    }
}

/// How a re-INVITE, an UPDATE and their 2xx end.
pub fn session_rest<'a>(contact: &'a [u8], sdp: &'a [u8]) -> impl Piece + 'a {
    let content_type = (!sdp.is_empty()).then_some("Content-Type: application/sdp\r\n");
    (
        ("Contact: ", contact, "\r\nAllow: ", ALLOW, "\r\nSupported: timer\r\n"),
        content_type,
        "Content-Length: ",
        sdp.len(),
        "\r\n\r\n",
        sdp,
    )
}
