//! A message on its way to the shard that holds its state.

use bytes::Bytes;

use crate::stack::Flow;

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
    /// A request of ours that the transport could not deliver.
    Undelivered,
}

/// A message for another shard.
pub struct Parcel {
    pub(super) bytes: Bytes,
    pub(super) source: Flow,
    pub(super) stage: Stage,
}

impl Parcel {
    pub(crate) fn weight(&self) -> usize {
        weight_of(&self.bytes)
    }
}

/// A usual message counts as one in a backlog and a large one as more, so that the limits bound its bytes too.
pub fn weight_of(message: &[u8]) -> usize {
    1 + message.len() / 4096
}
