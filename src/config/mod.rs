//! The operator's file, validated. `docs/configuration.md` describes every key.

mod error;
mod keys;
mod model;
mod network;
mod people;
mod reader;
mod values;

pub use error::{ConfigError, Remark};
pub use model::{Config, Content, Io, Millis, Mode, OnExcess, SECOND};
pub use network::{Endpoint, Media, Sip, Transport};
pub use people::User;
