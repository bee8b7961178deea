//! One shard: bytes and time in; bytes, parcels for other shards and the next deadline out.

mod admission;
mod core;
mod drain;
mod forwarding;
mod hooks;
mod names;
mod parcel;
mod resolving;
mod services;
mod shard;
mod sources;
mod steering;
mod waiting;

pub use hooks::{Answer, EventHost, Hooks, RecordHook, RecordHost};
pub use names::Resolution;
pub use parcel::Parcel;
pub use shard::{Engine, Ticket};
pub use sources::site_of;
