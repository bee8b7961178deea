//! Starting a served user's participation: the originating Participating Function.

use super::b2bua::B2bua;
use super::context::Context;
use super::end::{Answerer, End};
use super::mark::Done;
use super::next_hop::Destination;
use super::participation::Participation;
use super::site::Site;
use super::start::Start;
use super::translation::{Duty, Ends};
use crate::config::{Config, Mode, User};
use crate::directory::Entry;
use crate::rules::participating::Facts;
use crate::rules::participating::originating::{Admission, Call};
use crate::rules::participating::originating_messages::{self, Caller};
use crate::rules::{Discard, Writer, caller_name, client_in, is_release_1, qoe};
use crate::sip::{HeaderKind, Method, Piece, Uri};
use crate::stack::{Bridge, Flow, Hop, Id, Invitation, Refusal, RouteSet, screen};

/// Where the INVITE toward the Controlling Function goes.
pub struct Onward<'a> {
    pub uri: &'a [u8],
    pub hop: Hop,
    pub routes: RouteSet,
    pub max_forwards: u32,
}

/// The factory of another server, if that is to take this client's session. A release 1.0 client's stays here.
pub fn delegate(config: &Config, is_release_1: bool) -> Option<Destination<'_>> {
    let address = config.controlling.delegate.as_ref().filter(|_| !is_release_1)?;
    Some(Destination { uri: Uri::parse(address.as_bytes())?, address: None, is_vouched_for: true })
}

pub fn start<'a>(cx: &mut Context, start: &Start<'a>, user: &'a User) -> Result<Participation, Refusal<'a>> {
    let (Start { site, dispatch, .. }, invite) = (*start, start.message());
    let (config, address, client) = (&*site.config, &dispatch.sender.identity.address, client_in(invite));
    let is_to_factory = matches!(dispatch.target_entry(site), Entry::Factory);
    let delegate = is_to_factory.then(|| delegate(config, is_release_1(invite))).flatten();
    let target = dispatch.target.as_ref().filter(|_| !is_to_factory);
    let allows_phones = site.directory.allows_phones(|| target.cloned());
    let call = Call { invite, facts: Facts { allows_phones, ..cx.known.facts(site, user, address) }, client, target };
    let (is_delegated, destination) = (delegate.is_some(), delegate.unwrap_or_else(|| dispatch.destination()));
    let first_hop = || destination.first_hop(Some(&dispatch.routes), site);

    let b2bua = if is_to_factory && !is_delegated {
        qoe::screen_as_endpoint(invite, &config.qoe)?;
        let admission = call.to_own_factory(&mut cx.trace)?;
        let way = (Flow::Inside.into(), RouteSet::default());
        Some(bridge(cx, start, user, admission, destination.uri.text, way, admission.discard.of_media())?)
    } else if config.participating.mode == Mode::B2bua || dispatch.is_resolved() {
        qoe::screen_as_endpoint(invite, &config.qoe)?;
        let admission = call.as_b2bua(&mut cx.trace)?;
        cx.trace.step(if dispatch.is_resolved() { "7.3.1.4/b2bua.15b" } else { "7.3.1.4/b2bua.15a" });
        let way = (first_hop()?, dispatch.routes.remaining());
        Some(bridge(cx, start, user, admission, destination.uri.text, way, Discard::default())?)
    } else {
        let (discard, hop) = (call.as_proxy(&mut cx.trace)?, first_hop()?);
        let forwarding = start.forwarding(hop, is_delegated.then_some(destination.uri.text));
        let mark = cx.marks.of(Done::Originating(address, destination.uri.text), Method::Invite, invite.call_id());
        cx.stack.proxy((start.server, start.request), Some(start.session), forwarding, |edits| {
            originating_messages::proxied_invite(edits, config, discard, &mut cx.trace);
            dispatch.sender.introduce(edits, user, site, hop);
            edits.append(HeaderKind::PTalkburstDone, mark);
        })?;
        None
    };
    let participation =
        Participation::new(cx, site, (start.session, address, client), qoe::precedence(invite, &config.qoe), b2bua);
    participation.note_lock(cx, site, invite);
    Ok(participation)
}

/// Sends the INVITE toward the Controlling Function. Returns its call and our end.
pub fn invite(
    cx: &mut Context,
    site: &Site,
    session: Id,
    caller: &Caller<'_>,
    onward: Onward<'_>,
) -> Result<(Id, End), Refusal<'static>> {
    let Onward { uri, hop, routes, max_forwards } = onward;
    let answerer =
        if hop.flow == Flow::Inside && routes.first().is_none() { Answerer::Function } else { Answerer::Peer };
    let (end, call_id) = (End::offering(cx, hop.flow, answerer)?, cx.stack.new_call_id());
    caller.invite(&mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace }, end.leg(site));
    end.introduce(cx, answerer);
    cx.draft.header(
        HeaderKind::PTalkburstDone,
        cx.marks.of(Done::Originating(&caller.identity.address, uri), Method::Invite, &call_id.to_vec()),
    );
    let from = caller_name(caller.invite, caller.identity, caller.user.nick_name.as_deref());
    let call = cx.stack.invite(session, Invitation { hop, routes, uri, from, call_id, max_forwards }, &cx.draft);
    Ok((call.ok_or(Refusal::OVERLOADED).inspect_err(|_| end.close(cx))?, end))
}

/// `warning` is what the caller is to be warned of, on behalf of our own Controlling Function.
fn bridge(
    cx: &mut Context,
    start: &Start<'_>,
    user: &User,
    admission: Admission<'_>,
    uri: &[u8],
    (hop, routes): (Hop, RouteSet),
    warning: Discard,
) -> Result<B2bua, Refusal<'static>> {
    let (Start { site, dispatch, session, .. }, message) = (*start, start.message());
    let onward = Onward { uri, hop, routes, max_forwards: screen::hops_left(message)? };
    let (caller, caller_end) = start.accept(cx, session, &admission.offer)?;
    let identity = &dispatch.sender.identity;
    let about = Caller { config: &site.config, invite: message, identity, user, admission, is_referred: false };
    let (callee, callee_end) = invite(cx, site, session, &about, onward)
        .inspect_err(|&refusal| start.reject(cx, (caller, caller_end), refusal))?;
    let bridge = Bridge::new(caller, callee, admission.offer.sdp.as_bytes(), None);
    Ok(B2bua {
        bridge,
        duty: Duty::Originating(warning),
        ends: Ends { caller: caller_end, callee: callee_end },
        barred_streams: admission.terms.barred_streams,
        loan: None,
    })
}
