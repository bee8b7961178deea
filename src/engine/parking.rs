//! Holding a request until something outside the engine has answered.

use bytes::Bytes;

use super::core::{Core, SHEDDING_BACKLOG};
use super::parcel::Stage;
use super::waiting::{Parked, Subject, Topic};
use crate::config::Millis;
use crate::sip::{Address, Message, Method, Status};
use crate::stack::{Counter, Flow, Refusal, invite_key};

/// RFC 3261 §17.2.1. A dispatcher that hears nothing would take us for dead.
const TRYING_AFTER: Millis = 200;

/// No 503, which would keep a core from sending us any request (RFC 3261 §21.5.4).
pub const NO_ANSWER: Refusal<'_> = Refusal::because(Status::SERVER_TIMEOUT, "the subscriber data did not come in time");

/// A message, where it came from, and how far it has come.
pub type Underway<'a> = (Message<'a>, Flow, Stage);

impl Core {
    pub fn has_room_to_wait(&mut self, source: Flow) -> bool {
        source == Flow::Inside
            || (self.queued() < SHEDDING_BACKLOG
                && (self.site.trusts(source) || self.waiting.has_room_for_a_stranger()))
    }

    pub fn shed(&mut self, request: Message<'_>, source: Flow) {
        self.wire().counters.count(Counter::Shed);
        self.refuse(request, source, Refusal::OVERLOADED);
    }

    pub fn park(&mut self, underway @ (request, source, _): Underway<'_>, subject: Subject, patience: Millis) {
        let (parked, now) = (self.parked(underway), self.sessions.cx.now());
        if request.cseq_method() == Method::Invite && parked.is_trusted && source != Flow::Inside {
            self.waiting.acknowledge_at(now + TRYING_AFTER, parked.invite_key);
        }
        self.waiting.park(subject, parked, now + patience);
    }

    /// A CANCEL must not overtake its INVITE. Its sender would get 481, and then the call.
    pub fn waits_behind_its_invite(&mut self, underway @ (message, source, _): Underway<'_>) -> bool {
        if self.waiting.weight() == 0 || message.cseq_method() != Method::Cancel || !message.is_request() {
            return false;
        }
        let cancel = self.parked(underway);
        let is_held = self.waiting.holds(cancel.invite_key);
        if is_held && self.has_room_to_wait(source) {
            self.waiting.follow(cancel);
        }
        is_held
    }

    pub fn give_up_on_the_overdue(&mut self) {
        while let Some(subject) = self.waiting.overdue(self.sessions.cx.now()) {
            match subject.0 {
                Topic::Name => self.waiting.release(&subject, Ok(())),
                Topic::Record => self.on_no_answer(&Address::from_canonical(&subject.1)),
                Topic::State | Topic::Owner => self.on_no_finding(&subject),
            }
        }
    }

    fn parked(&mut self, (request, source, stage): Underway<'_>) -> Parked {
        let (bytes, invite_key) = (Bytes::copy_from_slice(request.as_bytes()), invite_key(self.wire(), request));
        let (is_trusted, is_cancel) = (self.site.trusts(source), request.cseq_method() == Method::Cancel);
        Parked { bytes, source, stage, is_trusted, is_cancel, invite_key }
    }
}
