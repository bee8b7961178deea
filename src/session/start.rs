//! An initial INVITE on its way to becoming a session.

use super::context::Context;
use super::dispatch::Dispatch;
use crate::sip::{Draft, Piece, Status};
use crate::stack::{Bridge, Id, Invitation, Network, Refusal, Request};

#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub network: &'a Network,
    pub request: &'a Request<'a>,
    pub dispatch: &'a Dispatch<'a>,
    /// The INVITE's transaction.
    pub server: Id,
    /// The id that the session will have.
    pub session: Id,
}

impl Start<'_> {
    /// Takes the INVITE on as a user agent.
    pub fn accept(&self, cx: &mut Context) -> Result<Id, Refusal<'static>> {
        cx.stack.accept((self.server, self.request), self.session)
    }

    /// Sends the INVITE in the context's draft, and joins its call to `caller`.
    pub fn bridge(
        &self,
        cx: &mut Context,
        caller: Id,
        invitation: Invitation<'_, impl Piece>,
    ) -> Result<Bridge, Refusal<'static>> {
        let Some(callee) = cx.stack.invite(self.session, invitation, &cx.draft) else {
            cx.stack.reject(caller, Status::SERVICE_UNAVAILABLE, Draft::EMPTY);
            return Err(Refusal::OVERLOADED);
        };
        Ok(Bridge { caller, callee, offer: self.request.message.sdp().unwrap_or_default().to_vec() })
    }
}
