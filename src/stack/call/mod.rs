//! One leg of a call, as a user agent: the INVITE dialog from its first request to its BYE.

mod dialog;
mod established;
mod incoming;
mod local_sdp;
mod outgoing;
mod phase;

pub use incoming::{Incoming, Reliability};
pub use outgoing::{Invitation, Outgoing, hang_up_unwanted};
pub use phase::Call;
