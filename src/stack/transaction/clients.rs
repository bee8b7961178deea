//! The client transactions of one shard: matching responses to them, their CANCEL (RFC 3261 §9.1) and their timers.

use super::client::{Cancel, Client, KeptAck, MAX_KEPT_ACKS, Outcome, OwnVia, State, sibling};
use super::failover::Failover;
use super::owner::Owner;
use super::timing::TIMEOUT;
use crate::config::Millis;
use crate::sip::{Message, Method, Parser, Status};
use crate::stack::base::{Counter, Flow, Hop, Id, Table, Token, Wire};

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

    pub fn has_pending(&self) -> bool {
        self.table.iter().any(|(_, client)| client.is_pending())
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
        let mut client = Client::new(wire.now, method, owner, hop.flow, self.scratch.clone());
        client.failover = hop.pool.and_then(|_| Failover::of(wire, method, hop)).map(Box::new);
        client.suit_transport(wire, hop);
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
        if client.failover.as_ref().is_some_and(|failover| failover.has_left(request)) {
            return;
        }
        if !client.fall_back(wire) {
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
            let is_given_up = client.state == State::Calling
                && client.gives_up_at().unwrap_or(client.ends_at).min(client.ends_at) <= wire.now;
            // Connecting takes longer to fail than a failover waits, and the server may well be there over UDP.
            let may_fall_back = client.ends_at > wire.now;
            if (is_given_up && ((may_fall_back && client.fall_back(wire)) || client.fail_over(wire, false)))
                || client.ends_at > wire.now
            {
                if let Some(backoff) = client.repeat.as_mut().filter(|backoff| backoff.at <= wire.now) {
                    backoff.advance(wire.now);
                    wire.outbox.send(client.flow, &client.message);
                    wire.counters.count(Counter::Retransmitted);
                }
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
            (Method::Cancel, Cancel::Sent(cancel)) => {
                cancel.filter(|_| client.failover.as_ref().is_none_or(|it| !it.has_left(message)))
            }
            (method, _) => (method == client.method).then_some(id),
        }
    }
}
