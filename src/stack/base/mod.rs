//! What every layer of the stack stands on: tables with timers, names, flows and the outbox.

mod counters;
mod flow;
mod keyed;
mod log;
mod names;
mod network;
mod outbox;
mod pool;
mod table;
mod token;
mod wheel;
mod wire;

pub use counters::{Counter, Counters};
pub use flow::{ConnectionId, Flow, Hop, Link};
pub use keyed::{Keyed, KeyedMap, Random};
pub use log::{Field, Level, Log, LogHost, LogRecord};
pub use names::Names;
pub use network::{Network, is_private, name_in};
pub use outbox::{Packets, weight_of};
pub use pool::{Candidate, MAX_SERVERS, Pool, Tried};
pub use table::{Id, Table};
pub use token::{Hex, Place, Token};
pub use wire::{Focus, Wire};
