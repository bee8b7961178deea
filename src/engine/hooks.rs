//! What a host does in place of the engine, or wants to know of it. Every hook runs on its shard's thread.

use std::sync::Arc;

use crate::config::{Millis, Record};
use crate::directory::Scope;
use crate::media::MediaHost;
use crate::session::SessionEvent;
use crate::sip::Address;
use crate::stack::Log;

#[derive(Clone, Default)]
pub struct Hooks {
    pub records: Option<RecordHook>,
    pub media: Option<Arc<dyn MediaHost>>,
    pub events: Vec<Arc<dyn EventHost>>,
    pub log: Log,
    /// Whether it saves settings and registrations.
    pub has_store: bool,
    /// Whether it asks DNS.
    pub has_resolver: bool,
}

#[derive(Clone)]
pub struct RecordHook {
    pub host: Arc<dyn RecordHost>,
    pub scope: Scope,
    /// How long a request waits for it.
    pub patience: Millis,
}

pub trait RecordHost: Send + Sync {
    /// None if the answer comes later, or never.
    fn look_up(&self, question: Question<'_>) -> Option<Answer>;
}

#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub address: &'a Address,
    /// The host's last word on it, if that is still kept.
    pub last: Option<&'a Record>,
    /// Whether the configuration makes it a served user.
    pub is_served: bool,
}

#[derive(Clone)]
pub struct Answer {
    /// None if the address is nobody's.
    pub record: Option<Record>,
    pub max_age: Millis,
}

pub trait EventHost: Send + Sync {
    /// `now` is the engine's time, and `date` in seconds since 1970.
    fn on_event(&self, event: &SessionEvent, now: Millis, date: i64);
}
