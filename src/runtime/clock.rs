//! The calendar.

use std::time::UNIX_EPOCH;

/// Seconds since 1970.
pub fn date() -> i64 {
    UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64)
}
