//! Generic SIP state, free of I/O: transactions, dialogs, timers, a proxy core and a B2BUA core.

mod actions;
mod base;
mod bridge;
mod call;
mod core;
mod event;
mod proxy;
mod routing;
pub mod screen;
mod session_timer;
mod transaction;

pub use base::{ConnectionId, Counter, Counters, Flow, Hex, Hop, Id, Keyed, KeyedMap, Link, Network};
pub use base::{Packets, Random, Table, Token, Wire};
pub use bridge::{Bridge, Side, Translator, pass_on_failure};
pub use call::{Invitation, Reliability};
pub use event::{Event, News};
pub use proxy::{Forwarding, relay_token};
pub use routing::{RouteSet, Routes};
pub use session_timer::Refresher;
pub use transaction::{ALLOW, Detail, Refusal, Repeat, Request, earliest, invite_key, refuse, refuse_malformed};

pub use self::core::{Arrival, Stack};
