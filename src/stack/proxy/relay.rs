//! A session that we record-route: the way to each side, and when it is over.

use arrayvec::ArrayVec;

use super::forward::{Course, forward_ack, forward_request, forwarded};
use crate::config::{Millis, SECOND};
use crate::sip::{Edits, HeaderKind, Message, Method, NameAddr, Rewriter, Status};
use crate::stack::base::{Flow, Hop, Id, Token, Wire};
use crate::stack::event::{Answer, News};
use crate::stack::routing::{Routes, route_uri};
use crate::stack::screen;
use crate::stack::session_timer::{FLOOR, check_interval};
use crate::stack::transaction::{Forwarded, Outcome, Refusal, Request, TIMEOUT, Transactions, refuse};

/// How long a session without a session timer is kept after its last sign of life.
const UNTIMED_LIFETIME: Millis = 12 * 3600 * SECOND;
const MAX_FORKS: usize = 4;

/// Where an initial request goes.
pub struct Forwarding<'a> {
    pub routes: Routes<'a>,
    pub hop: Hop,
}

/// A dialog that a 2xx confirmed.
struct Fork {
    callee: u64,
    is_up: bool,
}

pub struct Relay {
    caller: u64,
    to_caller: Flow,
    to_callee: Flow,
    forks: ArrayVec<Fork, MAX_FORKS>,
    /// None while the first INVITE is pending. A session that is over stays a while, for a late ACK or BYE.
    pub ends_at: Option<Millis>,
}

/// The token of our Record-Route, if `request` follows one.
pub fn relay_token(request: Message<'_>, node: u32) -> Option<Token> {
    let in_route = || Token::in_uri(request.address(HeaderKind::Route)?.uri, node);
    Token::in_uri(request.uri()?, node).or_else(in_route)
}

