//! Starting a served user's participation: the originating Participating Function.

use super::context::Context;
use super::dispatch::{Dispatch, NO_WAY_OUT, hop_toward};
use super::mark::Done;
use super::participation::{B2bua, Ends, Function, Participation, client_in};
use super::start::Start;
use crate::config::{Mode, User};
use crate::directory::Entry;
use crate::rules::participating::originating::{self, Facts};
use crate::rules::participating::originating_messages::{self, Caller};
use crate::rules::sdp::Codecs;
use crate::rules::{Discard, Writer, caller_name};
use crate::sip::{HeaderKind, Piece, Status, Uri};
use crate::stack::{Flow, Forwarding, Hop, Invitation, Network, Refusal, RouteSet, screen};

pub fn start<'a>(cx: &mut Context, start: &Start<'a>, user: &'a User) -> Result<Participation, Refusal<'a>> {
    let Start { network, request, dispatch, .. } = *start;
    let (invite, address, client) = (request.message, &dispatch.identity.address, client_in(request.message));
    let uri = invite.request_uri().ok_or(Status::BAD_REQUEST)?;
    let rejoined = cx.seal.resolve(&uri);
    let facts = Facts { config: &network.config, user, clients: cx.users.clients(address), client };

    let b2bua = if matches!(dispatch.target_entry(network), Entry::Factory) {
        screen::as_endpoint(invite)?;
        let discard = originating::to_own_factory(invite, &facts, &mut cx.trace)?;
        let onward = Onward { uri: uri.text, hop: Flow::Inside.into(), routes: RouteSet::default(), warns: true };
        Some(bridge(cx, start, user, discard, onward)?)
    } else if network.config.participating.mode == Mode::B2bua || rejoined.is_some() {
        screen::as_endpoint(invite)?;
        let discard = originating::as_b2bua(invite, &facts, &mut cx.trace)?;
        cx.trace.step(if rejoined.is_some() { "7.3.1.4/b2bua.15b" } else { "7.3.1.4/b2bua.15a" });
        let uri = rejoined.as_deref().and_then(Uri::parse).unwrap_or(uri);
        let onward = Onward {
            uri: uri.text,
            hop: next_hop(&uri, dispatch, network)?,
            routes: dispatch.routes.remaining(),
            warns: false,
        };
        Some(bridge(cx, start, user, discard, onward)?)
    } else {
        let discard = originating::as_proxy(invite, &facts, &mut cx.trace)?;
        let forwarding = Forwarding { routes: dispatch.routes, hop: next_hop(&uri, dispatch, network)? };
        let mark = cx.marks.of(Done::Originating(address), invite.call_id());
        cx.trace.step("7.3.1.4/proxy.7");
        cx.trace.step("7.3.1.4/proxy.10");
        cx.stack.proxy((start.server, request), Some(start.session), forwarding, |edits| {
            discard.remove(edits, &network.config.content, |_| false);
            edits.append(HeaderKind::PTalkburstDone, mark);
        })?;
        None
    };
    Ok(Participation { claim: cx.users.claim(address, client), is_invited: false, b2bua })
}

struct Onward<'a> {
    uri: &'a [u8],
    hop: Hop,
    routes: RouteSet,
    /// Our own Controlling Function would warn of media that it removed, and cannot know what we removed before it.
    warns: bool,
}

fn next_hop(uri: &Uri<'_>, dispatch: &Dispatch<'_>, network: &Network) -> Result<Hop, Refusal<'static>> {
    match dispatch.routes.next {
        Some(_) => dispatch.routes.way_out(network),
        None => hop_toward(uri, dispatch.target_entry(network), network),
    }
    .ok_or(NO_WAY_OUT)
}

fn bridge(
    cx: &mut Context,
    start: &Start<'_>,
    user: &User,
    discard: Discard,
    onward: Onward<'_>,
) -> Result<Box<B2bua>, Refusal<'static>> {
    let (invite, identity, config) = (start.request.message, &start.dispatch.identity, &start.network.config);
    let (offer, max_forwards) =
        (Codecs::all(&config.media.codecs).read_offer(invite.sdp())?, screen::hops_left(invite)?);
    let caller = start.accept(cx)?;
    let ends = Ends {
        caller: cx.new_end(start.request.source, Some(offer.is_ipv6())),
        callee: cx.new_end(onward.hop.flow, None),
    };

    let (call_id, out) = (cx.stack.new_call_id(), &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace });
    originating_messages::invite(
        out,
        config,
        &Caller { invite, offer, identity, user, discard },
        ends.callee.leg(start.network),
    );
    out.draft.header(HeaderKind::PTalkburstDone, cx.marks.of(Done::Originating(&identity.address), &call_id.to_vec()));
    out.trace.step("7.3.1.4/b2bua.23");
    let Onward { uri, hop, routes, warns } = onward;
    let from = caller_name(invite, identity, user.nick_name.as_deref());
    let bridge = start.bridge(cx, caller, Invitation { hop, routes, uri, from, call_id, max_forwards })?;
    let function = Function::Originating(Discard { all_media: warns && discard.has_media(), ..Discard::default() });
    Ok(Box::new(B2bua { bridge, function, ends }))
}
