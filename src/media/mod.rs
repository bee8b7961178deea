//! The media path. So far it only chooses the addresses and ports that SDP names; no voice is relayed.

mod ports;

pub use ports::anchor;
