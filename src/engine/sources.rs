//! How much each untrusted source may send. The table has a fixed size, so forged sources cannot grow it.

use std::net::IpAddr;

use crate::config::Millis;
use crate::stack::Keyed;

const BUCKETS: usize = 1 << 16;
const MICROS_IN_A_SECOND: u64 = 1_000_000;
/// A source may send this many seconds' worth at once.
const BURST_SECONDS: u64 = 10;

/// Each has its own allowance, so that a flood of new requests leaves a source's calls alone.
#[derive(Clone, Copy)]
pub enum Lane {
    Initial,
    Other,
}

/// For each bucket, the microsecond up to which its allowance is used.
#[derive(Default)]
pub struct Sources(Vec<u64>);

impl Sources {
    /// Counts a message, unless its source is past its allowance. `rate` is that for initial requests.
    ///
    /// A source has two buckets and needs room in one, so it seldom suffers for another that shares a bucket.
    pub fn admit(&mut self, (keyed, now): (&Keyed, Millis), (source, lane): (IpAddr, Lane), rate: u64) -> bool {
        if self.0.is_empty() {
            self.0 = vec![0; BUCKETS];
        }
        let (now, hash) = (now.saturating_mul(1000), keyed.hash([&[lane as u8][..], &site_of(source).to_le_bytes()]));
        let places = [hash as usize % BUCKETS, (hash >> 32) as usize % BUCKETS];
        let cost = MICROS_IN_A_SECOND / if let Lane::Initial = lane { rate } else { 10 * rate };
        let used_until = self.0[places[0]].min(self.0[places[1]]).max(now).saturating_add(cost);
        let has_room = used_until - now <= BURST_SECONDS * MICROS_IN_A_SECOND;
        places.into_iter().filter(|_| has_room).for_each(|place| self.0[place] = self.0[place].max(used_until));
        has_room
    }
}

/// One number for all the addresses that one subscriber is likely to have: an IPv4 address, or an IPv6 /64.
pub fn site_of(source: IpAddr) -> u128 {
    match source.to_canonical() {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits() >> 64 << 64,
    }
}
