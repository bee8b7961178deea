//! Carrying a REFER, SUBSCRIBE or MESSAGE from one call's dialog to another's, and the NOTIFYs that follow.

use super::base::Id;
use super::bridge::pass_on_failure;
use super::call::{Carried, Topic};
use super::core::Stack;
use super::notifying::TOO_MANY_SUBSCRIPTIONS;
use super::screen::hops_left;
use super::subscription::{
    USUAL_LIFETIME, declines_subscription, ends_subscription, granted_lifetime, notified_lifetime,
};
use super::transaction::{Crossing, Outcome, Owner, Refusal, Repeat, TIMEOUT};
use crate::config::Millis;
use crate::sip::{Draft, HeaderKind, Message, Method, Status, WriteSip};

impl Stack {
    /// Sends `request`, which came in the call `from`, on in the call `to`, with the headers in `draft`.
    pub fn carry_request(&mut self, (from, to): (Id, Id), server: Id, request: Message<'_>, draft: &mut Draft) {
        if let Err(refusal) = self.start_carrying((from, to), server, request, draft) {
            self.tx.conclude(server, refusal);
        }
    }

    /// Serves a request that is part of a subscription in the dialog of `call`, and says whether it was.
    pub(super) fn continue_subscription(&mut self, call: Id, server: Id, request: Message<'_>) -> bool {
        let is_notify = request.cseq_method() == Method::Notify;
        let topic = Topic::of(&self.tx.wire, request);
        let carried = topic.and_then(|topic| self.established(call)?.subscriptions().carried(topic, is_notify));
        // A lent call outlasts its partners, and what is asked in it now is meant for the next.
        let mut has_session = |call| self.established(call).is_some_and(|established| established.has_session());
        let carried = carried.filter(|end| is_notify || has_session(end.other_call) || !has_session(call));
        let served = match (topic, carried) {
            (_, Some(carried)) => self.carry_within(call, server, request, carried),
            _ if is_notify => Err(Status::DOES_NOT_EXIST.into()),
            (Some(topic @ Topic::Refer(_)), _) => self
                .refresh_referral(call, server, topic, request.number(HeaderKind::Expires))
                .ok_or(Refusal::because(Status::FORBIDDEN, "no such REFER")),
            (Some(Topic::Other(_)), _) => return false,
            (None, _) => Err(Status::BAD_EVENT.into()),
        };
        if let Err(refusal) = served {
            self.tx.conclude(server, refusal);
        }
        true
    }

    /// Passes back the final response to a request that we carried.
    pub(super) fn carry_back(&mut self, Crossing { server, call, serial, is_first }: Crossing, outcome: Outcome<'_>) {
        let Outcome { method, status, response, .. } = outcome;
        let success = response.filter(|_| status.is_success());
        match (method, success) {
            _ if status.is_provisional() => return,
            (Method::Subscribe, Some(response)) => self.prolong(call, serial, Some(granted_lifetime(response))),
            (Method::Refer, Some(response)) if declines_subscription(response) => self.prolong(call, serial, None),
            (_, None) if is_first || ends_subscription(status) => self.prolong(call, serial, None),
            _ => {}
        }
        let (mut draft, Some(response)) = (Draft::default(), response) else {
            return self.tx.fail(server, method, pass_on_failure(status, None, &mut Draft::default()));
        };
        let status = match pass_on_failure(status, Some(response), &mut draft) {
            _ if !is_first && ends_subscription(status) => Status::DOES_NOT_EXIST,
            // These would end the whole dialog that the request came in (RFC 5057 §5.1).
            Status(404 | 410 | 416 | 484 | 485 | 604) => Status::FORBIDDEN,
            Status(481..=483 | 502) => Status::SERVER_INTERNAL_ERROR,
            passed_on => passed_on,
        };
        for kind in [HeaderKind::Expires, HeaderKind::MinExpires, HeaderKind::ReferSub, HeaderKind::AllowEvents] {
            draft.copy(response, kind);
        }
        if success.is_some() && method != Method::Message {
            draft.contact.put(self.established(call).map(|established| established.contact()));
        }
        self.tx.respond(server, status, Repeat::No, &draft);
    }

