//! The subscription that a REFER to us implies (RFC 3515 §2.4.4), with one NOTIFY under way at a time.

use super::dialog::Dialog;
use crate::config::{Millis, SECOND};
use crate::sip::{Method, Status};
use crate::stack::base::Id;
use crate::stack::subscription::{USUAL_LIFETIME, ends_subscription};
use crate::stack::transaction::{Owner, Transactions};

/// What a NOTIFY needs of its call.
pub struct Sender<'a> {
    pub call: Id,
    pub dialog: &'a mut Dialog,
    pub contact: &'a [u8],
}

pub struct Notifier {
    /// The CSeq of the REFER.
    pub id: u32,
    /// Only the dialog's first REFER may leave its id out (§2.4.6).
    is_first: bool,
    ends_at: Millis,
    /// The latest state, as `message/sipfrag`.
    fragment: Vec<u8>,
    is_sent: bool,
    /// Why the subscription ends, once it does.
    reason: Option<&'static str>,
    pending: Option<Id>,
}

impl Notifier {
    pub fn new(now: Millis, id: u32, is_first: bool) -> Self {
        Notifier {
            id,
            is_first,
            ends_at: now + USUAL_LIFETIME,
            fragment: Vec::new(),
            is_sent: true,
            reason: None,
            pending: None,
        }
    }

    pub fn is_ending(&self) -> bool {
        self.reason.is_some()
    }

    pub fn is_over(&self) -> bool {
        self.is_ending() && self.is_sent && self.pending.is_none()
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.reason.is_none().then_some(self.ends_at)
    }

    pub fn report(&mut self, fragment: &[u8], is_final: bool) {
        if !self.is_ending() {
            fragment.clone_into(&mut self.fragment);
            (self.is_sent, self.reason) = (false, is_final.then_some("noresource"));
        }
    }

    /// Takes the Expires of a SUBSCRIBE, and returns what is granted. Zero ends the subscription but not the referral.
    pub fn refresh(&mut self, now: Millis, asked: Option<u32>) -> Millis {
        let granted = asked.map_or(USUAL_LIFETIME, |seconds| USUAL_LIFETIME.min(Millis::from(seconds) * SECOND));
        (self.ends_at, self.is_sent) = (now + granted, false);
        granted / SECOND
    }

    pub fn on_outcome(&mut self, client: Id, status: Status) {
        if self.pending.take_if(|pending| *pending == client).is_some() && ends_subscription(status) {
            (self.reason, self.is_sent) = (Some("rejected"), true);
        }
    }

    /// Sends the NOTIFY that is due, if the one before has been answered.
    pub fn send(&mut self, tx: &mut Transactions, sender: &mut Sender<'_>) {
        let now = tx.wire.now;
        if self.deadline().is_some_and(|deadline| deadline <= now) {
            (self.reason, self.is_sent) = (Some("timeout"), false);
        }
        if self.is_sent || self.pending.is_some() {
            return;
        }
        let active = self.deadline().map(|deadline| ("active;expires=", (deadline - now).div_ceil(SECOND)));
        let rest = (
            ("Contact: ", sender.contact, "\r\nEvent: refer", (!self.is_first).then_some((";id=", self.id))),
            ("\r\nSubscription-State: ", active, self.reason.map(|reason| ("terminated;reason=", reason))),
            ("\r\nContent-Type: message/sipfrag;version=2.0\r\nContent-Length: ", self.fragment.len(), "\r\n\r\n"),
            &self.fragment[..],
        );
        (self.pending, self.is_sent) = (sender.dialog.send(tx, Method::Notify, Owner::Call(sender.call), rest), true);
    }
}
