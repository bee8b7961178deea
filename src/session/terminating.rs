//! Inviting a served user: the terminating Participating Function.

use super::b2bua::B2bua;
use super::connecting::Connecting;
use super::context::Context;
use super::invited::{Invited, Ring};
use super::mark::Done;
use super::next_hop::hop_to_clients;
use super::participation::Participation;
use super::start::Start;
use super::translation::{Duty, Ends};
use crate::body::policy::MediaKinds;
use crate::config::{Mode, User};
use crate::rules::participating::terminating::{self, Decision};
use crate::rules::participating::terminating_invite::Invitation;
use crate::rules::participating::{AnswerMode, Facts, connect};
use crate::rules::{Writer, qoe};
use crate::sip::{HeaderKind, Method, Status};
use crate::stack::{Bridge, Id, Refusal, Reliability, Side, screen};

/// `preempt` releases a session of the user's that must give way.
pub fn start<'a>(
    cx: &mut Context,
    start: &Start<'a>,
    user: &'a User,
    preempt: impl FnOnce(&mut Context, Id),
) -> Result<Participation, Refusal<'a>> {
    let (Start { site, dispatch, .. }, invite) = (*start, start.message());
    let (config, invitee) = (&*site.config, dispatch.owner());
    let screen = || qoe::screen_as_endpoint(invite, &config.qoe);
    if config.participating.mode == Mode::B2bua {
        screen()?;
    }
    let allows_phones = site.directory.allows_phones(|| Some(dispatch.sender.identity.address.clone()));
    let facts = Facts { allows_phones, ..cx.known.facts(site, user, invitee) };
    let decision = terminating::invitation(invite, &facts, &mut cx.trace)?;
    let (precedence, first) = (decision.precedence, decision.attempts.first().ok_or(Status::TEMPORARILY_UNAVAILABLE)?);
    let has_box = decision.attempts.iter().any(|attempt| attempt.poc_box.is_some());
    let (has_standby, hop) =
        (first.standby(facts.clients).is_some(), hop_to_clients(invitee, &dispatch.routes, site, &cx.location));
    let client = first
        .sole
        .filter(|_| decision.attempts[1..].iter().all(|attempt| attempt.poc_box.is_some()))
        .unwrap_or_default();

    let must_hide_caller = terminating::must_hide_caller(invite);
    let must_stay =
        first.mode == AnswerMode::Automatic || first.barred_streams != MediaKinds::NONE || decision.preempts.is_some();
    let b2bua = if config.participating.mode == Mode::B2bua || must_hide_caller || must_stay || has_standby || has_box {
        if config.participating.mode == Mode::Proxy {
            screen()?;
        }
        hop.map(drop).or_else(|refusal| (has_standby || has_box).then_some(()).ok_or(refusal))?;
        Some(bridge(cx, start, user, decision, preempt)?)
    } else {
        let invitation = Invitation {
            config,
            invite,
            identity: &dispatch.sender.identity,
            attempt: first,
            addition: decision.addition,
            user,
        };
        let mark = cx.marks.of(Done::Terminating(invitee), Method::Invite, invite.call_id());
        cx.stack.proxy((start.server, start.request), Some(start.session), start.forwarding(hop?, None), |edits| {
            invitation.proxied(edits, &mut cx.trace);
            edits.remove(HeaderKind::PTalkburstDone);
            edits.append(HeaderKind::PTalkburstDone, mark);
        })?;
        None
    };
    let standby = b2bua.as_ref().and_then(|b2bua| cx.standbys.get(b2bua.loan.as_ref()?.standby));
    let client =
        standby.filter(|_| b2bua.as_ref().is_some_and(B2bua::is_connected)).map_or(client, |standby| standby.client);
    Ok(Participation::new(cx, site, (start.session, invitee, client), precedence, b2bua).invited(cx))
}

fn bridge(
    cx: &mut Context,
    start: &Start<'_>,
    user: &User,
    decision: Decision<'_>,
    preempt: impl FnOnce(&mut Context, Id),
) -> Result<B2bua, Refusal<'static>> {
    let (Start { site, dispatch, session, .. }, invite) = (*start, start.message());
    let Decision { attempts, unless_boxed, offer, is_private, preempts, addition, .. } = decision;
    let (config, address, offer) = (&*site.config, dispatch.owner(), offer.ok_or(Status::NOT_ACCEPTABLE_HERE)?);
    screen::hops_left(invite)?;
    let (caller, caller_end) = start.accept(cx, session, &offer)?;
    let has_a_way = hop_to_clients(address, &dispatch.routes, site, &cx.location).is_ok();
    let has_standby = || attempts.first().is_some_and(|first| first.standby(cx.known.users.clients(address)).is_some());
    if let Some(victim) = preempts.filter(|_| has_a_way || has_standby()) {
        preempt(cx, victim.into());
    }

    let (identity, first) = (&dispatch.sender.identity, attempts.first());
    let ring = Ring { site, session, invitee: address, user, invite, offer, identity, addition };
    let mut invited = Invited::new(is_private, connect::private_inviter(invite, identity));
    if let Some((first, connecting)) = first.and_then(|first| Some((first, Connecting::of(cx, &ring, first)?))) {
        return connecting.answer(cx, &ring, (first, invited), (caller, caller_end)).ok_or(Refusal::OVERLOADED);
    }
    unless_boxed.into_iter().for_each(|refusal| invited.spare(refusal, config));
    // Nobody is told to talk while no client could hear it, or while a box might record it without notice.
    let may_be_recorded = terminating::may_be_recorded(&attempts, config);
    if let Some(first) = first.filter(|first| first.mode == AnswerMode::Automatic && has_a_way && !may_be_recorded) {
        let mut warned = invited.warned;
        invited.note_attempt(first, None);
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        invited.invitee(config, (user, address)).unconfirmed(out, caller_end.leg(site), &mut warned);
        invited.warned = warned;
        cx.trace.step_if("7.3.2.3/2", config.participating.reliable_progress);
        let reliability =
            if config.participating.reliable_progress { Reliability::IfSupported } else { Reliability::IfRequired };
        cx.stack.progress(caller, Status::SESSION_PROGRESS, &cx.draft, reliability);
    }

    let callee = invited
        .ring(cx, &ring, attempts, true)
        .inspect_err(|&refusal| start.reject(cx, (caller, caller_end), refusal))?;
    Ok(B2bua {
        bridge: Bridge::new(caller, callee.call, offer.sdp.as_bytes(), callee.loan.as_ref().map(|_| Side::Callee)),
        duty: Duty::Terminating(Box::new(invited)),
        ends: Ends { caller: caller_end, callee: callee.end },
        barred_streams: callee.barred_streams,
        loan: callee.loan,
    })
}