    fn start_carrying(
        &mut self,
        (from, to): (Id, Id),
        server: Id,
        request: Message<'_>,
        draft: &mut Draft,
    ) -> Result<(), Refusal<'static>> {
        let topic = Topic::of(&self.tx.wire, request).filter(|_| request.cseq_method() != Method::Message);
        let mut has_room =
            |call| self.established(call).is_none_or(|established| established.subscriptions().has_room());
        if topic.is_some() && !(has_room(from) && has_room(to)) {
            return Err(TOO_MANY_SUBSCRIPTIONS);
        }
        let serial = self.tx.wire.random.draw();
        draft.copy(request, HeaderKind::Event);
        let cseq = self.send_across(to, Crossing { server, call: from, serial, is_first: true }, request, draft)?;
        let Some(topic) = topic else { return Ok(()) };
        let other_topic = if request.cseq_method() == Method::Refer { Topic::Refer(Some(cseq)) } else { topic };
        let ends_at = self.tx.wire.now + USUAL_LIFETIME;
        let near = Carried { serial, topic, is_subscriber: false, other_call: to, other_topic, ends_at };
        let far = Carried { topic: other_topic, is_subscriber: true, other_call: from, other_topic: topic, ..near };
        for (call, end) in [(from, near), (to, far)] {
            self.with_subscriptions(call, |subscriptions, _| subscriptions.carried.push(end));
        }
        Ok(())
    }

    fn carry_within(
        &mut self,
        call: Id,
        server: Id,
        request: Message<'_>,
        end: Carried,
    ) -> Result<(), Refusal<'static>> {
        let mut draft = Draft::default();
        match end.other_topic {
            Topic::Refer(id) => draft.header(HeaderKind::Event, ("refer", id.map(|id| (";id=", id)))),
            Topic::Other(_) => draft.copy(request, HeaderKind::Event),
        }
        draft.copy(request, HeaderKind::SubscriptionState);
        self.send_across(
            end.other_call,
            Crossing { server, call, serial: end.serial, is_first: false },
            request,
            &mut draft,
        )?;
        if let Some(left) = notified_lifetime(request) {
            self.prolong(call, end.serial, Some(left).filter(|&left| left > 0));
        }
        Ok(())
    }

    /// Returns the CSeq that the request has in the call `to`.
    fn send_across(
        &mut self,
        to: Id,
        crossing: Crossing,
        request: Message<'_>,
        draft: &mut Draft,
    ) -> Result<u32, Refusal<'static>> {
        for kind in [HeaderKind::Expires, HeaderKind::Accept, HeaderKind::ContentDisposition] {
            draft.copy(request, kind);
        }
        draft.content_type.put(request.content_type());
        draft.body.put(request.body());
        let (method, owner) = ((request.cseq_method(), hops_left(request)?), Owner::Crossing(crossing));
        let sent = self.with_call(to, |held, tx| held.state.established()?.send(tx, method, owner, draft));
        sent.flatten().ok_or(Status::SERVER_INTERNAL_ERROR.into())
    }

    /// Gives both ends of a subscription this long and time for a last NOTIFY, or ends them.
    fn prolong(&mut self, mut call: Id, serial: u64, lifetime: Option<Millis>) {
        let ends_at = lifetime.map_or(0, |lifetime| self.tx.wire.now + lifetime + TIMEOUT);
        for _each_end in 0..2 {
            let other_call = self.with_subscriptions(call, |subscriptions, _| {
                let end = subscriptions.carried.iter_mut().find(|end| end.serial == serial)?;
                end.ends_at = ends_at;
                Some(end.other_call)
            });
            call = other_call.flatten().unwrap_or(call);
        }
    }
}
