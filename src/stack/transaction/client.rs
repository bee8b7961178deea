//! Client transactions (RFC 3261 §17.1, RFC 6026 §7.2), with their CANCEL (§9.1) and their transport (§18.1.1).

use super::owner::Owner;
use super::timing::{Backoff, T4, TIMEOUT, TIMER_C, earliest};
use crate::config::Millis;
use crate::sip::{HeaderKind, Message, Method, Parser, Piece, Status, WriteSip};
use crate::stack::base::{Counter, Flow, Hop, Id, Network, Table, Token, Wire};

const MAX_DATAGRAM_BYTES: usize = 65_507;
/// How many forks of one INVITE get their ACK again when their 2xx is repeated.
const MAX_KEPT_ACKS: usize = 16;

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
enum State {
    Calling,
    Proceeding,
    Completed,
    Accepted,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cancel {
    No,
    /// A CANCEL must wait for a provisional response.
    Wanted,
    Sent(Option<Id>),
}

struct KeptAck {
    party: u64,
    flow: Flow,
    bytes: Vec<u8>,
}

struct Client {
    method: Method,
    state: State,
    owner: Owner,
    flow: Flow,
    /// The UDP flow of a request that moved to TCP for its size.
    fallback: Option<Box<Flow>>,
    /// The request until its final response; then the ACK of a failure.
    message: Vec<u8>,
    acks: Vec<KeptAck>,
    cancel: Cancel,
    rang_out: bool,
    repeat: Option<Backoff>,
    ends_at: Millis,
    /// What the owner hears if the end comes before a final response.
    failure: Status,
}

impl Client {
    fn new(now: Millis, method: Method, owner: Owner, flow: Flow, message: Vec<u8>) -> Self {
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
        }
    }

    fn deadline(&self) -> Option<Millis> {
        earliest([self.repeat.map(|backoff| backoff.at), Some(self.ends_at)])
    }

    fn is_pending(&self) -> bool {
        matches!(self.state, State::Calling | State::Proceeding)
    }

    fn transmit(&mut self, wire: &mut Wire) {
        if !self.flow.is_reliable() && self.message.len() > MAX_DATAGRAM_BYTES {
            (self.ends_at, self.failure) = (wire.now, Status::MESSAGE_TOO_LARGE);
            return;
        }
        wire.outbox.send(self.flow, &self.message);
        let backoff = if self.method == Method::Invite { Backoff::unlimited } else { Backoff::up_to_t2 };
        self.repeat = (!self.flow.is_reliable()).then(|| backoff(wire.now));
    }

    /// Changes the transport, and our Via with it.
    fn move_to(&mut self, network: &Network, flow: Flow) {
        let start = memchr::memchr(b'\n', &self.message).map_or(0, |at| at + "\nVia: ".len());
        let (old, new) = (&network.listener(self.flow).in_via, &network.listener(flow).in_via);
        if self.message.get(start..).is_some_and(|via| via.starts_with(old)) {
            self.message.splice(start..start + old.len(), new.iter().copied());
        }
        self.flow = flow;
    }

    /// Returns whether the owner is told.
    fn on_response(&mut self, wire: &mut Wire, parser: &mut Parser, response: Message<'_>) -> bool {
        let (status, is_invite) = (response.code(), self.method == Method::Invite);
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
        let unless_reliable = |wait| if self.flow.is_reliable() { 0 } else { wait };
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

    fn outcome<'a>(&self, client: Id, status: Status, response: Option<Message<'a>>) -> Outcome<'a> {
        // A 408 would end a dialog whose peer has just shown that it is there.
        let is_timeout = self.rang_out && status == Status::REQUEST_TERMINATED && self.owner.is_of_initial_invite();
        let status = if is_timeout { Status::REQUEST_TIMEOUT } else { status };
        Outcome { client, owner: self.owner, method: self.method, flow: self.flow, status, response }
    }
}

#[derive(Default)]
pub struct Clients {
    table: Table<Client>,
    /// Reads our own INVITE back, to make its CANCEL or ACK.
    parser: Parser,
    /// A request is written here first, so that its transaction keeps no more memory than it needs.
    scratch: Vec<u8>,
}

