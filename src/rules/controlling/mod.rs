//! The Controlling PoC Function (7.2).

pub mod messages;
pub mod setup;
