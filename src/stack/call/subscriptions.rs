//! The subscriptions in one dialog. They end apart from its session, and keep the dialog until they do (RFC 5057 §4).

use super::notifier::{Notifier, Sender};
use super::topic::Topic;
use crate::config::Millis;
use crate::stack::base::Id;
use crate::stack::transaction::Transactions;

const MAX_SUBSCRIPTIONS: usize = 16;

/// One end of a subscription that we carry between two dialogs.
#[derive(Clone, Copy)]
pub struct Carried {
    /// The same at both ends.
    pub serial: u64,
    pub topic: Topic,
    /// Whether NOTIFYs arrive in this dialog.
    pub is_subscriber: bool,
    pub other_call: Id,
    pub other_topic: Topic,
    pub ends_at: Millis,
}

#[derive(Default)]
pub struct Subscriptions {
    /// The CSeq of the peer's first REFER.
    pub first_refer: Option<u32>,
    pub notifiers: Vec<Notifier>,
    pub carried: Vec<Carried>,
}

impl Subscriptions {
    pub fn is_empty(&self) -> bool {
        self.notifiers.is_empty() && self.carried.is_empty()
    }

    pub fn has_room(&self) -> bool {
        self.notifiers.len() + self.carried.len() < MAX_SUBSCRIPTIONS
    }

    /// Whether a last NOTIFY has yet to be answered.
    pub fn is_concluding(&self) -> bool {
        self.notifiers.iter().any(Notifier::is_ending)
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.notifiers.iter().filter_map(Notifier::deadline).chain(self.carried.iter().map(|end| end.ends_at)).min()
    }

    pub fn notifier(&mut self, topic: Topic) -> Option<&mut Notifier> {
        let topic = if topic == Topic::Refer(None) { Topic::Refer(self.first_refer) } else { topic };
        self.notifiers.iter_mut().find(|notifier| topic == notifier.topic && !notifier.is_ending())
    }

    pub fn carried(&self, topic: Topic, is_notify: bool) -> Option<Carried> {
        let mut named =
            self.carried.iter().copied().filter(|end| end.is_subscriber == is_notify && topic.names(end.topic));
        if topic == Topic::Refer(None) { named.next() } else { named.next_back() }
    }

    /// Sends the NOTIFYs that are due, and forgets the subscriptions that are over.
    pub fn work(&mut self, tx: &mut Transactions, mut sender: Sender<'_>) {
        self.notifiers.iter_mut().for_each(|notifier| notifier.send(tx, &mut sender));
        self.notifiers.retain(|notifier| !notifier.is_over());
        self.carried.retain(|end| end.ends_at > tx.wire.now);
    }
}
