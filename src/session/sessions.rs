//! All the sessions of one shard: starting them from initial requests, and handing each its news.

use super::conference::Conference;
use super::context::{Context, Secret};
use super::dispatch::{Dispatch, Function, NO_WAY_OUT};
use super::participation::Participation;
use super::start::Start;
use super::{originating, publish, terminating};
use crate::config::Millis;
use crate::sip::{Message, Method, Status};
use crate::stack::{
    Detail, Event, Flow, Forwarding, Id, Network, Refusal, Request, Stack, Table, earliest, refuse, screen,
};

enum Session {
    Participation(Participation),
    Conference(Box<Conference>),
}

pub struct Sessions {
    pub cx: Context,
    table: Table<Session>,
}

impl Sessions {
    pub fn new(stack: Stack, secret: Secret) -> Self {
        Sessions { cx: Context::new(stack, secret), table: Table::default() }
    }

    /// How many sessions, users, transactions and dialogs there are.
    pub fn len(&self) -> usize {
        self.table.len() + self.cx.users.len() + self.cx.stack.len()
    }

    /// A keyed hash of the address whose state an initial request needs; none if it will be answered without any.
    pub fn owner_hash(&self, network: &Network, request: Message<'_>, source: Flow) -> Option<u64> {
        let dispatch = self.dispatch(network, request, source).ok()?;
        Some(self.cx.marks.keyed.hash([dispatch.owner().as_bytes()]))
    }

    /// Only a request that a function takes gets a transaction, so a stranger can make us keep nothing.
    pub fn on_initial(&mut self, network: &Network, request: &Request<'_>) {
        let dispatch = self.dispatch(network, request.message, request.source);
        let tx = &mut self.cx.stack.tx;
        let dispatch = match dispatch {
            Ok(dispatch) => dispatch,
            Err(refusal) => return refuse(&mut tx.wire, request, refusal),
        };
        let Some(server) = tx.servers.open(&mut tx.wire, request) else { return };
        if let Err(refusal) = self.start(network, request, &dispatch, server) {
            self.cx.stack.tx.conclude(server, refusal);
        }
    }

    /// `source` is where the message behind the event came from.
    pub fn on_event(&mut self, network: &Network, Event { holder, call, news }: Event<'_>, source: Flow) {
        let goes_on = match self.table.get_mut(holder) {
            Some(Session::Participation(participation)) => {
                participation.on_news(&mut self.cx, network, call, news, network.trusts(source))
            }
            Some(Session::Conference(conference)) => conference.on_news(&mut self.cx, network, call, news),
            None => return,
        };
        if !goes_on && let Some(Session::Participation(participation)) = self.table.remove(holder) {
            self.cx.users.release(participation.claim);
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        earliest([self.cx.stack.next_deadline(), self.cx.users.next_deadline()])
    }

    pub fn run_timers(&mut self, network: &Network) {
        self.cx.users.expire(self.cx.stack.tx.wire.now);
        while let Some(event) = self.cx.stack.poll() {
            self.on_event(network, event, Flow::Inside);
        }
    }

    /// The function for `request`, or its answer if it needs none.
    fn dispatch<'a>(
        &self,
        network: &'a Network,
        request: Message<'a>,
        source: Flow,
    ) -> Result<Dispatch<'a>, Refusal<'a>> {
        screen::method(request)?;
        screen::scheme(request)?;
        if request.cseq_method() == Method::Options {
            return Err(answer_options(network, request, source));
        }
        Dispatch::of(request, source, network, &self.cx.marks).map_err(|refusal| most_specific(request, refusal))
    }

    fn start<'a>(
        &mut self,
        network: &'a Network,
        request: &'a Request<'a>,
        dispatch: &'a Dispatch<'a>,
        server: Id,
    ) -> Result<(), Refusal<'a>> {
        let cx = &mut self.cx;
        let session = self.table.next_id(&mut cx.stack.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let start = Start { network, request, dispatch, server, session };
        let started = match dispatch.function {
            Function::Originating(user) => Session::Participation(originating::start(cx, &start, user)?),
            Function::Terminating(user) => Session::Participation(terminating::start(cx, &start, user)?),
            Function::Controlling => Session::Conference(Box::new(Conference::start(cx, &start)?)),
            Function::Publication => return publish::serve(cx, network, (server, request), dispatch),
            Function::Transit => {
                let forwarding =
                    Forwarding { routes: dispatch.routes, hop: dispatch.routes.way_out(network).ok_or(NO_WAY_OUT)? };
                return cx.stack.proxy((server, request), None, forwarding, |_| {});
            }
        };
        self.table.insert(session, started, None);
        Ok(())
    }
}

/// Anybody may ask the server itself, as health checks do. A trusted peer may also ask about an address in our domain.
fn answer_options<'a>(network: &Network, request: Message<'a>, source: Flow) -> Refusal<'a> {
    let is_for_us = request.request_uri().is_some_and(|uri| {
        let names_a_listener = network.hop_to(&uri, None).is_some_and(|hop| hop.flow == Flow::Inside);
        uri.user.is_empty() || names_a_listener || (network.trusts(source) && network.is_own(&uri))
    });
    if !is_for_us {
        return most_specific(request, Status::FORBIDDEN.into());
    }
    screen::as_endpoint(request).err().unwrap_or(Refusal::with(Status::OK, Detail::Capabilities))
}

/// A fault in the request itself tells its sender more than our refusal to serve it.
fn most_specific<'a>(request: Message<'a>, refusal: Refusal<'a>) -> Refusal<'a> {
    screen::hops_left(request).and(screen::as_endpoint(request)).err().unwrap_or(refusal)
}
