//! A request that we proxy, and the dialogs that it makes: the way to each side.

use super::forking::{Branch, Forking, Target};
use super::forward::{Course, edit_request, forward_ack, forward_request, forward_response, write};
use super::lifetime::Lifetime;
use crate::config::Millis;
use crate::sip::{Edits, HeaderKind, Message, Method, NameAddr, Rewriter, Status};
use crate::stack::base::{Flow, Hop, Id, Network, Token, Wire};
use crate::stack::event::News;
use crate::stack::routing::{Routes, route_uri};
use crate::stack::screen;
use crate::stack::session_timer::check_interval;
use crate::stack::transaction::{Forwarded, Outcome, Owner, Refusal, Request, Transactions, refuse};

/// Where an initial request goes.
pub struct Forwarding<'a> {
    pub routes: Routes<'a>,
    pub hop: Hop,
    /// Its Request-URI, if that changes.
    pub new_uri: Option<&'a [u8]>,
}

pub struct Relay {
    caller: u64,
    to_caller: Flow,
    to_callee: Flow,
    forking: Option<Box<Forking>>,
    lifetime: Lifetime,
}

/// The token of our Record-Route, if `request` follows one.
pub fn relay_token(request: Message<'_>, node: u32) -> Option<Token> {
    let in_route = || Token::in_uri(request.address(HeaderKind::Route)?.uri, node);
    Token::in_uri(request.uri()?, node).or_else(in_route)
}

impl Relay {
    /// Forwards an initial request.
    pub fn start<'a>(
        tx: &mut Transactions,
        (id, server): (Id, Id),
        request: &Request<'a>,
        edits: Edits<'_>,
        Forwarding { routes, hop, new_uri }: Forwarding<'_>,
    ) -> Result<Relay, Refusal<'a>> {
        let (relay, network, token) =
            (Relay::new(&tx.wire, request, hop.flow)?, tx.wire.network.clone(), tx.wire.token(id));
        let course = Course { own_routes: routes.own, displaced_uri: None, next_route: routes.next, new_uri };
        let forwarded = Forwarded { server, relay: id, callee: None, interval: None };
        forward_request(tx, request, edits, (course, hop), forwarded, |edits| {
            record_route(edits, &network, token, request.source, hop.flow);
        })?;
        Ok(relay)
    }

    /// Forwards an initial request without a Route to each of `targets`, with `edit` applied.
    pub fn fork<'a>(
        (tx, rewriter): (&mut Transactions, &mut Rewriter),
        (id, server): (Id, Id),
        request: &Request<'a>,
        targets: &[Target<'_>],
        edit: impl Fn(&mut Edits<'_>),
    ) -> Result<Relay, Refusal<'a>> {
        let first = targets.first().ok_or(Status::TEMPORARILY_UNAVAILABLE)?;
        let (relay, network) = (Relay::new(&tx.wire, request, first.hop.flow)?, &tx.wire.network);
        let mut forwarded = Forwarded { server, relay: id, callee: None, interval: None };
        let branch = |&Target { uri, path, hop, round }: &Target<'_>| {
            let (mut edits, mut bytes) = (rewriter.edit(request.message), Vec::new());
            let course = Course { own_routes: usize::MAX, displaced_uri: None, next_route: None, new_uri: Some(uri) };
            edit(&mut edits);
            forwarded.interval = edit_request(&mut edits, network, request, course, hop.flow);
            record_route(&mut edits, network, tx.wire.token(id), request.source, hop.flow);
            path.first().inspect(|_| edits.append(HeaderKind::Route, path));
            write(&edits, &mut bytes);
            Branch { round, hop, request: bytes }
        };
        let branches = targets.iter().map(branch).collect();
        if request.method() == Method::Invite {
            tx.servers.send_trying(&mut tx.wire, server, request.message);
        }
        let forking = Forking::start(tx, request.method(), forwarded, branches).ok_or(Refusal::OVERLOADED)?;
        tx.servers.set_owner(server, Owner::Forked(id));
        Ok(Relay { forking: Some(Box::new(forking)), ..relay })
    }

    fn new<'a>(wire: &Wire, request: &Request<'a>, to_callee: Flow) -> Result<Relay, Refusal<'a>> {
        let message = request.message;
        screen::as_proxy(message)?;
        check_interval(message, &wire.network.config.sip)?;
        Ok(Relay {
            caller: wire.party(message.call_id(), message.from_tag()),
            to_caller: wire.network.reply_flow(&message.via(), request.source),
            to_callee,
            forking: None,
            lifetime: Lifetime::new(request.method()),
        })
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.lifetime.ends_at.or_else(|| self.forking.as_ref()?.round_ends_at)
    }

    /// Returns whether the relay goes on after its deadline.
    pub fn on_timer(&mut self, tx: &mut Transactions) -> bool {
        self.forking.as_mut().filter(|_| self.lifetime.ends_at.is_none()).map(|forking| forking.end_round(tx)).is_some()
    }

    pub fn cancel_branches(&mut self, tx: &mut Transactions) {
        self.forking.iter_mut().for_each(|forking| forking.cancel(tx));
    }

    /// Forwards a request inside one of the session's dialogs.
    pub fn on_request(&mut self, tx: &mut Transactions, rewriter: &mut Rewriter, id: Id, request: &Request<'_>) {
        let message = request.message;
        let [from, to] = [message.from_tag(), message.to_tag()].map(|tag| tx.wire.party(message.call_id(), tag));
        let (is_ours, is_from_caller) = (from == self.caller || to == self.caller, from == self.caller);
        let callee = if is_from_caller { to } else { from };
        if request.method() == Method::Ack {
            if is_ours && let Ok(way) = self.way(&tx.wire, id, request, callee, is_from_caller) {
                forward_ack(&mut tx.wire, request, rewriter.edit(message), way);
            }
        } else if !is_ours {
            refuse(&mut tx.wire, request, Status::DOES_NOT_EXIST.into());
        } else if let Some(server) = tx.servers.open(&mut tx.wire, request) {
            let forwarded = Forwarded { server, relay: id, callee: Some(callee), interval: None };
            self.lifetime.on_request(tx.wire.now, message);
            let way = self.way(&tx.wire, id, request, callee, is_from_caller);
            if let Err(refusal) =
                way.and_then(|way| forward_request(tx, request, rewriter.edit(message), way, forwarded, |_| {}))
            {
                tx.conclude(server, refusal);
            }
        }
    }

    /// Passes on the outcome of one of its requests. `source` is where the response came from.
    pub fn on_outcome<'a>(
        &mut self,
        (tx, rewriter): (&mut Transactions, &mut Rewriter),
        forwarded: Forwarded,
        outcome: Outcome<'a>,
        source: Flow,
    ) -> Option<News<'a>> {
        // After a failover, the dialog is with another server than the request first went to.
        if self.forking.is_none() && forwarded.callee.is_none() && !outcome.status.is_failure() {
            self.to_callee = outcome.flow;
        }
        match self.forking.as_mut().filter(|_| forwarded.callee.is_none()) {
            Some(forking) => forking.on_outcome(tx, rewriter, outcome, source).then_some(())?,
            None => forward_response(tx, rewriter, forwarded, outcome, source),
        }
        self.lifetime.on_outcome(&tx.wire, forwarded, outcome)
    }

    fn way<'a>(
        &mut self,
        wire: &Wire,
        id: Id,
        request: &Request<'a>,
        callee: u64,
        is_from_caller: bool,
    ) -> Result<(Course<'a>, Hop), Refusal<'a>> {
        let (message, network) = (request.message, &wire.network);
        let to_callee =
            self.forking.as_mut().and_then(|forking| forking.flow_to(callee)).unwrap_or(&mut self.to_callee);
        let (back, onward) =
            if is_from_caller { (&mut self.to_caller, *to_callee) } else { (to_callee, self.to_caller) };
        screen::as_proxy(message)?;
        let course = course(message, id, wire.place.node);
        let target = course.displaced_uri.or(message.uri()).unwrap_or_default();
        if Token::in_uri(target, wire.place.node).is_some_and(|token| token.id == id) {
            return Err(Status::LOOP_DETECTED.into());
        }
        if matches!(request.method(), Method::Invite | Method::Update) {
            check_interval(message, &network.config.sip)?;
        }
        if matches!(
            request.method(),
            Method::Invite | Method::Update | Method::Refer | Method::Subscribe | Method::Notify
        ) {
            *back = network.reply_flow(&message.via(), request.source);
        }
        let hop = match course.next_route {
            Some(route) => network.hop_in_dialog(route_uri(route).map_or(route, |uri| uri.text), false, onward),
            None => network.hop_in_dialog(target, true, onward),
        };
        let is_free = network.lets_route(request.source) && network.lets_route(onward);
        Ok((course, if is_free { hop } else { Network::confine(hop, onward) }))
    }
}

