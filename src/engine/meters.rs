//! What a shard measures for its operator, beyond the counters.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::sip::Method;

/// The upper bounds of the latency's buckets.
pub const LATENCY_MICROSECONDS: [u64; 12] =
    [25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 100_000, 1_000_000];
const CLASSES: [&str; 6] = ["1xx", "2xx", "3xx", "4xx", "5xx", "6xx"];
const KINDS: usize = Method::ALL.len() + CLASSES.len() + 1;

/// How many messages there were of each method and each class of response.
#[derive(Clone, Default)]
pub struct Traffic([u64; KINDS]);

impl Traffic {
    /// Goes by the first bytes alone, which may be anything.
    pub fn count(&mut self, message: &[u8]) {
        let kind = match message.strip_prefix(b"SIP/2.0 ") {
            Some([class @ b'1'..=b'6', ..]) => Method::ALL.len() + usize::from(class - b'1'),
            _ => match Method::from_name(message.split(|&byte| byte == b' ').next().unwrap_or_default()) {
                Method::Unknown => KINDS - 1,
                method => method as usize,
            },
        };
        self.0[kind] += 1;
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Method::ALL.into_iter().map(Method::name).chain(CLASSES).chain(["other"]).zip(self.0)
    }
}

#[derive(Clone, Default)]
pub struct Meters {
    /// Whether anybody can ask for them.
    pub are_on: bool,
    pub received: Traffic,
    pub sent: Traffic,
    /// By step and status, both of which are ours to choose.
    pub refusals: BTreeMap<(&'static str, u16), u64>,
    /// How many messages fell in each bucket, and how many beyond the last.
    pub latencies: [u64; LATENCY_MICROSECONDS.len() + 1],
    pub total_latency: Duration,
    /// The messages of this turn.
    pub unanswered: u32,
}

impl Meters {
    /// Every message of the turn counts as having taken all of it.
    pub fn end_turn(&mut self, took: Duration) {
        let (messages, took_micros) = (std::mem::take(&mut self.unanswered), took.as_micros() as u64);
        self.latencies[LATENCY_MICROSECONDS.partition_point(|&bound| bound <= took_micros)] += u64::from(messages);
        self.total_latency += took * messages;
    }
}
