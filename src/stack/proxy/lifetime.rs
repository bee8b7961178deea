//! How long the dialogs that we record-route last: their session, and any subscriptions (RFC 5057 §3).

use arrayvec::ArrayVec;

use crate::config::{Millis, SECOND};
use crate::sip::{HeaderKind, Message, Method, Status};
use crate::stack::base::Wire;
use crate::stack::event::{Answer, News};
use crate::stack::session_timer::length_of;
use crate::stack::subscription::{ends_subscription, granted_lifetime, notified_lifetime};
use crate::stack::transaction::{Forwarded, Outcome, TIMEOUT};

/// How long a session without a session timer is kept after its last sign of life.
const UNTIMED_LIFETIME: Millis = 12 * 3600 * SECOND;
const MAX_FORKS: usize = 4;

/// A dialog that a 2xx confirmed.
struct Fork {
    callee: u64,
    is_up: bool,
}

pub struct Lifetime {
    forks: ArrayVec<Fork, MAX_FORKS>,
    /// Whether a SUBSCRIBE or REFER has passed. A NOTIFY means nothing before.
    has_subscribed: bool,
    /// Zero until a response or a NOTIFY has told us of a subscription.
    subscribed_until: Millis,
    /// None while the first request is pending. A session that is over stays a while, for a late ACK or BYE.
    pub ends_at: Option<Millis>,
}

impl Lifetime {
    pub fn new(method: Method) -> Self {
        Lifetime { forks: ArrayVec::new(), has_subscribed: subscribes(method), subscribed_until: 0, ends_at: None }
    }

    /// Follows the dialogs through the outcome of one of their requests.
    pub fn on_outcome<'a>(&mut self, wire: &Wire, forwarded: Forwarded, outcome: Outcome<'a>) -> Option<News<'a>> {
        let Outcome { method, status, response, .. } = outcome;
        let success = response.filter(|_| status.is_success());
        match (forwarded.callee, method, status) {
            _ if status.is_provisional() => None,
            (None, Method::Invite, _) => match success {
                Some(response) => self.confirm(wire, forwarded, response),
                None => self.end(wire.now),
            },
            (None, Method::Subscribe | Method::Refer, _) => {
                // A NOTIFY may have overtaken this response, and it has the last word (RFC 6665 §4.1.2.4).
                if let Some(response) = success.filter(|_| self.subscribed_until == 0) {
                    self.subscribe(wire.now, granted_lifetime(response));
                }
                self.end(wire.now)
            }
            (None, ..) => {
                self.ends_at = Some(wire.now);
                None
            }
            (_, Method::Subscribe, _) => {
                self.subscribe(wire.now, granted_lifetime(success?));
                None
            }
            (_, Method::Notify, _) if ends_subscription(status) => {
                self.subscribe(wire.now, 0);
                None
            }
            (_, Method::Bye, Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED) => None,
            // A failure of any other method ends only its own usage of the dialog (RFC 5057 §5).
            (Some(callee), Method::Bye, _)
            | (Some(callee), Method::Invite | Method::Update, Status::REQUEST_TIMEOUT | Status::DOES_NOT_EXIST) => {
                self.forks.iter_mut().find(|fork| fork.is_up && fork.callee == callee)?.is_up = false;
                if self.is_up() { None } else { self.end(wire.now) }
            }
            (_, Method::Invite | Method::Update, _) if self.is_up() => {
                self.extend(wire.now, forwarded, success?);
                None
            }
            _ => None,
        }
    }

    pub fn on_request(&mut self, now: Millis, request: Message<'_>) {
        self.has_subscribed |= subscribes(request.cseq_method());
        if let Some(lifetime) = notified_lifetime(request).filter(|_| self.has_subscribed) {
            self.subscribe(now, lifetime);
        }
    }

    fn subscribe(&mut self, now: Millis, lifetime: Millis) {
        self.subscribed_until = now + lifetime + TIMEOUT;
        if !self.is_up() && self.ends_at.is_some() {
            self.end(now);
        }
    }

    fn confirm<'a>(&mut self, wire: &Wire, forwarded: Forwarded, response: Message<'a>) -> Option<News<'a>> {
        let callee = wire.party(response.call_id(), response.to_tag());
        if self.forks.iter().any(|fork| fork.callee == callee)
            || self.forks.try_push(Fork { callee, is_up: true }).is_err()
        {
            return None;
        }
        // A later fork is usually hung up, so it must not cut the first one short.
        let before = self.ends_at.filter(|_| self.forks.len() > 1);
        self.extend(wire.now, forwarded, response);
        self.ends_at = self.ends_at.max(before);
        (self.forks.len() == 1).then(|| News::Answered(Answer { response, early_sdp: Vec::new() }))
    }

    fn extend(&mut self, now: Millis, forwarded: Forwarded, response: Message<'_>) {
        let interval = response.number(HeaderKind::SessionExpires).or(forwarded.interval);
        self.ends_at = Some(now + interval.map_or(UNTIMED_LIFETIME, |seconds| length_of(seconds) + TIMEOUT));
    }

    fn end(&mut self, now: Millis) -> Option<News<'static>> {
        self.ends_at = Some(self.subscribed_until.max(now + TIMEOUT));
        Some(News::Ended)
    }

    fn is_up(&self) -> bool {
        self.forks.iter().any(|fork| fork.is_up)
    }
}

fn subscribes(method: Method) -> bool {
    matches!(method, Method::Subscribe | Method::Refer)
}
