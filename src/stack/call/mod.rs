//! One leg of a call, as a user agent: the INVITE dialog from its first request to its BYE.

mod dialog;
mod established;
mod incoming;
mod local_sdp;
mod notifier;
mod outgoing;
mod phase;
mod subscriptions;
mod topic;

pub use established::Established;
pub use incoming::{Incoming, Reliability};
pub use notifier::{Edition, Notifier, Report};
pub use outgoing::{Invitation, Outgoing, hang_up_unwanted};
pub use phase::Call;
pub use subscriptions::{Carried, Subscriptions};
pub use topic::Topic;
