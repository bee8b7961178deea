//! Inviting a served user: the terminating Participating Function.

use super::context::Context;
use super::dispatch::NO_WAY_OUT;
use super::mark::Done;
use super::participation::{B2bua, Ends, Function, Participation};
use super::start::Start;
use crate::config::{Mode, User};
use crate::directory::ClientId;
use crate::rules::participating::terminating::{self, AnswerMode, Decision, Facts};
use crate::rules::participating::terminating_messages::{self as messages, Invitee};
use crate::rules::sdp::Codecs;
use crate::rules::{Writer, caller_name};
use crate::sip::{HeaderKind, Piece, Status};
use crate::stack::{Forwarding, Hop, Invitation, Refusal, Reliability, screen};

pub fn start<'a>(cx: &mut Context, start: &Start<'a>, user: &'a User) -> Result<Participation, Refusal<'a>> {
    let Start { network, request, dispatch, .. } = *start;
    let (invite, config, invitee) = (request.message, &*network.config, dispatch.owner());
    if config.participating.mode == Mode::B2bua {
        screen::as_endpoint(invite)?;
    }
    let facts = Facts { config, user, clients: cx.users.clients(invitee), originator: &dispatch.identity.address };
    let decision = terminating::invitation(invite, &facts, &mut cx.trace)?;
    let hop = dispatch.routes.way_out(network).ok_or(NO_WAY_OUT)?;

    // A proxy cannot change From, so it could not hide a caller whose From gives the name away.
    let must_hide_caller = invite.wants_privacy() && !invite.is_from_anonymous();
    let b2bua = match (config.participating.mode, decision.mode) {
        (Mode::B2bua, _) => Some(bridge(cx, start, decision, hop)?),
        (Mode::Proxy, mode) if mode == AnswerMode::Automatic || must_hide_caller => {
            screen::as_endpoint(invite)?;
            Some(bridge(cx, start, decision, hop)?)
        }
        (Mode::Proxy, _) => {
            let mark = cx.marks.of(Done::Terminating(invitee), invite.call_id());
            cx.stack.proxy(
                (start.server, request),
                Some(start.session),
                Forwarding { routes: dispatch.routes, hop },
                |edits| {
                    messages::proxied_invite(edits, config, decision.discard, &mut cx.trace);
                    edits.remove(HeaderKind::PTalkburstDone);
                    edits.append(HeaderKind::PTalkburstDone, mark);
                },
            )?;
            None
        }
    };
    Ok(Participation { claim: cx.users.claim(invitee, ClientId::default()), is_invited: true, b2bua })
}

fn bridge(cx: &mut Context, start: &Start<'_>, decision: Decision, hop: Hop) -> Result<Box<B2bua>, Refusal<'static>> {
    let Start { network, request, dispatch, .. } = *start;
    let (invite, config, identity, address) = (request.message, &*network.config, &dispatch.identity, dispatch.owner());
    let (offer, max_forwards) =
        (Codecs::all(&config.media.codecs).read_offer(invite.sdp())?, screen::hops_left(invite)?);
    let caller = start.accept(cx)?;
    let ends = Ends { caller: cx.new_end(request.source, Some(offer.is_ipv6())), callee: cx.new_end(hop.flow, None) };

    let is_automatic = decision.mode == AnswerMode::Automatic;
    if is_automatic {
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        messages::unconfirmed(
            out,
            config,
            &Invitee { address, decision, response: None, identity: None },
            ends.caller.leg(network),
        );
        let reliability =
            if config.participating.reliable_progress { Reliability::IfSupported } else { Reliability::IfRequired };
        cx.stack.progress(caller, Status::SESSION_PROGRESS, &cx.draft, reliability);
    }

    let (call_id, out) = (cx.stack.new_call_id(), &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace });
    messages::invite(
        out,
        config,
        &cx.seal,
        &messages::Invitation { invite, offer, identity, decision },
        ends.callee.leg(network),
    );
    out.draft.header(HeaderKind::PTalkburstDone, cx.marks.of(Done::Terminating(address), &call_id.to_vec()));
    let (uri, from) = (invite.uri().unwrap_or_default(), caller_name(invite, identity, None));
    let bridge = start.bridge(
        cx,
        caller,
        Invitation { hop, routes: dispatch.routes.remaining(), uri, from, call_id, max_forwards },
    )?;
    let function = Function::Terminating { invitee: Box::new(address.clone()), decision, has_progressed: is_automatic };
    Ok(Box::new(B2bua { bridge, function, ends }))
}
