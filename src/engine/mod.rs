//! One shard: bytes and time in; bytes, parcels for other shards and the next deadline out.

mod admission;
#[cfg(feature = "cli")]
mod assuming;
mod cluster;
mod core;
mod drain;
mod errands;
mod generations;
mod hooks;
mod inspection;
mod meters;
mod names;
mod observer;
mod observing;
mod parcel;
mod parking;
mod records;
mod resolving;
mod services;
mod shard;
mod sources;
mod steering;
mod waiting;

pub use cluster::{Errand, Finding};
pub use hooks::{Answer, EventHost, Hooks, Question, RecordHook, RecordHost};
pub use inspection::{Reading, Standing};
pub use meters::LATENCY_MICROSECONDS;
pub use names::Resolution;
pub use observer::Episode;
pub use parcel::Parcel;
pub use shard::{Engine, Ticket};
pub use sources::site_of;
