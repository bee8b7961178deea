//! The `[limits]` table: how much one shard takes on.

use super::reader::Section;
use super::values::number;

#[derive(Clone, Debug)]
pub struct Limits {
    pub sessions: usize,
    pub transactions: usize,
    pub connections: usize,
    /// The milliseconds that input may wait before we count as overloaded.
    pub max_lag: Option<u64>,
    /// The initial requests that one untrusted source may send in a second.
    pub source_rate: Option<u64>,
    /// The connections that it may have without a registration.
    pub source_connections: usize,
}

impl Limits {
    pub(super) fn read(mut section: Section<'_>) -> Limits {
        let unless_zero = |number: u64| (number > 0).then_some(number);
        Limits {
            sessions: section.get("max_sessions", number(1..=1_000_000)).unwrap_or(500_000),
            transactions: section.get("max_transactions", number(1..=1_500_000)).unwrap_or(1_000_000),
            connections: section.get("max_connections", number(1..=1_000_000)).unwrap_or(16_384),
            max_lag: unless_zero(section.get("max_lag_ms", number(0..=10_000)).unwrap_or(50)),
            source_rate: unless_zero(section.get("source_rate", number(0..=100_000)).unwrap_or(100)),
            source_connections: section.get("max_source_connections", number(1..=256)).unwrap_or(32),
        }
    }
}
