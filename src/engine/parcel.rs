//! A message on its way to the shard that holds its state.

use std::sync::Arc;

use bytes::Bytes;

use crate::media::Signals;
use crate::sip::Outline;
use crate::stack::{Flow, weight_of};

/// How far a message has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Arrived,
    /// A new INVITE, passing the Call-ID's shard so that its CANCEL and ACK can follow it to this owner.
    Introducing(u8),
    /// A CANCEL or ACK, asking the Call-ID's shard where its INVITE went.
    Seeking,
    /// At the shard that a tag or Route of ours names.
    Named,
    Home,
    /// At home, after its wait for DNS.
    Resolved,
    /// A request of ours that the transport could not deliver.
    Undelivered,
}

/// What one shard has for another.
pub struct Parcel(pub(super) Contents);

pub enum Contents {
    /// `is_late` says that a shard on its way was overloaded.
    Message {
        bytes: Bytes,
        outline: Option<Box<Outline>>,
        source: Flow,
        stage: Stage,
        is_late: bool,
    },
    Signals(Signals),
    /// For the shard of its Call-ID: the INVITE with this key has stayed at this owner.
    Introduction(u64, u8),
    /// The host has not answered about this address.
    Unanswered(Arc<[u8]>),
}

impl Parcel {
    pub(crate) fn weight(&self) -> usize {
        match &self.0 {
            Contents::Message { bytes, .. } => weight_of(bytes),
            Contents::Signals(signals) => signals.weight(),
            Contents::Introduction(..) | Contents::Unanswered(_) => 1,
        }
    }
}
