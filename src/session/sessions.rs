//! All the sessions of one shard: starting them from initial requests, and handing each its news.

use super::conference::Conference;
use super::context::{Context, Secret};
use super::dispatch::{Dispatch, Function};
use super::next_hop::NO_WAY_OUT;
use super::participation::Participation;
use super::referral::Refer;
use super::start::Start;
use super::{originating, passing, pre_established, publish, register, terminating};
use crate::config::Millis;
use crate::directory::Entry;
use crate::rules::participating::pre_established::is_asked_for;
use crate::rules::participating::{Intent, ReferTo, refer};
use crate::rules::{Seal, not_allowed};
use crate::sip::{Message, Method, Status};
use crate::stack::{
    Detail, Event, Flow, Id, Network, News, Refusal, Request, Stack, Table, challenge, earliest, refuse, screen,
};

/// RFC 4411 §5.1.
const PREEMPTED: &str = "preemption;cause=1;text=\"UA Preemption\"";
const NO_SESSION: Refusal<'_> = not_allowed("a Pre-established Session that carries no such PoC Session");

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
        let Context { stack, known, location, standbys, .. } = &self.cx;
        self.table.len() + standbys.len() + known.users.len() + location.len() + stack.len()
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
        if dispatch.sender.is_client
            && !dispatch.sender.nonce.is_some_and(|nonce| self.cx.replays.admit(tx.wire.now, nonce))
        {
            let stale =
                challenge(&tx.wire, request.message, request.source, &network.config.registrar.algorithms, true);
            return refuse(&mut tx.wire, request, stale);
        }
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
            None => return self.on_standby_event(network, Event { holder, call, news }, source),
        };
        if !goes_on {
            self.finish(network, holder);
        }
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        earliest([self.cx.stack.next_deadline(), self.cx.known.users.next_deadline(), self.cx.location.next_deadline()])
    }

    pub fn run_timers(&mut self, network: &Network) {
        self.cx.known.users.expire(self.cx.stack.tx.wire.now);
        self.cx.location.run_timers(&mut self.cx.stack.tx.wire);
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
        if request.cseq_method() == Method::Options
            && !(source == Flow::Inside || request.request_uri().is_some_and(|uri| Seal::has_made(&uri)))
        {
            return Err(answer_options(network, request, source));
        }
        Dispatch::of(request, source, network, &self.cx).map_err(|refusal| most_specific(request, refusal))
    }

    fn start<'a>(
        &mut self,
        network: &'a Network,
        request: &'a Request<'a>,
        dispatch: &'a Dispatch<'a>,
        server: Id,
    ) -> Result<(), Refusal<'a>> {
        let (cx, table) = (&mut self.cx, &mut self.table);
        let session = table.next_id(&mut cx.stack.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let (start, is_invite) =
            (Start { network, request, dispatch, server, session }, request.method() == Method::Invite);
        cx.known.load = table.len() + cx.standbys.len();
        let mut preempted = None;
        let started = match dispatch.function {
            Function::Originating(user) if !is_invite => return passing::from_user(cx, &start, user),
            Function::Originating(user)
                if matches!(dispatch.target_entry(network), Entry::Factory) && is_asked_for(request.message) =>
            {
                return pre_established::start(cx, &start, user);
            }
            Function::Originating(user) => originating::start(cx, &start, user).map(Session::Participation),
            Function::Terminating(user) if !is_invite => return passing::to_user(cx, &start, user),
            Function::Terminating(user) => terminating::start(cx, &start, user, |cx, victim| {
                if let Some(Session::Participation(participation)) = table.get(*preempted.insert(victim)) {
                    participation.release(cx, Status::BUSY_HERE, Some(PREEMPTED));
                }
            })
            .map(Session::Participation),
            Function::Controlling => Conference::start(cx, &start).map(Box::new).map(Session::Conference),
            Function::Publication => return publish::serve(cx, &start),
            Function::Registration => return register::serve(cx, &start),
            Function::Locating => return register::locate(cx, &start),
            Function::Transit => {
                return start.pass_on(
                    cx,
                    start.forwarding(dispatch.routes.way_out(network).ok_or(NO_WAY_OUT)?, None),
                    |_| {},
                );
            }
            Function::Referral(standby) => {
                cx.standbys
                    .get(standby)
                    .filter(|standby| *standby.user == *dispatch.owner())
                    .ok_or(Status::NOT_FOUND)?;
                screen::as_endpoint(request.message)?;
                return self.on_refer(network, (standby, server), request.message, Some(request));
            }
        };
        // Only now may a slot be freed, since the new session's id was chosen before.
        let verdict = started.map(|started| table.insert(session, started, None));
        preempted.into_iter().for_each(|victim| self.finish(network, victim));
        verdict
    }

    fn finish(&mut self, network: &Network, session: Id) {
        if let Some(Session::Participation(participation)) = self.table.remove(session) {
            participation.finish(&mut self.cx, network);
        }
    }

    /// The news of a Pre-established Session is that of the PoC Session that it carries, but for a REFER.
    fn on_standby_event(&mut self, network: &Network, Event { holder, call, news }: Event<'_>, source: Flow) {
        let Some(carrying) = self.cx.standbys.get(holder).map(|standby| standby.carrying) else { return };
        if news.is_last() {
            pre_established::close(&mut self.cx, holder);
        }
        match (news, carrying) {
            (News::Request(server, refer), _) if refer.cseq_method() == Method::Refer => {
                if let Err(refusal) = self.on_refer(network, (holder, server), refer, None) {
                    self.cx.stack.tx.conclude(server, refusal);
                }
            }
            (news, Some(session)) => self.on_event(network, Event { holder: session, call, news }, source),
            (News::Offer(sdp), None) => _ = pre_established::modify(&mut self.cx, network, holder, sdp),
            (News::Request(server, _), None) => self.cx.stack.tx.conclude(server, NO_SESSION),
            (_, None) => {}
        }
    }

    fn on_refer<'a>(
        &mut self,
        network: &'a Network,
        (standby, server): (Id, Id),
        message: Message<'a>,
        apart: Option<&'a Request<'a>>,
    ) -> Result<(), Refusal<'static>> {
        let (cx, refer) =
            (&mut self.cx, Refer { network, standby, server, message, refer_to: ReferTo::of(message)?, apart });
        let (call, carrying) =
            cx.standbys.get(standby).map(|standby| (standby.call, standby.carrying)).ok_or(NO_SESSION)?;
        match (refer.refer_to.intent, carrying.and_then(|session| Some((session, self.table.get(session)?)))) {
            (Intent::Remove, Some((session, Session::Participation(participation))))
                if refer.is_about(cx, participation) =>
            {
                let referral = refer.accept(cx)?;
                cx.trace.step("7.3.1/in-session.leave");
                participation.release(cx, Status::TEMPORARILY_UNAVAILABLE, None);
                self.finish(network, session);
                referral
                    .into_iter()
                    .for_each(|referral| self.cx.stack.notify(referral, &refer::bare_fragment(Status::OK), true));
            }
            (Intent::Remove | Intent::Invite, Some((holder, _))) if apart.is_none() => {
                self.on_event(network, Event { holder, call, news: News::Request(server, message) }, Flow::Inside);
            }
            (Intent::Remove, _) => return Err(NO_SESSION),
            (Intent::Join | Intent::Invite, _) => {
                let session = self.table.next_id(&mut cx.stack.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
                if let Some(participation) = refer.start(cx, session) {
                    self.table.insert(session, Session::Participation(participation), None);
                }
            }
        }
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
