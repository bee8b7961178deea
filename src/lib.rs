//! A push-to-talk (OMA PoC) engine: a zero-copy SIP parser and rewriter, and a sharded server on io_uring.
//!
//! - [`Parser`] and [`Rewriter`] read and edit single SIP messages without allocating.
//! - [`Config`] and `Server` (feature `server`) run the Participating and Controlling Functions on their own threads.
//!
//! The library never prints, exits or installs a signal handler, and it leaves the choice of allocator to you.
//! C programs use `include/talkburst.h`.

// It takes the C ABI and the command to use all of the engine.
#![cfg_attr(not(all(feature = "ffi", feature = "cli")), allow(dead_code, unused_imports))]
#![cfg_attr(feature = "internals", allow(missing_docs))]

// Each module imports only from those above it.
mod sip;

mod body;

mod config;

mod directory;

mod stack;

mod rules;

mod media;

mod session;

mod engine;

#[cfg(feature = "services")]
#[allow(missing_docs, reason = "only the command sees it")]
mod explain;

#[cfg(feature = "server")]
mod runtime;

#[cfg(feature = "ffi")]
mod ffi;

pub use config::{Config, ConfigError, Endpoint, Remark, Transport};
#[cfg(feature = "server")]
pub use runtime::Server;
pub use sip::{EditError, Edits, Header, Message, ParseError, Parser, Rewriter, uris_equal};
pub use stack::Counters;
#[cfg(feature = "server")]
pub use stack::{Level as LogLevel, LogRecord};

/// For the `talkburst` command alone. Any release may change it.
#[cfg(feature = "cli")]
#[doc(hidden)]
#[allow(missing_docs)]
pub mod command;

/// For this project's own tests, benchmarks and fuzz targets. Any release may change it.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
