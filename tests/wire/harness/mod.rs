//! A server without sockets, and the calls that tests start from.

mod calls;
mod clients;
mod pre_established;
mod sim;

pub use calls::*;
pub use clients::*;
pub use pre_established::*;
pub use sim::*;

pub use crate::sip::*;
