//! Setting up, changing and ending a Pre-established Session.

use std::sync::Arc;

use super::context::{Context, PreEstablished};
use super::site::Site;
use super::start::Start;
use crate::body::Setting;
use crate::config::User;
use crate::directory::Standby;
use crate::rules::participating::originating::Call;
use crate::rules::participating::pre_established::{self as rules, Agreed, Traits};
use crate::rules::sdp::{self, Role, Terms};
use crate::rules::{Writer, client_in, qoe};
use crate::sip::Status;
use crate::stack::{Id, Refusal};

pub fn start<'a>(cx: &mut Context, start: &Start<'a>, user: &'a User) -> Result<(), Refusal<'a>> {
    let (Start { site, dispatch, .. }, invite) = (*start, start.message());
    let (config, identity, client) = (&*site.config, &dispatch.sender.identity, client_in(invite));
    qoe::screen_as_endpoint(invite, &config.qoe)?;
    let facts = cx.known.facts(site, user, &identity.address);
    let is_simultaneous = facts.is_on(Setting::SimultaneousSessions, client);
    let Agreed { offer, assigned } = rules::request(&Call { invite, facts, client, target: None }, &mut cx.trace)?;

    let id = cx.standbys.next_id(&mut cx.stack.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
    cx.focus_on(id);
    let (call, end) = start.accept(cx, id, &offer)?;
    cx.plane.agree(end.media.leg, offer.with_offerer(None));
    let (leg, out) = (end.leg(site), &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace });
    let refresher = rules::ok(out, config, cx.stack.tx.wire.token(id), leg.host);
    offer.write(
        sdp::body_of(out.draft),
        Terms { is_simultaneous, ..leg.terms(Role::StandbyAnswering, config) },
        out.trace,
    );
    let listed = Standby { session: id.into(), client, is_idle: true };
    if cx.known.users.update(&identity.address, |clients| clients.seats.standbys.push(listed)).is_none() {
        start.reject(cx, (call, end), Status::TEMPORARILY_UNAVAILABLE.into());
        return Ok(());
    }
    cx.stack.answer(call, &cx.draft, refresher);
    let standby = PreEstablished {
        call,
        end,
        user: Box::new(identity.address.clone()),
        client,
        contact: cx.draft.contact.clone(),
        traits: Arc::new(Traits::of(invite, identity, config)),
        sdp: offer.sdp.as_bytes().to_vec(),
        assigned,
        carrying: None,
        is_deaf: false,
    };
    cx.standbys.insert(id, standby, None);
    Ok(())
}

/// Answers the client's new offer, while no PoC Session uses the Pre-established one.
pub fn modify(cx: &mut Context, site: &Site, id: Id, sdp: &[u8]) -> Option<()> {
    let (config, standby) = (&*site.config, cx.standbys.get_mut(id)?);
    let facts = cx.known.facts(site, site.directory.user_in_session(&standby.user), &standby.user);
    let is_simultaneous = facts.is_on(Setting::SimultaneousSessions, standby.client);
    let terms = Terms { is_simultaneous, ..standby.end.leg(site).terms(Role::StandbyAnswering, config) };
    let (answer, verdict) = (&mut cx.draft.reset().body, rules::modification(sdp, &facts, &mut cx.trace));
    if let Ok(Agreed { offer, assigned }) = verdict {
        offer.write(answer, terms, &mut cx.trace);
        cx.plane.agree(standby.end.media.leg, offer.with_offerer(None));
        (standby.sdp, standby.assigned) = (sdp.to_vec(), assigned.or(standby.assigned));
    }
    cx.stack.settle_offer(standby.call, verdict.map(|_| &answer[..]));
    Some(())
}

pub fn close(cx: &mut Context, id: Id) {
    if let Some(standby) = cx.standbys.remove(id) {
        standby.end.close(cx);
        cx.known
            .users
            .update(&standby.user, |clients| clients.seats.standbys.retain(|listed| listed.session != id.into()));
    }
}
