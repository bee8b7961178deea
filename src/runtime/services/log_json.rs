//! A log record as JSON.

use std::time::SystemTime;

use serde_json::{Value, json};

use crate::stack::{Field, LogRecord};

impl LogRecord<'_> {
    /// One line with `time`, `level`, `event`, `message` and the record's fields. Needs the feature `services`.
    pub fn to_json(&self) -> String {
        let level = format!("{:?}", self.level).to_lowercase();
        let mut record = json!({ "time": timestamp(SystemTime::now()), "level": level, "event": self.event, "message": self.text.to_string() });
        for (name, field) in self.fields {
            record[name] = match field {
                Field::Number(number) => Value::from(*number),
                Field::Text(text) => text.to_string().into(),
            };
        }
        record.to_string()
    }
}

/// In UTC, to the millisecond (RFC 3339).
pub fn timestamp(time: SystemTime) -> String {
    let millis = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as i64;
    format!("{:.3}", jiff::Timestamp::from_millisecond(millis).unwrap_or_default())
}
