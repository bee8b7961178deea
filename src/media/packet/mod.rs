//! The syntax of what travels on the user plane.

pub mod rtcp;
mod rtp;
pub mod tbcp;

pub use rtp::Rtp;
