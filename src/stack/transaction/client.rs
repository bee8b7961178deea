//! One client transaction (RFC 3261 §17.1, RFC 6026 §7.2), and its transport (§18.1.1).

use super::failover::Failover;
use super::owner::Owner;
use super::timing::{Backoff, T4, TIMEOUT, TIMER_C, earliest};
use crate::config::Millis;
use crate::sip::{HeaderKind, Message, Method, Parser, Piece, Status, WriteSip};
use crate::stack::base::{Counter, Flow, Hop, Id, Network, Token, Wire};

const MAX_DATAGRAM_BYTES: usize = 65_507;
/// How many forks of one INVITE get their ACK again when their 2xx is repeated.
pub(super) const MAX_KEPT_ACKS: usize = 16;

/// The value of the Via that we add. It must be a request's first header.
pub struct OwnVia<'a, B> {
    listener: &'a [u8],
    branch: B,
}

impl<'a, B: Piece> OwnVia<'a, B> {
    pub fn new(network: &'a Network, flow: Flow, branch: B) -> Self {
        OwnVia { listener: &network.listener(flow).in_via, branch }
    }
}

impl<B: Piece> Piece for OwnVia<'_, B> {
    fn write_to(&self, out: &mut Vec<u8>) {
        out.put((self.listener, ";rport;branch=", Token::BRANCH_PREFIX, &self.branch));
    }
}

/// News of a request for its owner.
#[derive(Clone, Copy)]
pub struct Outcome<'a> {
    pub client: Id,
    pub owner: Owner,
    pub method: Method,
    /// The way that the request went.
    pub flow: Flow,
    /// 408 after a timeout and 503 after a transport error (§8.1.3.1), whether or not a response came.
    pub status: Status,
    pub response: Option<Message<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    Calling,
    Proceeding,
    Completed,
    Accepted,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cancel {
    No,
    /// A CANCEL must wait for a provisional response.
    Wanted,
    Sent(Option<Id>),
}

pub(super) struct KeptAck {
    pub party: u64,
    pub flow: Flow,
    pub bytes: Vec<u8>,
}

pub(super) struct Client {
    pub method: Method,
    pub state: State,
    pub owner: Owner,
    pub flow: Flow,
    /// The UDP flow of a request that moved to TCP for its size.
    pub fallback: Option<Box<Flow>>,
    /// The request until its final response; then the ACK of a failure.
    pub message: Vec<u8>,
    pub acks: Vec<KeptAck>,
    pub cancel: Cancel,
    pub rang_out: bool,
    pub repeat: Option<Backoff>,
    pub ends_at: Millis,
    /// What the owner hears if the end comes before a final response.
    pub failure: Status,
    /// If DNS has given other servers that could take the request.
    pub failover: Option<Box<Failover>>,
}

