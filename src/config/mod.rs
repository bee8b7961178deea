//! The operator's file, validated. `docs/configuration.md` describes every key.

mod content;
mod controlling;
mod dns;
mod endpoint;
mod error;
mod floor;
mod group;
mod keys;
mod limits;
mod media;
mod model;
mod network;
mod participating;
mod people;
mod poc_box;
mod policy_files;
mod qoe;
mod reader;
mod record;
mod registrar;
mod reload;
mod tls;
mod user;
mod values;

pub use content::{Content, ContentHeaders, OnExcess, Relay};
pub use endpoint::{Endpoint, Name, Peer, Transport};
pub use error::{ConfigError, Remark};
pub use floor::Floor;
pub use media::{BLOCK_PORTS, Media, STREAMS_OF_A_LEG};
pub use model::{Config, Io, Millis, SECOND};
pub use network::Sip;
pub use participating::Mode;
pub use poc_box::{Boxes, Role as BoxRole};
pub use policy_files::Author;
pub use qoe::{Precedence, Qoe};
pub use record::Record;
pub use registrar::{Algorithm, Expiry};

pub use user::{Documents, User};