impl Clients {
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Sends the request that `write` appends, unless there is no room for its transaction.
    pub fn start(
        &mut self,
        wire: &mut Wire,
        method: Method,
        hop: Hop,
        owner: Owner,
        write: impl FnOnce(&mut Vec<u8>, OwnVia<'_, Token>),
    ) -> Option<Id> {
        let id = self.table.next_id(&mut wire.random)?;
        self.scratch.clear();
        write(&mut self.scratch, OwnVia::new(&wire.network, hop.flow, wire.token(id)));
        let request = self.scratch.clone();
        let is_large =
            hop.may_switch && !hop.flow.is_reliable() && request.len() > wire.network.config.sip.udp_max_bytes;
        let mut client = Client::new(wire.now, method, owner, hop.flow, request);
        if let Some(tcp) = hop.flow.link().filter(|_| is_large).and_then(|link| wire.network.over_tcp(link)) {
            client.move_to(&wire.network, tcp);
            client.fallback = Some(Box::new(hop.flow));
            wire.counters.count(Counter::SwitchedToTcp);
        }
        self.launch(wire, id, client);
        Some(id)
    }

    /// Matches a response to its transaction (§17.1.3), and returns what the owner should hear.
    pub fn receive<'a>(&mut self, wire: &mut Wire, response: Message<'a>) -> Option<Outcome<'a>> {
        let Some((id, client)) = self.find(wire, response).and_then(|id| Some((id, self.table.get_mut(id)?))) else {
            wire.counters.count(Counter::Stray);
            return None;
        };
        let is_told = client.on_response(wire, &mut self.parser, response);
        let outcome = is_told.then(|| client.outcome(id, response.code(), Some(response)));
        let (deadline, cancel) = (client.deadline(), client.cancel);
        self.table.schedule(id, deadline);
        if cancel == Cancel::Wanted {
            self.cancel(wire, id);
        }
        outcome
    }

    /// Cancels an INVITE as soon as that is allowed. Its transaction stays for the final response.
    pub fn cancel(&mut self, wire: &mut Wire, id: Id) {
        let cancel_id = self.table.next_id(&mut wire.random);
        let Some(invite) = self.table.get_mut(id).filter(|client| client.method == Method::Invite) else { return };
        match (invite.state, invite.cancel) {
            (State::Calling, _) => invite.cancel = Cancel::Wanted,
            (State::Proceeding, Cancel::No | Cancel::Wanted) => {
                (invite.cancel, invite.ends_at) = (Cancel::Sent(cancel_id), wire.now + TIMEOUT);
                let request = sibling(&mut self.parser, &invite.message, Method::Cancel, None);
                let cancel = Client::new(wire.now, Method::Cancel, Owner::Nobody, invite.flow, request);
                self.table.schedule(id, Some(wire.now + TIMEOUT));
                if let Some(cancel_id) = cancel_id {
                    self.launch(wire, cancel_id, cancel);
                }
            }
            _ => {}
        }
    }

    /// Sends the ACK of a 2xx from `party`, and again whenever that 2xx is repeated.
    pub fn acknowledge(&mut self, wire: &mut Wire, id: Id, party: u64, flow: Flow, ack: Vec<u8>) {
        wire.outbox.send(flow, &ack);
        if let Some(client) = self.table.get_mut(id).filter(|client| client.acks.len() < MAX_KEPT_ACKS) {
            client.acks.push(KeptAck { party, flow, bytes: ack });
        }
    }

    /// The transport could not deliver `request`: goes back to UDP if it came from there, or else fails it.
    pub fn undelivered(&mut self, wire: &mut Wire, request: Message<'_>) {
        let Some(id) = self.find(wire, request) else { return };
        let Some(client) = self.table.get_mut(id).filter(|client| client.state == State::Calling) else { return };
        if let Some(udp) = client.fallback.take() {
            client.move_to(&wire.network, *udp);
            client.transmit(wire);
            wire.counters.count(Counter::FellBackToUdp);
        } else {
            (client.ends_at, client.failure) = (wire.now, Status::SERVICE_UNAVAILABLE);
        }
        let deadline = client.deadline();
        self.table.schedule(id, deadline);
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.table.next_deadline()
    }

    /// Runs the timers that are due, and stops at a request that has failed.
    pub fn poll(&mut self, wire: &mut Wire) -> Option<Outcome<'static>> {
        while let Some(id) = self.table.pop_due(wire.now) {
            let client = self.table.get_mut(id)?;
            if let Some(backoff) = client.repeat.as_mut().filter(|_| client.ends_at > wire.now) {
                backoff.advance(wire.now);
                wire.outbox.send(client.flow, &client.message);
                wire.counters.count(Counter::Retransmitted);
                let deadline = client.deadline();
                self.table.schedule(id, deadline);
            } else if (client.method, client.state, client.cancel) == (Method::Invite, State::Proceeding, Cancel::No) {
                client.rang_out = true;
                self.cancel(wire, id);
            } else if let Some(client) = self.table.remove(id).filter(Client::is_pending) {
                wire.counters.add(Counter::TimedOut, usize::from(client.failure == Status::REQUEST_TIMEOUT));
                return Some(client.outcome(id, client.failure, None));
            }
        }
        None
    }

    fn launch(&mut self, wire: &mut Wire, id: Id, mut client: Client) {
        client.transmit(wire);
        let deadline = client.deadline();
        self.table.insert(id, client, deadline);
    }

    /// A CANCEL bears its INVITE's branch, so it is found through that transaction.
    fn find(&self, wire: &Wire, message: Message<'_>) -> Option<Id> {
        let id = Token::in_branch(message.branch()?, wire.place.node)?.id;
        let client = self.table.get(id)?;
        match (message.cseq_method(), client.cancel) {
            (Method::Cancel, Cancel::Sent(cancel)) => cancel,
            (method, _) => (method == client.method).then_some(id),
        }
    }
}

/// The CANCEL (§9.1) or the ACK of a failure (§17.1.1.3) that goes with `invite`.
fn sibling(parser: &mut Parser, invite: &[u8], method: Method, to: Option<&[u8]>) -> Vec<u8> {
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
