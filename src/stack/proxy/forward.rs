//! The edits and transactions that carry one request downstream (RFC 3261 §16.6) and its responses back (§16.7).

use crate::sip::{Edits, HeaderKind, Method, Params, Piece, Rewriter, Status};
use crate::stack::base::{Flow, Hex, Hop, Network, Wire};
use crate::stack::digest::Credentials;
use crate::stack::routing::{RouteSet, strict_uri};
use crate::stack::screen::hops_left;
use crate::stack::session_timer::Refresher;
use crate::stack::transaction::{Forwarded, Outcome, OwnVia, Owner, Refusal, Request, StampedVia, Transactions};

/// Where a request is aimed once our own Route values are taken off.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    /// How many Route values at the top are ours.
    pub own_routes: usize,
    /// The real Request-URI, if a strict router put ours in its place and moved it to the end of Route (§16.4).
    pub displaced_uri: Option<&'a [u8]>,
    pub next_route: Option<&'a [u8]>,
    /// The Request-URI that it is to have, if that changes.
    pub new_uri: Option<&'a [u8]>,
}

impl Course<'_> {
    fn apply(&self, edits: &mut Edits<'_>) {
        let (request, strict) = (edits.message(), self.next_route.and_then(strict_uri));
        let Some(uri) = request.uri() else { return };
        if strict.is_none() && self.displaced_uri.is_none() {
            self.new_uri.into_iter().for_each(|new_uri| edits.replace(uri, new_uri));
            return edits.pop_items(HeaderKind::Route, self.own_routes);
        }
        let target = self.new_uri.or(self.displaced_uri).unwrap_or(uri);
        let kept = request.items(HeaderKind::Route).count() - usize::from(self.displaced_uri.is_some());
        let last = strict.map(|_| ("<", target, ">").to_vec());
        let others = request.items(HeaderKind::Route).take(kept).skip(self.own_routes + usize::from(strict.is_some()));
        let routes: RouteSet = others.chain(last.as_deref()).collect();
        edits.remove(HeaderKind::Route);
        if routes.first().is_some() {
            edits.append(HeaderKind::Route, routes);
        }
        edits.replace(uri, strict.unwrap_or(target));
    }
}

/// Forwards a request other than ACK, with whatever `edits` holds already and with `more` below our Via.
pub fn forward_request(
    tx: &mut Transactions,
    request: &Request<'_>,
    mut edits: Edits<'_>,
    (course, hop): (Course<'_>, Hop),
    mut forwarded: Forwarded,
    more: impl FnOnce(&mut Edits<'_>),
) -> Result<(), Refusal<'static>> {
    let method = request.method();
    forwarded.interval = edit_request(&mut edits, &tx.wire.network, request, course, hop.flow);
    if method == Method::Invite {
        tx.servers.send_trying(&mut tx.wire, forwarded.server, request.message);
    }
    let client = tx.clients.start(&mut tx.wire, method, hop, Owner::Downstream(forwarded), |out, via| {
        edits.prepend(HeaderKind::Via, via);
        more(&mut edits);
        write(&edits, out);
    });
    tx.servers.set_owner(forwarded.server, Owner::Upstream(client.ok_or(Refusal::OVERLOADED)?));
    Ok(())
}

/// The ACK of a 2xx has no transaction. Its branch comes from its key, so a repeat is forwarded alike (§16.11).
pub fn forward_ack(wire: &mut Wire, ack: &Request<'_>, mut edits: Edits<'_>, (course, hop): (Course<'_>, Hop)) {
    edit_request(&mut edits, &wire.network, ack, course, hop.flow);
    edits.prepend(HeaderKind::Via, OwnVia::new(&wire.network, hop.flow, Hex(ack.key)));
    wire.outbox.write(hop.flow, |out| write(&edits, out));
}

/// Passes the outcome of a forwarded request upstream. `source` is where its response came from.
pub fn forward_response(
    tx: &mut Transactions,
    rewriter: &mut Rewriter,
    forwarded: Forwarded,
    outcome: Outcome<'_>,
    source: Flow,
) {
    let status = upstream_status(outcome.status);
    match edit_response(tx, rewriter, forwarded, outcome, source) {
        Some(edits) => tx.servers.relay(&mut tx.wire, forwarded.server, status, |out| write(&edits, out)),
        None if status.is_provisional() => {}
        None if outcome.response.is_none() => tx.fail(forwarded.server, outcome.method, status),
        None => tx.conclude(forwarded.server, Refusal::because(Status::BAD_GATEWAY, "the response lost a Via")),
    }
}

/// A 503 would tell the sender that this server is down (§16.7 step 6), and a 430 is only for us (RFC 5626 §11.5).
pub fn upstream_status(status: Status) -> Status {
    match status {
        Status::SERVICE_UNAVAILABLE => Status::SERVER_INTERNAL_ERROR,
        Status(430) => Status::TEMPORARILY_UNAVAILABLE,
        _ => status,
    }
}

/// The response as it goes upstream, if one came and has a way there.
pub fn edit_response<'a>(
    tx: &Transactions,
    rewriter: &'a mut Rewriter,
    forwarded: Forwarded,
    outcome: Outcome<'a>,
    source: Flow,
) -> Option<Edits<'a>> {
    let response = outcome.response.filter(|response| response.has_second_via())?;
    let (status, destination) = (upstream_status(outcome.status), tx.servers.reply_flow(forwarded.server)?);
    let mut edits = rewriter.edit(response);
    edits.pop_items(HeaderKind::Via, 1);
    edits.ensure_length();
    if status != response.code() {
        edits.set_status(status);
    }
    if let Some(interval) =
        forwarded.interval.filter(|_| status.is_success() && !response.has(HeaderKind::SessionExpires))
    {
        edits.append(HeaderKind::SessionExpires, (interval, Refresher::Uac));
        edits.append(HeaderKind::Require, "timer");
    }
    guard_identity(&mut edits, [tx.wire.network.trusts(source), tx.wire.network.trusts(destination)]);
    Some(edits)
}

