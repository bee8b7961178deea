//! A stateful, record-routing proxy with one branch for each request (RFC 3261 §16).

mod forward;
mod relay;

pub use forward::forward_response;
pub use relay::{Forwarding, Relay, relay_token};
