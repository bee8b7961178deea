//! Being the notifier of a REFER (RFC 3515) or a SUBSCRIBE (RFC 6665) that the application has accepted.

use super::base::Id;
use super::call::{Call, Edition, Established, Notifier, Report, Subscriptions, Topic};
use super::core::{Held, Stack};
use super::subscription::{USUAL_LIFETIME, declines_subscription};
use super::transaction::{Refusal, Repeat, Request, Transactions};
use crate::config::{Millis, SECOND};
use crate::sip::{Draft, HeaderKind, Message, Params, Piece, Status};

pub(super) const TOO_MANY_SUBSCRIPTIONS: Refusal<'_> =
    Refusal::because(Status::FORBIDDEN, "too many subscriptions in this dialog");
const FRAGMENT: &str = "message/sipfrag;version=2.0";

/// Names one subscription that we serve, whether or not it still lasts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Subscription {
    pub call: Id,
    topic: Topic,
}

/// Where a REFER or SUBSCRIBE came.
#[derive(Clone, Copy)]
pub enum Usage<'a> {
    /// In the dialog of this call.
    Within(Id),
    /// Outside any, so that it makes a dialog of its own.
    Apart(&'a Request<'a>),
}

/// A REFER or SUBSCRIBE that waits for its answer.
#[derive(Clone, Copy)]
pub struct Petition<'a> {
    pub server: Id,
    pub message: Message<'a>,
    pub usage: Usage<'a>,
}

/// An event package whose notifications are documents.
pub struct Package {
    pub content_type: &'static str,
    /// Seconds, for a SUBSCRIBE that names no time and as the most that is granted.
    pub expires: u32,
}

