//! What the nodes of a cluster share in Redis: settings, registrations, and the leases of groups.

mod commands;
mod courier;

pub use courier::start;
