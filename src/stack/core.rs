//! The stack of one shard: messages and timers in, and each to the transaction, call or relay that it is for.

use super::base::{Counter, Flow, Focus, Id, Table, Token, Wire};
use super::call::{Call, Established, hang_up_unwanted};
use super::event::{Event, News};
use super::proxy::{Relay, forward_response, relay_token};
use super::transaction::{Outcome, Owner, Request, Transactions, earliest, invite_key, refuse};
use crate::config::Millis;
use crate::sip::{Message, Method, Rewriter, Status};

/// State, and the application's object that wants its news until the last.
pub(super) struct Held<T> {
    pub holder: Option<Id>,
    pub state: T,
}

impl<T> Held<T> {
    fn event<'a>(&mut self, call: Id, news: Option<News<'a>>) -> Option<Event<'a>> {
        let news = news?;
        let holder = if news.is_last() { self.holder.take() } else { self.holder }?;
        Some(Event { holder, call, news })
    }
}

/// What is left to do about a message.
pub enum Arrival<'a> {
    Nothing,
    /// A new request outside any dialog. The application must refuse it or open its transaction.
    Initial(Request<'a>),
    Event(Event<'a>),
    /// An ACK that matches nothing here.
    StrayAck,
}

impl<'a> From<Option<Event<'a>>> for Arrival<'a> {
    fn from(event: Option<Event<'a>>) -> Self {
        event.map_or(Arrival::Nothing, Arrival::Event)
    }
}

pub struct Stack {
    pub tx: Transactions,
    pub(super) calls: Table<Held<Call>>,
    pub(super) relays: Table<Held<Relay>>,
    pub(super) rewriter: Rewriter,
}

impl Stack {
    pub fn new(wire: Wire) -> Self {
        Stack {
            tx: Transactions::new(wire),
            calls: Table::default(),
            relays: Table::default(),
            rewriter: Rewriter::new(),
        }
    }

    /// How many transactions, calls and relays there are.
    pub fn len(&self) -> usize {
        self.tx.servers.len() + self.tx.clients.len() + self.calls.len() + self.relays.len()
    }