impl Relay {
    /// Forwards an initial INVITE.
    pub fn start<'a>(
        tx: &mut Transactions,
        (id, server): (Id, Id),
        request: &Request<'a>,
        edits: Edits<'_>,
        Forwarding { routes, hop }: Forwarding<'_>,
    ) -> Result<Relay, Refusal<'a>> {
        let (invite, network, token) = (request.message, tx.wire.network.clone(), tx.wire.token(id));
        screen::as_proxy(invite)?;
        check_interval(invite, &network.config.sip)?;
        // Each side must be given the listener that it can reach, so there may be two values (RFC 5658).
        let facing = |flow: Flow, other| &network.listener(if flow == Flow::Inside { other } else { flow }).in_uri[..];
        let (downstream, upstream) = (facing(hop.flow, request.source), facing(request.source, hop.flow));
        let course = Course { own_routes: routes.own, displaced_uri: None, next_route: routes.next };
        forward_request(tx, request, edits, (course, hop), forwarded(server, id, invite), |edits| {
            for listener in [downstream].into_iter().chain((upstream != downstream).then_some(upstream)) {
                edits.push_item(HeaderKind::RecordRoute, ("<sip:", token, "@", listener, ";lr>"));
            }
        })?;
        Ok(Relay {
            caller: tx.wire.party(invite.call_id(), invite.from_tag()),
            to_caller: network.reply_flow(&invite.via(), request.source),
            to_callee: hop.flow,
            forks: ArrayVec::new(),
            ends_at: None,
        })
    }

    /// Forwards a request inside one of the session's dialogs.
    pub fn on_request(&mut self, tx: &mut Transactions, rewriter: &mut Rewriter, id: Id, request: &Request<'_>) {
        let message = request.message;
        let way = self.way(&tx.wire, id, request);
        if request.method() == Method::Ack {
            return way.into_iter().for_each(|way| forward_ack(&mut tx.wire, request, rewriter.edit(message), way));
        }
        let way = match way {
            Ok(way) => way,
            Err(refusal) => return refuse(&mut tx.wire, request, refusal),
        };
        let Some(server) = tx.servers.open(&mut tx.wire, request) else { return };
        if let Err(refusal) =
            forward_request(tx, request, rewriter.edit(message), way, forwarded(server, id, message), |_| {})
        {
            tx.conclude(server, refusal);
        }
    }

    /// Follows the session through the outcome of one of its requests.
    pub fn on_outcome<'a>(&mut self, wire: &Wire, forwarded: Forwarded, outcome: Outcome<'a>) -> Option<News<'a>> {
        let Outcome { method, status, response, .. } = outcome;
        let is_challenge = matches!(status, Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED);
        let is_gone = matches!(status, Status::REQUEST_TIMEOUT | Status::DOES_NOT_EXIST) && method != Method::Prack;
        match response {
            _ if status.is_provisional() => None,
            Some(response) if forwarded.is_initial && status.is_success() => self.confirm(wire, forwarded, response),
            _ if forwarded.is_initial => self.end(wire.now),
            _ if is_gone || (method == Method::Bye && !is_challenge) => self.end_dialog(wire, response),
            Some(response)
                if status.is_success() && matches!(method, Method::Invite | Method::Update) && self.is_up() =>
            {
                self.extend(wire.now, forwarded, response);
                None
            }
            _ => None,
        }
    }

    fn way<'a>(&mut self, wire: &Wire, id: Id, request: &Request<'a>) -> Result<(Course<'a>, Hop), Refusal<'a>> {
        let (message, network) = (request.message, &wire.network);
        let (back, onward) = if wire.party(message.call_id(), message.from_tag()) == self.caller {
            (&mut self.to_caller, self.to_callee)
        } else if wire.party(message.call_id(), message.to_tag()) == self.caller {
            (&mut self.to_callee, self.to_caller)
        } else {
            return Err(Status::DOES_NOT_EXIST.into());
        };
        screen::as_proxy(message)?;
        if matches!(request.method(), Method::Invite | Method::Update) {
            check_interval(message, &network.config.sip)?;
            *back = network.reply_flow(&message.via(), request.source);
        }
        let course = course(message, id, wire.place.node);
        let hop = match course.next_route {
            Some(route) => network.hop_in_dialog(route_uri(route).map_or(route, |uri| uri.text), false, onward),
            None => network.hop_in_dialog(course.displaced_uri.or(message.uri()).unwrap_or_default(), true, onward),
        };
        Ok((course, hop))
    }

    fn confirm<'a>(&mut self, wire: &Wire, forwarded: Forwarded, response: Message<'a>) -> Option<News<'a>> {
        let callee = wire.party(response.call_id(), response.to_tag());
        if self.forks.iter().any(|fork| fork.callee == callee)
            || self.forks.try_push(Fork { callee, is_up: true }).is_err()
        {
            return None;
        }
        self.extend(wire.now, forwarded, response);
        (self.forks.len() == 1).then(|| News::Answered(Answer { response, early_sdp: Vec::new() }))
    }

    fn extend(&mut self, now: Millis, forwarded: Forwarded, response: Message<'_>) {
        let interval = response.number(HeaderKind::SessionExpires).or(forwarded.interval);
        self.ends_at = Some(
            now + interval.map_or(UNTIMED_LIFETIME, |seconds| Millis::from(seconds.max(FLOOR)) * SECOND + TIMEOUT),
        );
    }

    /// Ends the dialog that `response` is in. A timeout names none, so it ends the session only if there is one.
    fn end_dialog(&mut self, wire: &Wire, response: Option<Message<'_>>) -> Option<News<'static>> {
        let parties = response
            .map(|response| [response.to_tag(), response.from_tag()].map(|tag| wire.party(response.call_id(), tag)));
        let is_only_dialog = self.forks.iter().filter(|fork| fork.is_up).count() == 1;
        let is_meant = |fork: &Fork| parties.map_or(is_only_dialog, |parties| parties.contains(&fork.callee));
        self.forks.iter_mut().find(|fork| fork.is_up && is_meant(fork))?.is_up = false;
        if self.is_up() { None } else { self.end(wire.now) }
    }

    fn end(&mut self, now: Millis) -> Option<News<'static>> {
        self.ends_at = Some(now + TIMEOUT);
        Some(News::Ended)
    }

    fn is_up(&self) -> bool {
        self.forks.iter().any(|fork| fork.is_up)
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
    Course { own_routes, displaced_uri, next_route: routes.next() }
}
