//! Server transactions (RFC 3261 §17.2, RFC 6026 §7.1).
//!
//! They also repeat a 2xx and a reliable provisional response for their owner, since they hold the bytes and a timer.

use std::hash::BuildHasher;
use std::net::SocketAddr;

use foldhash::quality::FixedState;

use super::owner::Owner;
use super::refusal::Refusal;
use super::reply::{refuse, status_line, write_addressing};
use super::request::Request;
use super::timing::{Backoff, T4, TIMEOUT, earliest};
use crate::config::Millis;
use crate::sip::{HeaderKind, Message, Method, Piece, Status, WriteSip};
use crate::stack::base::{Counter, Flow, Hex, Id, KeyedMap, Table, Token, Wire};

/// Every response repeats these headers and is kept, so their size bounds a transaction's.
const MAX_ADDRESSING_BYTES: usize = 8 << 10;
/// Parties to a dialog may be outside the trust domain, and must not fill the table.
const MAX_UNTRUSTED: usize = 32_768;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Proceeding,
    Completed,
    Confirmed,
    Accepted,
}

/// Whether a response is sent again until the owner reports its ACK or PRACK.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    UntilAcknowledged,
    No,
}

struct Server {
    key: u64,
    /// Shared by copies of the request that came by other paths (§8.2.2.2).
    merge_key: Option<u64>,
    sent_by: u64,
    source: Option<SocketAddr>,
    reply_to: Flow,
    is_invite: bool,
    is_trusted: bool,
    state: State,
    owner: Owner,
    /// The headers of every response, ending with our tag. Freed by the final response.
    addressing: Vec<u8>,
    tag_len: usize,
    last_response: Vec<u8>,
    repeat: Option<Backoff>,
    ends_at: Option<Millis>,
}

impl Server {
    fn deadline(&self) -> Option<Millis> {
        earliest([self.repeat.map(|backoff| backoff.at), self.ends_at])
    }

    /// The callee of a proxied request has seen its Via, so that alone must not let a stranger pass for a trusted peer.
    fn has_sender_of(&self, wire: &Wire, request: &Request<'_>) -> bool {
        let has_its_via =
            || self.sent_by == sent_by(request.message) && (!self.is_trusted || wire.network.trusts(request.source));
        self.source == source_of(request) || has_its_via()
    }

    /// Timers I and J are zero on a reliable transport.
    fn linger(&mut self, now: Millis, state: State, wait: Millis) {
        (self.state, self.repeat) = (state, None);
        self.ends_at = Some(if self.reply_to.is_reliable() { now } else { now + wait });
    }

    fn enter(&mut self, now: Millis, status: Status, repeat: Repeat) {
        let repeats = repeat == Repeat::UntilAcknowledged;
        if status.is_provisional() {
            if repeats {
                (self.repeat, self.ends_at) = (Some(Backoff::unlimited(now)), Some(now + TIMEOUT));
            }
            return;
        }
        self.addressing = Vec::new();
        if !self.is_invite {
            return self.linger(now, State::Completed, TIMEOUT);
        }
        self.state = if status.is_success() { State::Accepted } else { State::Completed };
        let repeats = if status.is_success() { repeats } else { !self.reply_to.is_reliable() };
        (self.repeat, self.ends_at) = (repeats.then(|| Backoff::up_to_t2(now)), Some(now + TIMEOUT));
    }
}

#[derive(Default)]
pub struct Servers {
    table: Table<Server>,
    by_key: KeyedMap<Id>,
    untrusted: usize,
}

impl Servers {
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Deals with a request that belongs to a transaction already, and says whether this one did.
    pub fn absorb(&mut self, wire: &mut Wire, request: &Request<'_>) -> bool {
        let Some(&id) = self.by_key.get(&request.key) else { return false };
        let Some(server) = self.table.get_mut(id) else { return false };
        match (request.method() == Method::Ack, server.state) {
            (true, State::Accepted) => return false,
            (true, State::Completed) if server.has_sender_of(wire, request) => {
                server.linger(wire.now, State::Confirmed, T4);
                server.last_response = Vec::new();
                let deadline = server.deadline();
                self.table.schedule(id, deadline);
            }
            (true, _) => {}
            (false, _) if !server.has_sender_of(wire, request) => refuse(wire, request, Status::LOOP_DETECTED.into()),
            (false, State::Confirmed | State::Accepted) => {}
            (false, State::Proceeding | State::Completed) => {
                // The client may have come back over a new connection, or from a new NAT binding.
                server.reply_to = wire.network.reply_flow(&request.message.via(), request.source);
                wire.outbox.send(server.reply_to, &server.last_response);
                wire.counters.add(Counter::Retransmitted, usize::from(!server.last_response.is_empty()));
            }
        }
        true
    }

