//! One message through one function's procedure, for a host that keeps the transactions and the subscribers itself.
//!
//! What depends on an earlier message is worked out again from that message, which the host hands in too.

mod case;
mod controlling;
mod originating;
mod outcome;
mod poc_box;
mod terminating;

pub use case::{Case, Role, Rules};
pub use outcome::{Decision, Outcome};

use crate::sip::{Message, Method};
use crate::stack::Refusal;

impl<'a> Case<'a> {
    /// Fills `outcome`. A message that the role has no procedure for goes on as it is.
    pub fn apply(&self, message: Message<'a>, outcome: &mut Outcome) {
        outcome.reset();
        outcome.is_peer_trusted = self.is_peer_trusted;
        if let Err(refusal) = self.run(message, outcome) {
            outcome.refuse(refusal, &self.config().domain);
        }
        outcome.finish_reply();
    }

    /// Whether `message` would pass a B2BUA with the peer's own SDP and Contact, for want of the request that it answers.
    pub fn needs_request_for(&self, message: Message<'_>) -> bool {
        let is_positive = !message.is_request() && (101..300).contains(&message.code().0);
        is_positive
            && self.anchor.is_some()
            && self.request.is_none()
            && matches!(message.cseq_method(), Method::Invite | Method::Update)
    }

    fn run(&self, message: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
        let is_initial = message.is_request() && message.to_tag().is_none();
        match (self.role, message.cseq_method()) {
            (_, Method::Invite) if is_initial => {
                super::check_single_values(message)?;
                match self.role {
                    Role::Originating => originating::invite(self, message, outcome),
                    Role::Terminating => terminating::invite(self, message, outcome),
                    Role::Controlling => controlling::invite(self, message, outcome),
                    Role::PocBox(kind) => poc_box::invite(self, message, kind, outcome),
                }
            }
            (Role::Originating, Method::Message | Method::Refer) if message.is_request() => {
                originating::other_request(self, message, outcome)
            }
            (Role::Originating, Method::Subscribe) if is_initial => originating::other_request(self, message, outcome),
            (Role::Terminating, Method::Message) if is_initial => terminating::message(self, message, outcome),
            _ => self.carry(message, outcome),
        }
    }

    /// Only a function on the media path changes a response or a later offer.
    fn carry(&self, message: Message<'a>, outcome: &mut Outcome) -> Result<(), Refusal<'a>> {
        let is_positive = !message.is_request() && (101..300).contains(&message.code().0);
        let answered = self.request.filter(|_| is_positive);
        let invite = answered.filter(|request| request.cseq_method() == Method::Invite && request.to_tag().is_none());
        let may_offer = matches!(message.cseq_method(), Method::Invite | Method::Update);
        match (self.role, self.leg().filter(|_| may_offer), invite) {
            (Role::Originating, Some(leg), Some(invite)) => {
                originating::response(self, (invite, message), leg, outcome)
            }
            (Role::Terminating, Some(leg), Some(invite)) => {
                terminating::response(self, (invite, message), leg, outcome)
            }
            (Role::Controlling, Some(leg), Some(invite)) => {
                controlling::response(self, (invite, message), leg, outcome)
            }
            (Role::Originating | Role::Terminating, Some(leg), None) if message.is_request() || answered.is_some() => {
                self.relay_sdp(message, answered, leg, outcome)
            }
            _ => outcome.send_edited(message, |_, _| {}),
        }
    }
}
