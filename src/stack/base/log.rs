//! A host's log. Without one, nothing is written or even formatted.

use std::fmt::Arguments;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    Error,
    Info,
    /// May come for each message.
    Debug,
}

pub trait LogHost: Send + Sync {
    fn wants(&self, level: Level) -> bool;

    fn write(&self, level: Level, record: &str);
}

#[derive(Clone, Default)]
pub struct Log(pub Option<Arc<dyn LogHost>>);

impl Log {
    #[inline]
    pub fn write(&self, level: Level, record: Arguments<'_>) {
        if let Some(host) = self.0.as_ref().filter(|host| host.wants(level)) {
            host.write(level, &record.to_string());
        }
    }
}
