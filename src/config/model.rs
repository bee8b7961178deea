//! A validated configuration.

use std::path::PathBuf;

use super::error::Remark;
use super::network::{Media, Sip};
use super::people::People;
use crate::body::Settings;
use crate::sip::Address;

/// A duration, or a time on a monotonic clock, in milliseconds.
pub type Millis = u64;
pub const SECOND: Millis = 1000;

/// A validated configuration. `docs/configuration.md` describes its keys.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) domain: String,
    pub(crate) conference_factory: Address,
    pub(crate) data_dir: PathBuf,
    pub(crate) sip: Sip,
    /// One for each core if none.
    pub(crate) shards: Option<u8>,
    pub(crate) io: Io,
    pub(crate) media: Media,
    pub(crate) participating: Participating,
    pub(crate) max_adhoc_participants: usize,
    pub(crate) content: Content,
    pub(crate) people: People,
    pub(super) notices: Vec<Remark>,
}

impl Config {
    /// What the operator should know although the file is valid, such as a key that has no effect.
    pub fn notices(&self) -> &[Remark] {
        &self.notices
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Io {
    Auto,
    Uring,
    Mio,
}

#[derive(Clone, Debug)]
pub struct Participating {
    pub mode: Mode,
    pub max_sessions: u32,
    /// The settings that hold for the user as a whole, and not for the client that published them (7.3.4.1.2).
    pub user_based: Settings,
    pub reliable_progress: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    B2bua,
    Proxy,
}

#[derive(Clone, Debug)]
pub struct Content {
    pub max_subject_bytes: usize,
    pub max_media_bytes: usize,
    pub media_types: Vec<String>,
    pub on_excess: OnExcess,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnExcess {
    Reject,
    Remove,
}
