//! The offers and answers of a function that stays on the media path (7.3.2.1a, and its mirror images).
//!
//! Each has our own address and ports, keeps the order of the streams, and refuses a stream with port 0.

mod change;
mod codecs;
mod floor;
mod offer;
mod ports;
mod write;

pub use change::is_on_hold;
pub use codecs::Codecs;
pub use floor::{has_listening_wishes, locks_session};
pub use offer::Offer;
pub use ports::Ports;
pub use write::{Anchor, Role, Terms, body_of};
