//! Percentiles in constant memory, each at most 2% too high.

use std::collections::BTreeMap;
use std::time::Duration;

const SIGNIFICANT_BITS: u32 = 7;

/// How many there were, by the microseconds that they are rounded up to.
#[derive(Default)]
pub struct Latencies(BTreeMap<u64, u64>);

impl Latencies {
    pub fn add(&mut self, latency: Duration) {
        let micros = latency.as_micros() as u64;
        let step = 1 << (u64::BITS - micros.leading_zeros()).saturating_sub(SIGNIFICANT_BITS);
        *self.0.entry(micros.next_multiple_of(step)).or_default() += 1;
    }

    /// In milliseconds. None without any.
    pub fn percentile(&self, percent: f64) -> Option<f64> {
        let mut left = (self.0.values().sum::<u64>() as f64 * percent / 100.0).ceil();
        let mut reached = self.0.iter().skip_while(|(_, count)| {
            left -= **count as f64;
            left > 0.0
        });
        reached.next().map(|(micros, _)| *micros as f64 / 1000.0)
    }
}
