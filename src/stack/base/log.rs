//! A host's log. Without one, nothing is written or even formatted.

use std::fmt::{self, Arguments, Display};
use std::sync::Arc;

use crate::config::Config;

/// How much a record matters. Each level has those before it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// What the operator must see to.
    Error,
    /// A change of state.
    Info,
    /// What may come for each message, such as a refusal with its step.
    Debug,
}

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Number(u64),
    Text(&'a dyn Display),
}

/// One entry of the log. It prints as a line of text, with its fields as `name=value`.
pub struct LogRecord<'a> {
    pub(crate) level: Level,
    pub(crate) event: &'static str,
    pub(crate) text: Arguments<'a>,
    pub(crate) fields: &'a [(&'static str, Field<'a>)],
}

impl LogRecord<'_> {
    /// How much it matters.
    pub fn level(&self) -> Level {
        self.level
    }

    /// What kind of thing has happened, as a name that stays. `docs/monitoring.md` lists them.
    pub fn event(&self) -> &'static str {
        self.event
    }
}

impl Display for LogRecord<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.text, if self.fields.is_empty() { "" } else { ":" })?;
        self.fields.iter().try_for_each(|(name, field)| match field {
            Field::Number(number) => write!(formatter, " {name}={number}"),
            Field::Text(text) => {
                let text = text.to_string();
                let quote = if text.is_empty() || text.contains(' ') { "\"" } else { "" };
                write!(formatter, " {name}={quote}{text}{quote}")
            }
        })
    }
}

pub trait LogHost: Send + Sync {
    fn wants(&self, level: Level) -> bool;

    fn write(&self, record: &LogRecord<'_>);
}

#[derive(Clone, Default)]
pub struct Log(pub Option<Arc<dyn LogHost>>);

impl Log {
    #[inline]
    pub fn write(&self, level: Level, event: &'static str, text: Arguments<'_>) {
        self.write_fields(level, event, text, &[]);
    }

    pub fn write_notices(&self, config: &Config) {
        config.notices().iter().for_each(|notice| self.write(Level::Info, "notice", format_args!("note: {notice}")));
    }

    #[inline]
    pub fn write_fields(
        &self,
        level: Level,
        event: &'static str,
        text: Arguments<'_>,
        fields: &[(&'static str, Field<'_>)],
    ) {
        if let Some(host) = self.0.as_ref().filter(|host| host.wants(level)) {
            host.write(&LogRecord { level, event, text, fields });
        }
    }
}