    /// Starts the transaction for a new request, or refuses the request if there is no room.
    pub fn open(&mut self, wire: &mut Wire, request: &Request<'_>) -> Option<Id> {
        let Request { message, source, key } = *request;
        let is_trusted = wire.network.trusts(source);
        let Some(id) = self.table.next_id(&mut wire.random).filter(|_| is_trusted || self.untrusted < MAX_UNTRUSTED)
        else {
            wire.counters.count(Counter::Shed);
            refuse(wire, request, Refusal::OVERLOADED);
            return None;
        };
        let mut addressing = Vec::with_capacity(512);
        write_addressing(&mut addressing, message.lines(), message.via(), source);
        let untagged_len = addressing.len();
        if untagged_len > MAX_ADDRESSING_BYTES {
            refuse(wire, request, Refusal::because(Status::MESSAGE_TOO_LARGE, "Via, From and To are too long"));
            return None;
        }
        addressing.put(message.to_tag().is_none().then_some((";tag=", Hex(key))));
        let server = Server {
            key,
            merge_key: None,
            sent_by: sent_by(message),
            source: source_of(request),
            reply_to: wire.network.reply_flow(&message.via(), source),
            is_invite: request.method() == Method::Invite,
            is_trusted,
            state: State::Proceeding,
            owner: Owner::Nobody,
            tag_len: addressing.len() - untagged_len,
            addressing,
            last_response: Vec::new(),
            repeat: None,
            ends_at: None,
        };
        self.table.insert(id, server, None);
        self.by_key.insert(key, id);
        wire.focus.server = Some(id);
        self.untrusted += usize::from(!is_trusted);
        Some(id)
    }

    /// Who must act on `cancel`, if it matches the INVITE with `key`. After a final response that is nobody.
    pub fn cancelled_by(&self, wire: &Wire, cancel: &Request<'_>, key: u64) -> Option<Owner> {
        let server = self.table.get(*self.by_key.get(&key)?).filter(|server| server.has_sender_of(wire, cancel))?;
        Some(if server.state == State::Proceeding { server.owner } else { Owner::Nobody })
    }

    pub fn reply_flow(&self, id: Id) -> Option<Flow> {
        self.table.get(id).map(|server| server.reply_to)
    }

    /// Whether another copy of this request, for the same user, reached us first.
    pub fn is_merged(&mut self, wire: &Wire, id: Id, request: Message<'_>) -> bool {
        let (uri, from_tag) = (request.uri().unwrap_or_default(), request.from_tag().unwrap_or_default());
        let key = wire.keyed.hash([
            uri,
            request.call_id(),
            from_tag,
            &request.cseq().to_le_bytes(),
            request.cseq_method_name(),
        ]);
        let is_merged = self.by_key.contains_key(&key);
        if let Some(server) = self.table.get_mut(id).filter(|_| !is_merged) {
            server.merge_key = Some(key);
            self.by_key.insert(key, id);
        }
        is_merged
    }

    pub fn set_owner(&mut self, id: Id, owner: Owner) {
        if let Some(server) = self.table.get_mut(id) {
            server.owner = owner;
        }
    }

    /// Sets the tag that responses add to To, if the request had none.
    pub fn set_tag(&mut self, id: Id, tag: Token) {
        if let Some(server) =
            self.table.get_mut(id).filter(|server| server.state == State::Proceeding && server.tag_len > 0)
        {
            let untagged_len = server.addressing.len() - server.tag_len;
            server.addressing.truncate(untagged_len);
            server.addressing.put((";tag=", tag));
            server.tag_len = server.addressing.len() - untagged_len;
        }
    }

    pub fn send_trying(&mut self, wire: &mut Wire, id: Id, request: Message<'_>) {
        let timestamp = request.lines().first(HeaderKind::Timestamp).map(|header| header.line());
        self.respond(wire, id, Status::TRYING, Repeat::No, (timestamp, "Content-Length: 0\r\n\r\n"));
    }

