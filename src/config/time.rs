//! Time as the engine counts it.

/// A duration, or a time on a monotonic clock, in milliseconds.
pub type Millis = u64;
pub const SECOND: Millis = 1000;
