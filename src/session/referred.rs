//! A PoC Session that a REFER has started, until its INVITE is answered: the client hears of it by NOTIFY (7.3.1.5).

use super::context::Context;
use super::site::Site;
use crate::rules::participating::originating_messages::Response;
use crate::rules::participating::refer;
use crate::rules::{Discard, Identity, Leg};
use crate::sip::{Message, Status};
use crate::stack::{Report, Subscription};

pub struct Referred {
    /// None if the client wants no NOTIFY, or has had its last.
    pub referral: Option<Subscription>,
    /// What the client is to be warned of, on behalf of our own Controlling Function.
    pub warning: Discard,
}

impl Referred {
    /// Reports `status`, with what `response` says besides. `is_trusted` is about its sender.
    pub fn report(
        &mut self,
        cx: &mut Context,
        site: &Site,
        leg: Leg<'_>,
        status: Status,
        response: Option<(Message<'_>, bool)>,
    ) {
        let Some(referral) = self.referral else { return };
        let fragment = response.map_or_else(
            || refer::bare_fragment(status),
            |(message, is_trusted)| {
                let identity = Identity::asserted_in(message).filter(|_| is_trusted);
                let response =
                    Response { config: &site.config, seal: &cx.seal, message, identity, discard: self.warning };
                refer::fragment(status, &response, leg, &mut cx.trace)
            },
        );
        cx.stack.notify(referral, fragment, if status.is_provisional() { Report::Passing } else { Report::Last });
        self.referral.take_if(|_| !status.is_provisional());
    }
}