    pub fn receive<'a>(&mut self, message: Message<'a>, source: Flow) -> Arrival<'a> {
        if !message.is_request() {
            let outcome = self.tx.clients.receive(&mut self.tx.wire, message);
            return outcome.and_then(|outcome| self.on_outcome(outcome, source)).into();
        }
        let request = Request::new(&self.tx.wire, message, source);
        match (request.method(), message.to_tag()) {
            _ if self.tx.servers.absorb(&mut self.tx.wire, &request) => Arrival::Nothing,
            (Method::Cancel, _) => self.on_cancel(&request).into(),
            (_, Some(tag)) => self.on_request_in_dialog(&request, tag),
            (Method::Ack | Method::Bye | Method::Prack | Method::Update | Method::Notify, None) => {
                self.on_stray(&request)
            }
            (_, None) => Arrival::Initial(request),
        }
    }

    /// Whether a call is up, or a request of ours has no final response yet.
    pub fn is_busy(&self) -> bool {
        self.calls.len() > 0 || self.tx.clients.has_pending()
    }

    /// Whether `tag` is ours in a call.
    pub fn has_call(&self, tag: &[u8]) -> bool {
        Token::parse(tag, self.tx.wire.place.node).is_some_and(|token| self.calls.get(token.id).is_some())
    }

    /// The application's object for the call in which `tag` is ours.
    pub fn holder_of_call(&self, tag: &[u8]) -> Option<Id> {
        self.calls.get(Token::parse(tag, self.tx.wire.place.node)?.id)?.holder
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        let Stack { tx, calls, relays, .. } = self;
        earliest([
            tx.servers.next_deadline(),
            tx.clients.next_deadline(),
            calls.next_deadline(),
            relays.next_deadline(),
        ])
    }

    /// Runs the timers that are due, and stops at the first with news.
    pub fn poll(&mut self) -> Option<Event<'static>> {
        let now = self.tx.wire.now;
        loop {
            self.tx.wire.focus = Focus::default();
            let event = if let Some(outcome) = self.tx.clients.poll(&mut self.tx.wire) {
                self.on_outcome(outcome, Flow::Inside)
            } else if let Some((server, owner)) = self.tx.servers.poll(&mut self.tx.wire) {
                let Owner::Call(call) = owner else { continue };
                self.tell_call(call, |call, tx| call.on_unacknowledged(tx, server))
            } else if let Some(call) = self.calls.pop_due(now) {
                self.tell_call(call, Call::on_timer)
            } else {
                let relay = *self.tx.wire.focus.relay.insert(self.relays.pop_due(now)?);
                if self.relays.get_mut(relay)?.state.on_timer(&mut self.tx) {
                    continue;
                }
                self.relays.remove(relay).and_then(|mut held| held.event(relay, Some(News::Ended)))
            };
            if event.is_some() {
                return event;
            }
        }
    }

    /// Runs `act` on a call, then sets its timer or frees it.
    pub(super) fn with_call<R>(
        &mut self,
        id: Id,
        act: impl FnOnce(&mut Held<Call>, &mut Transactions) -> R,
    ) -> Option<R> {
        let held = self.calls.get_mut(id)?;
        let outer = self.tx.wire.focus.call.replace(id);
        let result = act(held, &mut self.tx);
        self.tx.wire.focus.call = outer;
        match (held.state.is_over(), held.state.deadline()) {
            (true, _) => _ = self.calls.remove(id),
            (false, deadline) => self.calls.schedule(id, deadline),
        }
        Some(result)
    }

    pub(super) fn established(&mut self, call: Id) -> Option<&mut Established> {
        self.calls.get_mut(call)?.state.established()
    }

    fn tell_call<'a>(
        &mut self,
        id: Id,
        act: impl FnOnce(&mut Call, &mut Transactions) -> Option<News<'a>>,
    ) -> Option<Event<'a>> {
        self.with_call(id, |held, tx| {
            let news = act(&mut held.state, tx);
            held.event(id, news)
        })?
    }

    fn on_request_in_dialog<'a>(&mut self, request: &Request<'a>, tag: &[u8]) -> Arrival<'a> {
        let node = self.tx.wire.place.node;
        if let Some(Token { id, .. }) = relay_token(request.message, node) {
            let Some(relay) = self.relays.get_mut(id) else { return self.on_stray(request) };
            self.tx.wire.focus.relay = Some(id);
            relay.state.on_request(&mut self.tx, &mut self.rewriter, id, request);
            if request.method() == Method::Notify {
                let deadline = relay.state.deadline();
                self.relays.schedule(id, deadline);
            }
            return Arrival::Nothing;
        }
        match Token::parse(tag, node).map(|token| token.id).filter(|&id| self.calls.get(id).is_some()) {
            Some(id) if request.method() == Method::Ack => {
                self.tell_call(id, |call, tx| call.on_ack(tx, request.message)).into()
            }
            Some(id) => self.on_request_in_call(id, request).into(),
            None => self.on_stray(request),
        }
    }

    fn on_request_in_call<'a>(&mut self, call: Id, request: &Request<'a>) -> Option<Event<'a>> {
        if !matches!(request.method(), Method::Refer | Method::Subscribe | Method::Notify | Method::Message) {
            return self.tell_call(call, |call, tx| call.on_request(tx, request));
        }
        let news = self.with_call(call, |held, tx| held.state.on_request(tx, request))??;
        let News::Request(server, message) = news else { return None };
        if matches!(request.method(), Method::Subscribe | Method::Notify)
            && self.continue_subscription(call, server, message)
        {
            return None;
        }
        let event = self.calls.get_mut(call).and_then(|held| held.event(call, Some(news)));
        if event.is_none() {
            self.tx.conclude(server, Status::DOES_NOT_EXIST);
        }
        event
    }

    fn on_stray(&mut self, request: &Request<'_>) -> Arrival<'static> {
        if request.method() == Method::Ack {
            return Arrival::StrayAck;
        }
        self.tx.wire.counters.count(Counter::Stray);
        refuse(&mut self.tx.wire, request, Status::DOES_NOT_EXIST.into());
        Arrival::Nothing
    }

    /// RFC 3261 §9.2 and §16.10.
    fn on_cancel(&mut self, cancel: &Request<'_>) -> Option<Event<'static>> {
        let Transactions { wire, servers, clients } = &mut self.tx;
        let Some(owner) = servers.cancelled_by(wire, cancel, invite_key(wire, cancel.message)) else {
            self.on_stray(cancel);
            return None;
        };
        if let Some(server) = servers.open(wire, cancel) {
            if let Owner::Call(call) = owner {
                servers.set_tag(server, wire.token(call));
            }
            servers.refuse(wire, server, Status::OK.into());
        }
        match owner {
            Owner::Call(call) => return self.tell_call(call, Call::on_cancel),
            Owner::Upstream(client) => clients.cancel(wire, client),
            Owner::Forked(relay) => self.relays.get_mut(relay)?.state.cancel_branches(&mut self.tx),
            _ => {}
        }
        None
    }

    fn on_outcome<'a>(&mut self, outcome: Outcome<'a>, source: Flow) -> Option<Event<'a>> {
        match outcome.owner {
            Owner::Invitation(call) if self.calls.get(call).is_none() => hang_up_unwanted(&mut self.tx, outcome),
            Owner::Invitation(call) | Owner::Call(call) => {
                return self.tell_call(call, |call, tx| call.on_outcome(tx, outcome));
            }
            Owner::Downstream(forwarded) => {
                let Some(relay) = self.relays.get_mut(forwarded.relay) else {
                    forward_response(&mut self.tx, &mut self.rewriter, forwarded, outcome, source);
                    return None;
                };
                self.tx.wire.focus.relay = Some(forwarded.relay);
                let news = relay.state.on_outcome((&mut self.tx, &mut self.rewriter), forwarded, outcome, source);
                let (event, deadline) = (relay.event(forwarded.relay, news), relay.state.deadline());
                self.relays.schedule(forwarded.relay, deadline);
                return event;
            }
            Owner::Crossing(crossing) => self.carry_back(crossing, outcome),
            Owner::Nobody | Owner::Upstream(_) | Owner::Forked(_) => {}
        }
        None
    }
}
