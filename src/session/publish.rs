//! Keeping what a PUBLISH says.

use super::context::Context;
use super::saving::Kind;
use super::start::Start;
use crate::config::{Millis, SECOND};
use crate::rules::participating::publish::{self, Publication};
use crate::rules::{Writer, is_release_1, qoe};
use crate::stack::Refusal;

pub fn serve<'a>(cx: &mut Context, start: &Start<'a>) -> Result<(), Refusal<'a>> {
    let (Start { site, dispatch, server, .. }, message) = (*start, start.message());
    let (config, user) = (&*site.config, &dispatch.sender.identity.address);
    qoe::screen_as_endpoint(message, &config.qoe)?;
    let own_entry = dispatch.target_entry(site).user().filter(|_| dispatch.target.as_ref() == Some(user));
    let must_register = config.participating.require_registration || (dispatch.sender.is_client && !site.has_core());
    let is_registered = !must_register || cx.location.latest_flow(user).is_some();
    let facts = own_entry.map(|entry| cx.known.facts(site, entry, user));
    let Publication { previous, settings, expires } = publish::request(message, facts, is_registered, &mut cx.trace)?;

    cx.trace.step("7.3.1.14/6");
    let wire = &mut cx.stack.tx.wire;
    let (tag, expires_at) = (wire.random.draw(), wire.now + Millis::from(expires) * SECOND);
    cx.change_durably((Kind::Settings, user), server, |cx| {
        let stored = cx.known.users.update(user, |clients| match (previous, settings.filter(|_| expires > 0)) {
            (Some(previous), None) if expires > 0 => clients.refresh(previous, tag, expires_at),
            (previous, settings) => {
                previous.into_iter().for_each(|previous| clients.withdraw(previous));
                clients.publish(&settings.unwrap_or_default(), is_release_1(message), tag, expires_at);
            }
        });
        stored.ok_or(Refusal::OVERLOADED)?;
        publish::ok(&mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace }, tag, expires);
        Ok(())
    })
}
