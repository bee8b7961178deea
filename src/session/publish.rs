//! Keeping what a PUBLISH says.

use super::context::Context;
use super::dispatch::Dispatch;
use crate::config::{Millis, SECOND};
use crate::rules::Writer;
use crate::rules::participating::publish::{self, Facts, Publication};
use crate::sip::Status;
use crate::stack::{Id, Network, Refusal, Repeat, Request, screen};

pub fn serve<'a>(
    cx: &mut Context,
    network: &Network,
    (server, request): (Id, &Request<'a>),
    dispatch: &Dispatch<'_>,
) -> Result<(), Refusal<'a>> {
    screen::as_endpoint(request.message)?;
    let user = &dispatch.identity.address;
    let is_own_address = dispatch.target.as_ref() == Some(user) && dispatch.target_entry(network).user().is_some();
    let facts = Facts { is_own_address, clients: cx.users.clients(user) };
    let Publication { previous, settings, expires } = publish::request(request.message, &facts, &mut cx.trace)?;

    cx.trace.step("7.3.1.14/6");
    let wire = &mut cx.stack.tx.wire;
    let (tag, expires_at) = (wire.random.draw(), wire.now + Millis::from(expires) * SECOND);
    let stored = cx.users.update(user, |clients| match (previous, settings.filter(|_| expires > 0)) {
        (Some(previous), None) if expires > 0 => clients.refresh(previous, tag, expires_at),
        (previous, settings) => {
            previous.into_iter().for_each(|previous| clients.withdraw(previous));
            clients.publish(&settings.unwrap_or_default(), tag, expires_at);
        }
    });
    stored.ok_or(Refusal::OVERLOADED)?;

    publish::ok(&mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace }, tag, expires);
    cx.stack.tx.respond(server, Status::OK, Repeat::No, &cx.draft);
    Ok(())
}
