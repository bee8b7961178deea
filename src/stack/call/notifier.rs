//! A subscription that we serve (RFC 6665 §4.2), with one NOTIFY under way at a time.

use std::collections::VecDeque;

use super::dialog::Dialog;
use super::topic::Topic;
use crate::config::{Millis, SECOND};
use crate::sip::{Method, Status};
use crate::stack::base::Id;
use crate::stack::subscription::ends_subscription;
use crate::stack::transaction::{Owner, Transactions};

/// What a NOTIFY needs of its call.
pub struct Sender<'a> {
    pub call: Id,
    pub dialog: &'a mut Dialog,
    pub contact: &'a [u8],
}

/// What becomes of a report while the NOTIFY before it has no answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    /// The next one takes its place.
    Passing,
    Lasting,
    /// It lasts, and ends the subscription.
    Last,
}

/// What the next document of a subscription must be.
#[derive(Clone, Copy)]
pub struct Edition {
    /// Counted from 1.
    pub version: u32,
    /// Whether the subscriber has, or will have, every earlier one.
    pub may_be_partial: bool,
}

pub struct Notifier {
    pub topic: Topic,
    /// The value of Event.
    event: Vec<u8>,
    content_type: &'static str,
    ends_at: Millis,
    waiting: VecDeque<Vec<u8>>,
    is_newest_passing: bool,
    /// The last report of a REFER, whose every NOTIFY needs a body (RFC 3515 §2.4.5).
    standing: Vec<u8>,
    sent: u32,
    has_missed_one: bool,
    /// Why the subscription ends, once it does.
    reason: Option<&'static str>,
    pending: Option<Id>,
}

impl Notifier {
    pub fn new(topic: Topic, event: Vec<u8>, content_type: &'static str, ends_at: Millis) -> Self {
        Notifier {
            topic,
            event,
            content_type,
            ends_at,
            waiting: VecDeque::new(),
            is_newest_passing: false,
            standing: Vec::new(),
            sent: 0,
            has_missed_one: false,
            reason: None,
            pending: None,
        }
    }

    pub fn is_ending(&self) -> bool {
        self.reason.is_some()
    }

    pub fn is_over(&self) -> bool {
        self.is_ending() && self.waiting.is_empty() && self.pending.is_none()
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.reason.is_none().then_some(self.ends_at)
    }

    /// For a subscription whose reports are all [`Report::Passing`].
    pub fn next_edition(&self) -> Edition {
        Edition { version: self.sent.wrapping_add(1), may_be_partial: self.waiting.is_empty() && !self.has_missed_one }
    }

    pub fn report(&mut self, body: Vec<u8>, report: Report) {
        if std::mem::replace(&mut self.is_newest_passing, report == Report::Passing) {
            self.waiting.pop_back();
        }
        if matches!(self.topic, Topic::Refer(_)) {
            self.standing.clone_from(&body);
        }
        self.waiting.push_back(body);
        (self.has_missed_one, self.reason) = (false, (report == Report::Last).then_some("noresource"));
    }

    /// Sets the end anew, and makes sure that a NOTIFY follows.
    pub fn refresh(&mut self, ends_at: Millis) {
        self.ends_at = ends_at;
        if self.waiting.is_empty() {
            self.report(self.standing.clone(), Report::Passing);
        }
    }

    pub fn on_outcome(&mut self, client: Id, status: Status) {
        if self.pending.take_if(|pending| *pending == client).is_none() {
            return;
        }
        self.has_missed_one |= !status.is_success();
        if ends_subscription(status) {
            self.reason = Some("rejected");
            self.waiting.clear();
        }
    }

    /// Sends the NOTIFY that is due, if the one before has been answered.
    pub fn send(&mut self, tx: &mut Transactions, sender: &mut Sender<'_>) {
        let now = tx.wire.now;
        if self.deadline().is_some_and(|deadline| deadline <= now) {
            self.refresh(now);
            self.reason = Some("timeout");
        }
        while self.pending.is_none()
            && let Some(body) = self.waiting.pop_front()
        {
            let terminated =
                self.reason.filter(|_| self.waiting.is_empty()).map(|reason| ("terminated;reason=", reason));
            let left = self.ends_at.saturating_sub(now).div_ceil(SECOND).max(1);
            let rest = (
                ("Contact: ", sender.contact, "\r\nEvent: ", &self.event[..]),
                ("\r\nSubscription-State: ", terminated.is_none().then_some(("active;expires=", left)), terminated),
                (!body.is_empty()).then_some(("\r\nContent-Type: ", self.content_type)),
                ("\r\nContent-Length: ", body.len(), "\r\n\r\n", &body[..]),
            );
            self.pending = sender.dialog.send(tx, Method::Notify, Owner::Call(sender.call), rest);
            self.sent = self.sent.wrapping_add(1);
            self.has_missed_one |= self.pending.is_none();
        }
    }
}
