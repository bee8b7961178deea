//! Generic SIP state, free of I/O: transactions, dialogs, timers, a proxy core, a B2BUA core and a registrar.

mod actions;
mod base;
mod bridge;
mod call;
mod carry;
mod core;
mod digest;
mod event;
mod notifying;
mod proxy;
mod recovery;
mod registrar;
mod routing;
pub mod screen;
mod session_timer;
mod subscription;
mod transaction;

pub use base::{Candidate, Field, Focus, Level, Log, LogHost, LogRecord, MAX_SERVERS, Names};
pub use base::{ConnectionId, Counter, Counters, Flow, Hex, Hop, Id, Keyed, KeyedMap, Link, Network};
pub use base::{Packets, Place, Random, Table, Token, Wire, is_private, weight_of};
pub use bridge::{Bridge, Side, Translator, pass_on_failure};
pub use call::{Invitation, Reliability, Report};
pub use digest::Credentials;
pub use event::{Answer, Event, News};
pub use notifying::{Package, Petition, Subscription, Usage};
pub use proxy::{Forwarding, guard_identity, relay_token};
pub use registrar::{Bindings, Location, NonceUse, Registration, Replays, address_of_record, challenge};
pub use routing::{RouteSet, Routes};
pub use session_timer::Refresher;
pub use subscription::declines_subscription;
pub use transaction::{
    ALLOW, Detail, Refusal, Repeat, Request, earliest, invite_key, refuse, refuse_malformed, status_line,
};

pub use self::core::{Arrival, Stack};
