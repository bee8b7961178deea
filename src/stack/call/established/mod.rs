//! A confirmed dialog: which part of it takes a message or a timer, and hanging up (RFC 3261 §15).

mod exchange;
mod modification;

use self::exchange::{Ours, Theirs};
pub use self::exchange::{session_rest, still_busy};
use super::dialog::{Dialog, NO_BODY};
use super::local_sdp::{LocalSdp, Purpose, fingerprint};
use super::notifier::Sender;
use super::subscriptions::Subscriptions;
use crate::config::{Millis, SECOND};
use crate::sip::{Draft, HeaderKind, Message, Method, Status, decimal};
use crate::stack::base::{Id, Wire};
use crate::stack::event::News;
use crate::stack::session_timer::{Due, SessionTimer};
use crate::stack::transaction::{Outcome, Owner, Refusal, Request, Transactions, earliest};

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
    /// News, if the answer to a refresh has changed.
    fn on_answer_to_refresh<'a>(&mut self, wire: &Wire, answer: &'a [u8]) -> Option<News<'a>> {
        (fingerprint(&wire.keyed, answer) != self.remote_sdp).then(|| {
            // The other leg has not been told, so the peer's next offer must not pass for a refresh.
            self.remote_sdp = 0;
            News::Reanswered(answer)
        })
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
    theirs: Option<Box<Theirs>>,
    ours: Option<Box<Ours>>,
    closing: Closing,
    pub bye_reason: Option<&'static str>,
    subscriptions: Option<Box<Subscriptions>>,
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

    /// The dialog of a REFER or SUBSCRIBE that came outside any, which lasts for its subscription alone.
    pub fn without_session(
        wire: &Wire,
        call: Id,
        request: &Request<'_>,
        contact: &[u8],
    ) -> Result<Self, Refusal<'static>> {
        let session = Session {
            call,
            dialog: Dialog::as_server(wire, request, wire.token(call))?,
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

    /// Our side of the last offer and answer.
    pub fn agreed_sdp(&self) -> &[u8] {
        self.session.local_sdp.agreed()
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

    pub fn on_ack<'a>(&mut self, tx: &mut Transactions, ack: Message<'a>) -> Option<News<'a>> {
        let waiting = self.unacknowledged.filter(|waiting| waiting.cseq == ack.cseq())?;
        self.stop_repeating(tx);
        self.work(tx);
        self.session.on_answer_to_refresh(&tx.wire, ack.sdp().filter(|_| waiting.holds_offer)?)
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
        let ours = *self.ours.take_if(|ours| ours.client == outcome.client)?;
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

    pub fn hang_up(&mut self, tx: &mut Transactions) {
        self.drop_pending(tx);
        if self.closing == Closing::No {
            self.closing = Closing::Wanted;
        }
        self.work(tx);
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
