//! The offers and answers of a function that stays on the media path (7.3.2.1a, and its mirror images).
//!
//! Each has our own address and ports, keeps the order of the streams, and refuses a stream with port 0.

mod agreement;
mod change;
mod codecs;
mod floor;
mod offer;
mod ports;
mod write;

pub use agreement::{Agreement, Channel, Channels, Formats, Kind as StreamKind, Stream};
pub use change::is_on_hold;
pub use codecs::{Codec, CodecSet, Codecs};
pub use floor::{FloorTerms, Wishes, has_listening_wishes};
pub use offer::{Answer, Offer};
pub use ports::Ports;
pub use write::{Anchor, Role, Terms, body_of};