/// Makes every edit but our Via and Record-Route. Returns the session interval, if the sender could keep it alone.
pub fn edit_request(
    edits: &mut Edits<'_>,
    network: &Network,
    request: &Request<'_>,
    course: Course<'_>,
    destination: Flow,
) -> Option<u32> {
    let message = request.message;
    let interval = matches!(request.method(), Method::Invite | Method::Update).then(|| ask_for_timer(edits, network));
    let via = message.via();
    if let Some(stamped) = StampedVia::new(via, request.source) {
        edits.replace(via.text, stamped);
    }
    set(edits, HeaderKind::MaxForwards, hops_left(message).unwrap_or(0));
    course.apply(edits);

    Credentials::remove(edits, &network.config.domain);
    guard_identity(edits, [network.trusts(request.source), network.trusts(destination)]);
    edits.ensure_length();
    interval.flatten()
}

/// An identity passes only from a trusted peer, and a private one only to a trusted peer (RFC 3325 §5, §6; RFC 5502 §7).
pub fn guard_identity(edits: &mut Edits<'_>, [trusts_source, trusts_destination]: [bool; 2]) {
    let (message, comes_in, goes_out) = (edits.message(), !trusts_source, !trusts_destination);
    if comes_in || (goes_out && message.wants_privacy()) {
        edits.remove(HeaderKind::PAssertedIdentity);
    }
    // The rules have judged those of an initial request.
    if comes_in && (message.to_tag().is_some() || !message.is_request()) {
        [HeaderKind::ResourcePriority, HeaderKind::PTalkburstDone].into_iter().for_each(|kind| edits.remove(kind));
    }
    if comes_in || goes_out {
        edits.remove(HeaderKind::PServedUser);
    }
    edits.remove(HeaderKind::PPreferredIdentity);
}

/// Makes sure that the request asks for a session timer that we can accept (RFC 4028 §8.1).
fn ask_for_timer(edits: &mut Edits<'_>, network: &Network) -> Option<u32> {
    let (request, limits) = (edits.message(), &network.config.sip);
    let (asked, their_minimum) =
        (request.number(HeaderKind::SessionExpires), request.number(HeaderKind::MinSe).unwrap_or(0));
    let interval = asked.unwrap_or(limits.session_expires).max(limits.min_session_expires).max(their_minimum);
    if asked != Some(interval) {
        set(edits, HeaderKind::SessionExpires, interval);
    }
    // Only a sender without timers gets here with too short an interval; one with timers got 422.
    if asked.is_some_and(|asked| asked.max(their_minimum) < limits.min_session_expires) {
        set(edits, HeaderKind::MinSe, limits.min_session_expires);
    }
    request.supports("timer").then_some(interval)
}

/// Sets the number in a header, and keeps its parameters.
fn set(edits: &mut Edits<'_>, kind: HeaderKind, number: impl Piece) {
    match edits.message().value(kind) {
        Some(value) => edits.replace(Params::split(value).0, number),
        None => edits.append(kind, number),
    }
}

/// Our edits touch one header each, so they cannot overlap.
pub fn write(edits: &Edits<'_>, out: &mut Vec<u8>) {
    let written = edits.write(out);
    debug_assert_eq!(written, Ok(()));
}