impl Client {
    pub fn new(now: Millis, method: Method, owner: Owner, flow: Flow, message: Vec<u8>) -> Self {
        Client {
            method,
            state: State::Calling,
            owner,
            flow,
            fallback: None,
            message,
            acks: Vec::new(),
            cancel: Cancel::No,
            rang_out: false,
            repeat: None,
            ends_at: now + TIMEOUT,
            failure: Status::REQUEST_TIMEOUT,
            failover: None,
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest([self.repeat.map(|backoff| backoff.at), Some(self.ends_at), self.gives_up_at()])
    }

    /// When the next server is to be tried, if this one stays silent.
    pub fn gives_up_at(&self) -> Option<Millis> {
        self.failover.as_ref()?.gives_up_at.filter(|_| self.state == State::Calling)
    }

    /// Moves a large request to TCP, if `hop` allows that.
    pub fn suit_transport(&mut self, wire: &mut Wire, hop: Hop) {
        let is_large =
            hop.may_switch && !hop.flow.is_reliable() && self.message.len() > wire.network.config.sip.udp_max_bytes;
        if let Some(tcp) = hop.flow.link().filter(|_| is_large).and_then(|link| wire.network.over_tcp(link)) {
            self.move_to(&wire.network, tcp);
            self.fallback = Some(Box::new(hop.flow));
            wire.counters.count(Counter::SwitchedToTcp);
        }
    }

    /// Takes a request back to UDP, if it has moved to TCP for its size.
    pub fn fall_back(&mut self, wire: &mut Wire) -> bool {
        let Some(udp) = self.fallback.take() else { return false };
        self.move_to(&wire.network, *udp);
        self.transmit(wire);
        self.failover.iter_mut().for_each(|failover| failover.wait_again(wire.now, self.method));
        wire.counters.count(Counter::FellBackToUdp);
        true
    }

    /// Sends the request to the next server, if there is one and the request is still wanted.
    pub fn fail_over(&mut self, wire: &mut Wire, has_answered: bool) -> bool {
        let is_wanted = self.is_pending() && self.cancel == Cancel::No;
        let Some(failover) = &mut self.failover else { return false };
        failover.gives_up_at = None;
        let Some(hop) = is_wanted
            .then(|| failover.advance(wire, self.method, (self.flow, &mut self.message), has_answered))
            .flatten()
        else {
            return false;
        };
        (self.state, self.ends_at, self.failure, self.fallback) =
            (State::Calling, wire.now + TIMEOUT, Status::REQUEST_TIMEOUT, None);
        self.move_to(&wire.network, hop.flow);
        self.suit_transport(wire, hop);
        self.transmit(wire);
        wire.counters.count(Counter::FailedOver);
        true
    }

    /// Deals with a response from a server that was given up on. Returns whether it is left to be dealt with as any other.
    fn on_late_response(&mut self, wire: &mut Wire, parser: &mut Parser, response: Message<'_>) -> bool {
        let (status, is_pending, is_invite) = (response.code(), self.is_pending(), self.method == Method::Invite);
        let Some(attempt) = self.failover.as_mut().and_then(|failover| failover.earlier_attempt(response)) else {
            return true;
        };
        if status.is_success() && is_pending {
            // It has the request after all, so the later server is the one to be given up on.
            std::mem::swap(&mut attempt.flow, &mut self.flow);
            std::mem::swap(&mut attempt.request, &mut self.message);
            if is_invite && self.state == State::Proceeding {
                wire.outbox.send(attempt.flow, &sibling(parser, &attempt.request, Method::Cancel, None));
            }
        } else if is_invite && !status.is_success() {
            let (method, to) = if status.is_provisional() {
                (Method::Cancel, None)
            } else {
                (Method::Ack, response.value(HeaderKind::To))
            };
            wire.outbox.send(attempt.flow, &sibling(parser, &attempt.request, method, to));
        }
        status.is_success()
    }

    pub fn is_pending(&self) -> bool {
        matches!(self.state, State::Calling | State::Proceeding)
    }

    pub fn transmit(&mut self, wire: &mut Wire) {
        if !self.flow.is_reliable() && self.message.len() > MAX_DATAGRAM_BYTES {
            (self.ends_at, self.failure) = (wire.now, Status::MESSAGE_TOO_LARGE);
            return;
        }
        wire.outbox.send(self.flow, &self.message);
        let backoff = if self.method == Method::Invite { Backoff::unlimited } else { Backoff::up_to_t2 };
        self.repeat = (!self.flow.is_reliable()).then(|| backoff(wire.now));
    }

    /// Changes the transport, and our Via with it.
    pub fn move_to(&mut self, network: &Network, flow: Flow) {
        let start = memchr::memchr(b'\n', &self.message).map_or(0, |at| at + "\nVia: ".len());
        let (old, new) = (&network.listener(self.flow).in_via, &network.listener(flow).in_via);
        if self.message.get(start..).is_some_and(|via| via.starts_with(old)) {
            self.message.splice(start..start + old.len(), new.iter().copied());
        }
        self.flow = flow;
    }

    /// Returns whether the owner is told.
    pub fn on_response(&mut self, wire: &mut Wire, parser: &mut Parser, response: Message<'_>) -> bool {
        let (status, is_invite) = (response.code(), self.method == Method::Invite);
        if self.failover.is_some() {
            // After the failover this is such a response, and so gets its ACK.
            let is_refused = status == Status::SERVICE_UNAVAILABLE
                && self.failover.as_ref().is_some_and(|it| !it.has_left(response));
            _ = is_refused && self.fail_over(wire, true);
            if !self.on_late_response(wire, parser, response) {
                return false;
            }
        }
        match self.state {
            State::Completed if is_invite && status.is_failure() => wire.outbox.send(self.flow, &self.message),
            // Another fork may answer after a failure, and it needs its ACK and BYE.
            State::Completed | State::Accepted if is_invite && status.is_success() => {
                return !self.repeat_ack(wire, response);
            }
            State::Completed | State::Accepted => {}
            State::Calling | State::Proceeding => {
                if status.is_provisional() {
                    self.proceed(wire.now, status);
                } else {
                    self.finish(wire, parser, response);
                }
                return status != Status::TRYING;
            }
        }
        false
    }

    fn proceed(&mut self, now: Millis, status: Status) {
        let is_news =
            std::mem::replace(&mut self.state, State::Proceeding) == State::Calling || status != Status::TRYING;
        if self.method != Method::Invite {
            return self.repeat.iter_mut().for_each(Backoff::slow_down);
        }
        self.repeat = None;
        if is_news && self.cancel == Cancel::No {
            self.ends_at = now + TIMER_C;
        }
    }

    fn finish(&mut self, wire: &mut Wire, parser: &mut Parser, response: Message<'_>) {
        let request = std::mem::take(&mut self.message);
        // A server that was given up on may still respond.
        let has_moved = self.failover.as_ref().is_some_and(|failover| failover.has_moved());
        let unless_reliable = |wait| if self.flow.is_reliable() && !has_moved { 0 } else { wait };
        let (state, wait) = match self.method {
            Method::Invite if response.code().is_success() => (State::Accepted, TIMEOUT),
            Method::Invite => {
                self.message = sibling(parser, &request, Method::Ack, response.value(HeaderKind::To));
                wire.outbox.send(self.flow, &self.message);
                (State::Completed, unless_reliable(TIMEOUT))
            }
            _ => (State::Completed, unless_reliable(T4)),
        };
        (self.state, self.repeat, self.ends_at) = (state, None, wire.now + wait);
    }

    fn repeat_ack(&self, wire: &mut Wire, response: Message<'_>) -> bool {
        let party = wire.party(response.call_id(), response.to_tag());
        let ack = self.acks.iter().find(|ack| ack.party == party);
        ack.inspect(|ack| wire.outbox.send(ack.flow, &ack.bytes)).is_some() || self.acks.len() == MAX_KEPT_ACKS
    }

    pub fn outcome<'a>(&self, client: Id, status: Status, response: Option<Message<'a>>) -> Outcome<'a> {
        // A 408 would end a dialog whose peer has just shown that it is there.
        let is_timeout = self.rang_out && status == Status::REQUEST_TERMINATED && self.owner.is_of_initial_invite();
        let status = if is_timeout { Status::REQUEST_TIMEOUT } else { status };
        let flow = self.failover.as_ref().zip(response).and_then(|(failover, response)| failover.flow_of(response));
        Outcome { client, owner: self.owner, method: self.method, flow: flow.unwrap_or(self.flow), status, response }
    }
}

/// The CANCEL (§9.1) or the ACK of a failure (§17.1.1.3) that goes with `invite`.
pub(super) fn sibling(parser: &mut Parser, invite: &[u8], method: Method, to: Option<&[u8]>) -> Vec<u8> {
    let mut out = Vec::new();
    if let Ok(invite) = parser.parse(invite) {
        out.put((method.name(), " ", invite.uri(), " SIP/2.0\r\nVia: ", invite.via().text, "\r\nMax-Forwards: 70\r\n"));
        for kind in [HeaderKind::Route, HeaderKind::From, HeaderKind::CallId] {
            out.copy_headers(invite.lines(), kind);
        }
        out.header(HeaderKind::To, to.or(invite.value(HeaderKind::To)));
        out.put(("CSeq: ", invite.cseq(), " ", method.name(), "\r\nContent-Length: 0\r\n\r\n"));
    }
    out
}
