//! A stateful, record-routing, forking proxy (RFC 3261 §16).

mod forking;
mod forward;
mod lifetime;
mod relay;

pub use forking::Target;
pub use forward::forward_response;
pub use forward::guard_identity;
pub use relay::{Forwarding, Relay, relay_token};
