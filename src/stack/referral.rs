//! Being the notifier of a REFER that the application has accepted (RFC 3515).

use super::base::Id;
use super::call::{Call, Established, Notifier, Subscriptions, Topic};
use super::core::{Held, Stack};
use super::transaction::{Refusal, Repeat, Request, Transactions};
use crate::sip::{Message, Status};

pub(super) const TOO_MANY_SUBSCRIPTIONS: Refusal<'_> =
    Refusal::because(Status::FORBIDDEN, "too many subscriptions in this dialog");

/// Names the subscription of one REFER, whether or not it still lasts.
#[derive(Clone, Copy)]
pub struct Referral {
    call: Id,
    id: u32,
}

impl Stack {
    /// Starts the subscription of `refer`, which came in the dialog of `call`. The first NOTIFY is up to the caller.
    pub fn refer_within(&mut self, call: Id, refer: Message<'_>) -> Result<Referral, Refusal<'static>> {
        let id = refer.cseq();
        let started = self.with_subscriptions(call, |subscriptions, tx| {
            let notifier = Notifier::new(tx.wire.now, id, *subscriptions.first_refer.get_or_insert(id) == id);
            subscriptions.has_room().then(|| subscriptions.notifiers.push(notifier))
        });
        started.flatten().map(|()| Referral { call, id }).ok_or(TOO_MANY_SUBSCRIPTIONS)
    }

    /// The same for a REFER that makes a dialog of its own, in which we are `contact`.
    pub fn refer_apart(
        &mut self,
        (server, refer): (Id, &Request<'_>),
        contact: &[u8],
    ) -> Result<Referral, Refusal<'static>> {
        let call = self.calls.next_id(&mut self.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let state = Call::Established(Established::without_session(&self.tx.wire, call, refer, contact)?);
        self.tx.servers.set_tag(server, self.tx.wire.token(call));
        self.calls.insert(call, Held { holder: None, state }, None);
        self.refer_within(call, refer.message)
    }

    /// Tells the referrer how the referral stands, if it still listens.
    pub fn notify(&mut self, Referral { call, id }: Referral, fragment: &[u8], is_final: bool) {
        self.with_subscriptions(call, |subscriptions, _| {
            subscriptions.notifier(Topic::Refer(Some(id))).map(|notifier| notifier.report(fragment, is_final))
        });
    }

    /// Serves a SUBSCRIBE if it refreshes or ends the subscription of a REFER.
    pub(super) fn refresh_referral(&mut self, call: Id, server: Id, topic: Topic, expires: Option<u32>) -> Option<()> {
        let contact = self.established(call)?.contact().to_vec();
        self.with_subscriptions(call, |subscriptions, tx| {
            let granted = subscriptions.notifier(topic)?.refresh(tx.wire.now, expires);
            let rest = ("Contact: ", &contact[..], "\r\nExpires: ", granted, "\r\nContent-Length: 0\r\n\r\n");
            tx.respond(server, Status::OK, Repeat::No, rest);
            Some(())
        })?
    }

    /// Runs `act` on the subscriptions of an established call, and then sends what has become due.
    pub(super) fn with_subscriptions<R>(
        &mut self,
        call: Id,
        act: impl FnOnce(&mut Subscriptions, &mut Transactions) -> R,
    ) -> Option<R> {
        self.with_call(call, |held, tx| {
            let Call::Established(established) = &mut held.state else { return None };
            let result = act(established.subscriptions(), tx);
            established.work(tx);
            Some(result)
        })?
    }
}
