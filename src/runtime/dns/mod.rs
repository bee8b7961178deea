//! Finding SIP servers by DNS, on threads beside the shards.

mod locate;
mod lookups;
mod query;

pub use lookups::Lookups;
