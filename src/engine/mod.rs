//! One shard: bytes and time in; bytes, parcels for other shards and the next deadline out.

mod core;
mod forwarding;
mod hooks;
mod parcel;
mod shard;
mod steering;
mod waiting;

pub use hooks::{Answer, EventHost, Hooks, RecordHook, RecordHost};
pub use parcel::Parcel;
pub use shard::{Engine, Ticket};