impl Stack {
    /// Sends the 202 with the headers in `draft`, and returns the subscription unless the referrer does without.
    /// The first NOTIFY is up to the caller.
    pub fn accept_refer(
        &mut self,
        refer: Petition<'_>,
        draft: &mut Draft,
    ) -> Result<Option<Subscription>, Refusal<'static>> {
        if declines_subscription(refer.message) {
            self.approve(refer, Status::ACCEPTED, draft);
            return Ok(None);
        }
        let (id, call) = (refer.message.cseq(), self.dialog_of(refer, None, &draft.contact)?);
        let topic = Topic::Refer(Some(id));
        let started = self.with_subscriptions(call, |subscriptions, tx| {
            // Only the dialog's first REFER may leave its id out (§2.4.6).
            let event =
                ("refer", (*subscriptions.first_refer.get_or_insert(id) != id).then_some((";id=", id))).to_vec();
            let notifier = Notifier::new(topic, event, FRAGMENT, tx.wire.now + USUAL_LIFETIME);
            subscriptions.has_room().then(|| subscriptions.notifiers.push(notifier))
        });
        started.flatten().ok_or(TOO_MANY_SUBSCRIPTIONS)?;
        self.approve(refer, Status::ACCEPTED, draft);
        Ok(Some(Subscription { call, topic }))
    }

    /// The subscription that a SUBSCRIBE refreshes or ends, if it is not for a new one.
    pub fn subscription_of(&mut self, subscribe: Petition<'_>) -> Option<Subscription> {
        let Usage::Within(call) = subscribe.usage else { return None };
        let subscription = Subscription { call, topic: Topic::of(&self.tx.wire, subscribe.message)? };
        self.is_serving(subscription).then_some(subscription)
    }

    /// Starts or refreshes a subscription: sends the 200 with the headers in `draft`, and then the document that `write`
    /// makes. If it has a dialog of its own, `holder` gets the requests in that.
    pub fn accept_subscribe(
        &mut self,
        subscribe: Petition<'_>,
        (holder, package): (Id, &Package),
        draft: &mut Draft,
        write: impl FnOnce(Edition) -> Vec<u8>,
    ) -> Result<Subscription, Refusal<'static>> {
        let message = subscribe.message;
        let topic = Topic::of(&self.tx.wire, message).ok_or(Status::BAD_EVENT)?;
        let granted = message.number(HeaderKind::Expires).map_or(package.expires, |asked| asked.min(package.expires));
        let ends_at = self.tx.wire.now + Millis::from(granted) * SECOND;
        let call = self.dialog_of(subscribe, Some(holder), &draft.contact)?;
        let subscriptions = self.established(call).ok_or(Status::DOES_NOT_EXIST)?.subscriptions();
        if subscriptions.notifier(topic).is_none() {
            subscriptions.has_room().then_some(()).ok_or(TOO_MANY_SUBSCRIPTIONS)?;
            let (name, params) = Params::split(message.value(HeaderKind::Event).unwrap_or_default());
            let event = (name, params.get("id").map(|id| id.text)).to_vec();
            subscriptions.notifiers.push(Notifier::new(topic, event, package.content_type, ends_at));
        }
        draft.header(HeaderKind::Expires, granted);
        self.approve(subscribe, Status::OK, draft);
        self.with_notifier(Subscription { call, topic }, |notifier| {
            notifier.report(write(Edition { may_be_partial: false, ..notifier.next_edition() }), Report::Passing);
            notifier.refresh(ends_at);
        });
        Ok(Subscription { call, topic })
    }

    pub fn is_serving(&mut self, Subscription { call, topic }: Subscription) -> bool {
        self.established(call).is_some_and(|established| established.subscriptions().notifier(topic).is_some())
    }

    /// Tells the subscriber how things stand, if it still listens.
    pub fn notify(&mut self, subscription: Subscription, body: Vec<u8>, report: Report) {
        self.with_notifier(subscription, |notifier| notifier.report(body, report));
    }

    /// The same with the next of a series of documents.
    pub fn notify_with(&mut self, subscription: Subscription, write: impl FnOnce(Edition) -> Vec<u8>) {
        self.with_notifier(subscription, |notifier| notifier.report(write(notifier.next_edition()), Report::Passing));
    }

    /// Serves a SUBSCRIBE if it refreshes or ends the subscription of a REFER. Zero does not end the referral.
    pub(super) fn refresh_referral(&mut self, call: Id, server: Id, topic: Topic, expires: Option<u32>) -> Option<()> {
        let contact = self.established(call)?.contact().to_vec();
        let granted = expires.map_or(USUAL_LIFETIME, |seconds| USUAL_LIFETIME.min(Millis::from(seconds) * SECOND));
        self.with_subscriptions(call, |subscriptions, tx| {
            subscriptions.notifier(topic)?.refresh(tx.wire.now + granted);
            let rest = ("Contact: ", &contact[..], "\r\nExpires: ", granted / SECOND, "\r\nContent-Length: 0\r\n\r\n");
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

    fn with_notifier(&mut self, Subscription { call, topic }: Subscription, act: impl FnOnce(&mut Notifier)) {
        self.with_subscriptions(call, |subscriptions, _| subscriptions.notifier(topic).map(act));
    }

    /// A new dialog has `contact` as our end, and lasts only if a subscription is put in it at once.
    fn dialog_of(
        &mut self,
        petition: Petition<'_>,
        holder: Option<Id>,
        contact: &[u8],
    ) -> Result<Id, Refusal<'static>> {
        let request = match petition.usage {
            Usage::Within(call) => return Ok(call),
            Usage::Apart(request) => request,
        };
        let call = self.calls.next_id(&mut self.tx.wire.random).ok_or(Refusal::OVERLOADED)?;
        let state = Call::Established(Established::without_session(&self.tx.wire, call, request, contact)?);
        self.tx.servers.set_tag(petition.server, self.tx.wire.token(call));
        self.calls.insert(call, Held { holder, state }, None);
        Ok(call)
    }

    fn approve(&mut self, petition: Petition<'_>, status: Status, draft: &mut Draft) {
        if let Usage::Apart(_) = petition.usage {
            draft.copy(petition.message, HeaderKind::RecordRoute);
        }
        self.tx.respond(petition.server, status, Repeat::No, &*draft);
    }
}
