//! A session that we record-route: the way to each side, and when it is over.

use arrayvec::ArrayVec;

use super::forward::{Course, forward_ack, forward_request};
use crate::config::{Millis, SECOND};
use crate::sip::{Edits, HeaderKind, Message, Method, NameAddr, Rewriter, Status};
use crate::stack::base::{Flow, Hop, Id, Token, Wire};
use crate::stack::event::{Answer, News};
use crate::stack::routing::{Routes, route_uri};
use crate::stack::screen;
use crate::stack::session_timer::{check_interval, length_of};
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
        forward_request(
            tx,
            request,
            edits,
            (course, hop),
            Forwarded { server, relay: id, callee: None, interval: None },
            |edits| {
                for listener in [downstream].into_iter().chain((upstream != downstream).then_some(upstream)) {
                    edits.push_item(HeaderKind::RecordRoute, ("<sip:", token, "@", listener, ";lr>"));
                }
            },
        )?;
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
        let [from, to] = [message.from_tag(), message.to_tag()].map(|tag| tx.wire.party(message.call_id(), tag));
        let (is_ours, is_from_caller) = (from == self.caller || to == self.caller, from == self.caller);
        if request.method() == Method::Ack {
            if is_ours && let Ok(way) = self.way(&tx.wire, id, request, is_from_caller) {
                forward_ack(&mut tx.wire, request, rewriter.edit(message), way);
            }
        } else if !is_ours {
            refuse(&mut tx.wire, request, Status::DOES_NOT_EXIST.into());
        } else if let Some(server) = tx.servers.open(&mut tx.wire, request) {
            let forwarded =
                Forwarded { server, relay: id, callee: Some(if is_from_caller { to } else { from }), interval: None };
            let way = self.way(&tx.wire, id, request, is_from_caller);
            if let Err(refusal) =
                way.and_then(|way| forward_request(tx, request, rewriter.edit(message), way, forwarded, |_| {}))
            {
                tx.conclude(server, refusal);
            }
        }
    }

    /// Follows the session through the outcome of one of its requests.
    pub fn on_outcome<'a>(&mut self, wire: &Wire, forwarded: Forwarded, outcome: Outcome<'a>) -> Option<News<'a>> {
        let Outcome { method, status, response, .. } = outcome;
        let success = response.filter(|_| status.is_success());
        match (forwarded.callee, method, status) {
            _ if status.is_provisional() => None,
            (None, ..) => match success {
                Some(response) => self.confirm(wire, forwarded, response),
                None => self.end(wire.now),
            },
            (_, Method::Bye, Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED) => None,
            // A failure of any other method ends only its own usage of the dialog (RFC 5057 §5).
            (Some(callee), Method::Bye, _)
            | (Some(callee), Method::Invite | Method::Update, Status::REQUEST_TIMEOUT | Status::DOES_NOT_EXIST) => {
                self.forks.iter_mut().find(|fork| fork.is_up && fork.callee == callee)?.is_up = false;
                if self.is_up() { None } else { self.end(wire.now) }
            }
            (_, Method::Invite | Method::Update, _) if self.is_up() => {
                self.extend(wire.now, forwarded, success?);
                None
            }
            _ => None,
        }
    }

    fn way<'a>(
        &mut self,
        wire: &Wire,
        id: Id,
        request: &Request<'a>,
        is_from_caller: bool,
    ) -> Result<(Course<'a>, Hop), Refusal<'a>> {
        let (message, network) = (request.message, &wire.network);
        let (back, onward) =
            if is_from_caller { (&mut self.to_caller, self.to_callee) } else { (&mut self.to_callee, self.to_caller) };
        screen::as_proxy(message)?;
        let course = course(message, id, wire.place.node);
        let target = course.displaced_uri.or(message.uri()).unwrap_or_default();
        if Token::in_uri(target, wire.place.node).is_some_and(|token| token.id == id) {
            return Err(Status::LOOP_DETECTED.into());
        }
        if matches!(request.method(), Method::Invite | Method::Update) {
            check_interval(message, &network.config.sip)?;
            *back = network.reply_flow(&message.via(), request.source);
        }
        let hop = match course.next_route {
            Some(route) => network.hop_in_dialog(route_uri(route).map_or(route, |uri| uri.text), false, onward),
            None => network.hop_in_dialog(target, true, onward),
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
        self.ends_at = Some(now + interval.map_or(UNTIMED_LIFETIME, |seconds| length_of(seconds) + TIMEOUT));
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
