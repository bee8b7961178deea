//! An initial request that a function has taken.

use super::context::Context;
use super::dispatch::Dispatch;
use super::end::End;
use super::journal::Role;
use super::site::Site;
use crate::rules::controlling::Requester;
use crate::rules::sdp::Offer;
use crate::sip::{Address, Edits, Message};
use crate::stack::{Forwarding, Hop, Id, Refusal, Request};

#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub site: &'a Site,
    pub request: &'a Request<'a>,
    pub dispatch: &'a Dispatch<'a>,
    /// The request's transaction.
    pub server: Id,
    /// The id that its session will have, if it starts one.
    pub session: Id,
}

impl<'a> Start<'a> {
    pub fn message(&self) -> Message<'a> {
        self.request.message
    }

    /// Notes that its session has started.
    pub fn note(&self, cx: &mut Context, role: Role, user: &Address) {
        cx.journal.start(role, cx.stack.tx.wire.token(self.session), user, self.message());
    }

    /// Refuses the INVITE after it has been accepted.
    pub fn reject(&self, cx: &mut Context, (call, end): (Id, End), refusal: Refusal<'_>) {
        refusal.detail.write(&mut cx.draft.reset().headers, &self.site.config.domain);
        cx.stack.reject(call, refusal.status, &cx.draft);
        end.close(cx);
    }

    /// The sender, as the Controlling Function sees them.
    pub fn requester(&self, cx: &Context) -> Requester<'a> {
        let (config, address) = (&*self.site.config, &self.dispatch.sender.identity.address);
        cx.requester(config, address, self.message().wants_privacy())
    }

    /// Takes the INVITE on as a user agent, for `holder`. Returns its call, and our end of it.
    pub fn accept(&self, cx: &mut Context, holder: Id, offer: &Offer<'_>) -> Result<(Id, End), Refusal<'static>> {
        let end = End::answering(cx, self.site, (self.request, self.dispatch.sender.is_client), offer)?;
        Ok((cx.stack.accept((self.server, self.request), holder).inspect_err(|_| end.close(cx))?, end))
    }

    pub fn forwarding(&self, hop: Hop, new_uri: Option<&'a [u8]>) -> Forwarding<'a> {
        Forwarding { routes: self.dispatch.routes, hop, new_uri }
    }

    /// Proxies a request that starts no session of ours.
    pub fn pass_on(
        &self,
        cx: &mut Context,
        forwarding: Forwarding<'_>,
        edit: impl FnOnce(&mut Edits<'_>),
    ) -> Result<(), Refusal<'a>> {
        cx.stack.proxy((self.server, self.request), None, forwarding, edit)
    }
}
