//! The four transaction machines (RFC 3261 §17, RFC 6026), and answering without one.

mod client;
mod clients;
mod failover;
mod layer;
mod owner;
mod refusal;
mod reply;
mod request;
mod server;
mod timing;

pub use client::{Outcome, OwnVia};
pub use layer::Transactions;
pub use owner::{Crossing, Forwarded, Owner};
pub use refusal::{ALLOW, ALLOW_OUTSIDE_DIALOGS, Challenge, Detail, Refusal};
pub use reply::{StampedVia, refuse, refuse_malformed, status_line};
pub use request::{Request, invite_key};
pub use server::Repeat;
pub use timing::{TIMEOUT, earliest};
