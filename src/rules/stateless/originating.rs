//! The originating Participating Function.

use super::case::Case;
use super::outcome::{Addressing, Outcome};
use crate::config::User;
use crate::directory::Entry;
use crate::rules::content::Discard;
use crate::rules::identity::{Identity, caller_name};
use crate::rules::participating::originating::Call;
use crate::rules::participating::originating_messages::{Caller, Response, proxied_invite};
use crate::rules::participating::{ReferTo, in_session, message};
use crate::rules::qoe;
use crate::rules::sdp::{self, Codecs, Offer, Role};
use crate::rules::vocabulary::{Leg, NOT_SERVED};
use crate::sip::{Address, HeaderKind, Message, Method, Piece, Status};
use crate::stack::Refusal;

pub fn invite<'a>(case: &Case<'a>, invite: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
    let (config, (identity, user)) = (case.config(), served_sender(case, invite)?);
    let request_uri = invite.request_uri().ok_or(Status::BAD_REQUEST)?;
    let resolved = case.rules.seal.resolve(&request_uri);
    let target = resolved.as_deref().map_or_else(|| Address::of(&request_uri), Address::parse);
    let target = target.as_ref().filter(|target| **target != config.conference_factory);
    let call =
        Call { invite, facts: case.facts(user, &identity.address, target), client: case.client_in(invite), target };
    let Some(leg) = case.leg() else {
        let discard = call.as_proxy(&mut outcome.trace)?;
        return outcome.send_edited(invite, |edits, trace| {
            proxied_invite(edits, config, discard, trace);
            resolved.into_iter().for_each(|uri| edits.replace(request_uri.text, &uri[..]));
        });
    };
    qoe::screen_as_endpoint(invite, &config.qoe)?;
    let admission = call.as_b2bua(&mut outcome.trace)?;
    Caller { config, invite, identity: &identity, user, admission, is_referred: false }
        .invite(&mut outcome.writer(), leg);
    let from = caller_name(invite, &identity, user.nick_name.as_deref()).to_vec();
    outcome.send_anew(invite, Some(Addressing { uri: resolved.as_deref().unwrap_or(request_uri.text), from }));
    Ok(())
}

/// A MESSAGE, a REFER or a SUBSCRIBE from the served user.
pub fn other_request<'a>(case: &Case<'a>, request: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
    let (seal, (identity, user)) = (&case.rules.seal, served_sender(case, request)?);
    let (facts, uri) = (case.facts(user, &identity.address, None), request.request_uri().ok_or(Status::BAD_REQUEST)?);
    let resolved = seal.resolve(&uri);
    if request.cseq_method() == Method::Message && request.to_tag().is_none() && resolved.is_none() {
        message::outgoing(request, &facts, &mut outcome.trace)?;
    }
    in_session::check(request, &facts, case.client_in(request), seal, &mut outcome.trace)?;
    let refer_to = (request.cseq_method() == Method::Refer).then(|| ReferTo::of(request)).transpose()?;
    outcome.send_edited(request, |edits, _| {
        let onward = request.value(HeaderKind::ReferTo).zip(refer_to.map(|refer_to| refer_to.onward(seal)));
        onward.into_iter().for_each(|(value, onward)| edits.replace(value, &onward[..]));
        resolved.into_iter().for_each(|resolved| edits.replace(uri.text, &resolved[..]));
    })
}

pub fn response<'a>(
    case: &Case<'a>,
    (invite, message): (Message<'a>, Message<'a>),
    leg: Leg<'_>,
    outcome: &mut Outcome,
) -> Result<(), Refusal<'a>> {
    let (config, identity) = (case.config(), Identity::asserted_in(message));
    let response = Response { config, seal: &case.rules.seal, message, identity, discard: Discard::default() };
    let out = &mut outcome.writer();
    if message.code().is_provisional() {
        response.provisional(out, leg);
    } else {
        let offer = Offer::read(invite.sdp(), Codecs::of(config))?;
        let (answer, refresher) = (offer.read_answer(message.sdp().unwrap_or_default())?, response.ok(out, leg));
        offer.write_relayed_answer(sdp::body_of(out.draft), answer, leg.terms(Role::Relay, config), out.trace);
        outcome.refresher = Some(refresher);
    }
    outcome.send_anew(message, None);
    Ok(())
}

fn served_sender<'a>(case: &Case<'a>, request: Message<'a>) -> Result<(Identity<'a>, &'a User), Refusal<'static>> {
    let identity = match case.user {
        Some(user) => Identity::asserted_in(request)
            .filter(|it| it.address == *user)
            .unwrap_or_else(|| Identity::proven(user.clone())),
        None => Case::sender_of(request)?,
    };
    let Entry::User(user) = case.look_up(&identity.address) else { return Err(NOT_SERVED) };
    Ok((identity, user))
}
