//! A server without sockets, and the calls that tests start from.

mod boxes;
mod calls;
mod clients;
mod groups;
mod pre_established;
mod radios;
mod sim;

pub use boxes::*;
pub use calls::*;
pub use clients::*;
pub use groups::*;
pub use pre_established::*;
pub use radios::*;
pub use sim::*;

pub use crate::sip::*;
pub use crate::user_plane::*;