    pub fn refuse(&mut self, wire: &mut Wire, id: Id, refusal: Refusal<'_>) {
        let (network, product) = (wire.network.clone(), wire.product);
        self.respond(wire, id, refusal.status, Repeat::No, refusal.rest(&network.config.domain, product));
    }

    /// Sends a response of our own; `rest` follows the addressing headers.
    pub fn respond(&mut self, wire: &mut Wire, id: Id, status: Status, repeat: Repeat, rest: impl Piece) {
        if self.table.get(id).is_some_and(|server| server.state == State::Proceeding) {
            self.send(wire, id, status, repeat, |out, server| {
                let len = server.addressing.len() - if status == Status::TRYING { server.tag_len } else { 0 };
                out.put((status_line(status), &server.addressing[..len], "\r\n", rest));
            });
        }
    }

    /// Passes on the response that `write` appends. Every 2xx to an INVITE passes, however late (§16.7 step 5).
    pub fn relay(&mut self, wire: &mut Wire, id: Id, status: Status, write: impl FnOnce(&mut Vec<u8>)) {
        match self.table.get(id) {
            Some(server) if server.state == State::Proceeding => {
                self.send(wire, id, status, Repeat::No, |out, _| write(out))
            }
            Some(server) if server.is_invite && status.is_success() => _ = wire.outbox.write(server.reply_to, write),
            _ => {}
        }
    }

    /// Ends a transaction without a response.
    pub fn abandon(&mut self, wire: &mut Wire, id: Id) {
        self.send(wire, id, Status::REQUEST_TIMEOUT, Repeat::No, |_, _| {});
    }

    /// Stops repeating a 2xx or a reliable provisional response.
    pub fn acknowledge(&mut self, id: Id) {
        let Some(server) = self.table.get_mut(id) else { return };
        match server.state {
            State::Proceeding => (server.repeat, server.ends_at) = (None, None),
            State::Accepted => (server.repeat, server.last_response) = (None, Vec::new()),
            State::Completed | State::Confirmed => {}
        }
        let deadline = server.deadline();
        self.table.schedule(id, deadline);
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.table.next_deadline()
    }

    /// Runs the timers that are due, and stops at an owner whose response was never acknowledged.
    pub fn poll(&mut self, wire: &mut Wire) -> Option<(Id, Owner)> {
        while let Some(id) = self.table.pop_due(wire.now) {
            let server = self.table.get_mut(id)?;
            let has_ended = server.ends_at.is_some_and(|end| end <= wire.now);
            if let Some(backoff) = server.repeat.as_mut().filter(|_| !has_ended) {
                backoff.advance(wire.now);
                wire.outbox.send(server.reply_to, &server.last_response);
                wire.counters.count(Counter::Retransmitted);
                let deadline = server.deadline();
                self.table.schedule(id, deadline);
                continue;
            }
            let (owner, state, was_waiting) = (server.owner, server.state, server.repeat.take().is_some());
            server.ends_at = None;
            if state != State::Proceeding {
                self.remove(id);
            }
            if was_waiting && state != State::Completed {
                wire.counters.count(Counter::TimedOut);
                return Some((id, owner));
            }
        }
        None
    }

    fn send(
        &mut self,
        wire: &mut Wire,
        id: Id,
        status: Status,
        repeat: Repeat,
        write: impl FnOnce(&mut Vec<u8>, &Server),
    ) {
        let Some(server) = self.table.get_mut(id) else { return };
        let sent = wire.outbox.write(server.reply_to, |out| write(out, server));
        server.enter(wire.now, status, repeat);
        if server.state == State::Accepted && repeat == Repeat::No {
            server.last_response = Vec::new();
        } else {
            sent.clone_into(&mut server.last_response);
        }
        let deadline = server.deadline();
        self.table.schedule(id, deadline);
    }

    fn remove(&mut self, id: Id) {
        if let Some(server) = self.table.remove(id) {
            self.untrusted -= usize::from(!server.is_trusted);
            self.by_key.remove(&server.key);
            server.merge_key.map(|key| self.by_key.remove(&key));
        }
    }
}

fn source_of(request: &Request<'_>) -> Option<SocketAddr> {
    request.source.link().map(|link| link.remote)
}

/// It needs no key, since whoever could aim at it could as well copy the Via.
fn sent_by(request: Message<'_>) -> u64 {
    let via = request.via();
    FixedState::default().hash_one((via.host, via.port))
}
