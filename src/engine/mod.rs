//! One shard: bytes and time in; bytes, parcels for other shards and the next deadline out.

mod forwarding;
mod parcel;
mod shard;
mod steering;

pub use parcel::{Parcel, weight_of};
pub use shard::{Engine, Ticket};
