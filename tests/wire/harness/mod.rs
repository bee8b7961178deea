//! A server without sockets, and the calls that tests start from.

mod calls;
mod sim;

pub use calls::*;
pub use sim::*;

pub use crate::sip::*;
