//! Requests that start no session, and that a Participating Function passes on: MESSAGE, SUBSCRIBE, REFER and OPTIONS.

use super::context::Context;
use super::mark::Done;
use super::next_hop::hop_to_clients;
use super::originating::delegate;
use super::start::Start;
use crate::config::User;
use crate::directory::Entry;
use crate::rules::participating::{ReferTo, in_session, message};
use crate::rules::{client_in, is_release_1};
use crate::sip::{HeaderKind, Method, Status};
use crate::stack::{Detail, Refusal};

/// A served user's request, toward a session that it names by our Contact or toward anybody.
pub fn from_user<'a>(cx: &mut Context, start: &Start<'a>, user: &'a User) -> Result<(), Refusal<'a>> {
    let (Start { site, dispatch, .. }, request) = (*start, start.message());
    let is_to_factory = matches!(dispatch.target_entry(site), Entry::Factory);
    let delegate = is_to_factory.then(|| delegate(&site.config, is_release_1(request))).flatten();
    let (has_new_uri, stays_here) = (dispatch.is_resolved() || delegate.is_some(), is_to_factory && delegate.is_none());
    let (sender, destination) = (&dispatch.sender, delegate.unwrap_or_else(|| dispatch.destination()));
    let facts = cx.known.facts(site, user, &sender.identity.address);
    match request.cseq_method() {
        _ if dispatch.is_resolved() => cx.trace.step("7.3.1/in-session.resolve"),
        Method::Message => message::outgoing(request, &facts, &mut cx.trace)?,
        Method::Subscribe if request.params_if(HeaderKind::Event, "conference").is_none() => {
            return Err(Refusal::with(Status::BAD_EVENT, Detail::Text(HeaderKind::AllowEvents, "conference")));
        }
        _ => {}
    }
    in_session::check(request, &facts, client_in(request), &cx.seal, &mut cx.trace)?;
    let refer_to = (request.cseq_method() == Method::Refer).then(|| ReferTo::of(request)).transpose()?;
    let onward = refer_to.map(|refer_to| refer_to.onward(&cx.seal));

    let hop = destination.first_hop(Some(&dispatch.routes).filter(|_| !stays_here), site)?;
    let mark = cx.marks.of(
        Done::Originating(&sender.identity.address, destination.uri.text),
        request.cseq_method(),
        request.call_id(),
    );
    start.pass_on(cx, start.forwarding(hop, has_new_uri.then_some(destination.uri.text)), |edits| {
        sender.introduce(edits, user, site, hop);
        if let Some((value, onward)) = request.value(HeaderKind::ReferTo).zip(onward) {
            edits.replace(value, &onward[..]);
        }
        edits.append(HeaderKind::PTalkburstDone, mark);
    })
}

/// A MESSAGE for a served user.
pub fn to_user<'a>(cx: &mut Context, start: &Start<'a>, user: &'a User) -> Result<(), Refusal<'a>> {
    let (Start { site, dispatch, .. }, request) = (*start, start.message());
    let address = dispatch.owner();
    let delivery = message::incoming(request, &cx.known.facts(site, user, address), &mut cx.trace)?;
    let hop = hop_to_clients(address, &dispatch.routes, site, &cx.location)?;
    let mark = cx.marks.of(Done::Terminating(address), Method::Message, request.call_id());
    start.pass_on(cx, start.forwarding(hop, None), |edits| {
        delivery.apply(edits, &site.config.content);
        edits.remove(HeaderKind::PTalkburstDone);
        edits.append(HeaderKind::PTalkburstDone, mark);
    })
}