/// Each side must be given the listener that it can reach, so there may be two values (RFC 5658).
fn record_route(edits: &mut Edits<'_>, network: &Network, token: Token, source: Flow, destination: Flow) {
    if !matches!(edits.message().cseq_method(), Method::Invite | Method::Subscribe | Method::Refer) {
        return;
    }
    let facing = |flow: Flow, other| &network.listener(if flow == Flow::Inside { other } else { flow }).in_uri[..];
    let (downstream, upstream) = (facing(destination, source), facing(source, destination));
    for listener in [downstream].into_iter().chain((upstream != downstream).then_some(upstream)) {
        edits.push_item(HeaderKind::RecordRoute, ("<sip:", token, "@", listener, ";lr>"));
    }
}

/// Only this relay's own values come off: the next may be ours too, for another function's relay.
fn course(request: Message<'_>, relay: Id, node: u32) -> Course<'_> {
    let is_ours = |uri: &[u8]| Token::in_uri(uri, node).is_some_and(|token| token.id == relay);
    let is_own_route = |route: &&[u8]| NameAddr::parse(route).is_some_and(|route| is_ours(route.uri));
    let last_route = || request.items(HeaderKind::Route).last().and_then(route_uri).map(|uri| uri.without_headers());
    let displaced_uri = request.uri().filter(|uri| is_ours(uri)).and_then(|_| last_route());
    let usable = displaced_uri.map_or(usize::MAX, |_| request.items(HeaderKind::Route).count() - 1);
    let mut routes = request.items(HeaderKind::Route).take(usable).peekable();
    let own_routes = std::iter::from_fn(|| routes.next_if(is_own_route)).count();
    Course { own_routes, displaced_uri, next_route: routes.next(), new_uri: None }
}
