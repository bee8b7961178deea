//! Nonces. Any shard makes and checks one without state; only its use is remembered, so that a request is good once.

use std::net::IpAddr;

use crate::config::{Algorithm, Millis, SECOND};
use crate::sip::{Address, HeaderKind, Message, Method, Status};
use crate::stack::base::{Flow, Hex, KeyedMap, Wire};
use crate::stack::digest::Credentials;
use crate::stack::transaction::{Challenge, Detail, Refusal, invite_key};

const LIFETIME: Millis = 300 * SECOND;
/// With this many nonces in use, the older ones go stale early.
const MAX_NONCES: usize = 1 << 18;

/// The 401 or 407 for `request`. `is_stale` says that only its nonce was wrong.
pub fn challenge<'a>(
    wire: &Wire,
    request: Message<'_>,
    source: Flow,
    algorithms: &'a [Algorithm],
    is_stale: bool,
) -> Refusal<'a> {
    let is_from_proxy = !matches!(request.cseq_method(), Method::Register | Method::Publish);
    // Its library gives up on the whole response if one challenge is not MD5, against RFC 8760 §2.4.
    let is_baresip = request.value(HeaderKind::UserAgent).is_some_and(|agent| agent.starts_with(b"baresip"));
    let algorithms = if is_baresip && algorithms.contains(&Algorithm::Md5) { &[Algorithm::Md5] } else { algorithms };
    let salt = invite_key(wire, request);
    let nonce = [wire.now, salt, signature(wire, wire.now, salt, source)];
    let status = if is_from_proxy { Status::PROXY_AUTHENTICATION_REQUIRED } else { Status::UNAUTHORIZED };
    Refusal::with(status, Detail::Challenge(Challenge { nonce, algorithms, is_from_proxy, is_stale }))
}

/// A nonce is good only from the address that it was sent to.
fn signature(wire: &Wire, issued: Millis, salt: u64, source: Flow) -> u64 {
    let address = match source.link().map(|link| link.remote.ip()) {
        Some(IpAddr::V4(address)) => address.to_ipv6_mapped().octets(),
        Some(IpAddr::V6(address)) => address.octets(),
        None => [0; 16],
    };
    wire.keyed.hash([&b"nonce"[..], &issued.to_le_bytes(), &salt.to_le_bytes(), &address])
}

/// One request's use of a nonce of ours.
#[derive(Clone, Copy)]
pub struct NonceUse {
    key: u64,
    issued: Millis,
    count: u32,
}

impl NonceUse {
    /// None if the nonce is not ours, or is too old.
    pub fn of(wire: &Wire, credentials: &Credentials<'_>, user: &Address, source: Flow) -> Option<NonceUse> {
        let ([issued, salt, signed], []) = credentials.nonce.as_chunks::<16>() else { return None };
        let [Hex(issued), Hex(salt), Hex(signed)] = [Hex::parse(issued)?, Hex::parse(salt)?, Hex::parse(signed)?];
        let is_good = signed == signature(wire, issued, salt, source) && wire.now.saturating_sub(issued) < LIFETIME;
        let key = wire.keyed.hash([&signed.to_le_bytes(), user.as_bytes()]);
        is_good.then_some(NonceUse { key, issued, count: credentials.count()? })
    }
}

/// The counts seen with one nonce. Requests may overtake each other, so a few below the highest are still taken.
#[derive(Default)]
struct Window {
    highest: u32,
    /// Bit N is the count `highest - N`.
    seen: u32,
}

impl Window {
    fn admit(&mut self, count: u32) -> bool {
        if count > self.highest {
            (self.seen, self.highest) = (self.seen.unbounded_shl(count - self.highest), count);
        }
        let bit = 1u32.unbounded_shl(self.highest - count);
        let is_new = !self.seen & bit != 0;
        self.seen |= bit;
        is_new
    }
}

/// The uses of nonces by one shard's users, in two generations.
#[derive(Default)]
pub struct Replays {
    /// Set when a capture is replayed, whose nonces were another run's.
    pub takes_any: bool,
    current: KeyedMap<Window>,
    previous: KeyedMap<Window>,
    current_since: Millis,
    /// The uses of a nonce that was issued before this may have been forgotten.
    remembers_from: Millis,
}

impl Replays {
    /// Notes `used`, and says whether it is new.
    pub fn admit(&mut self, now: Millis, used: NonceUse) -> bool {
        if now >= self.current_since + LIFETIME || self.current.len() == MAX_NONCES {
            if !self.previous.is_empty() {
                // The shard that issued a nonce may have read its clock a little later than this one.
                self.remembers_from = self.current_since + SECOND;
            }
            (self.previous, self.current_since) = (std::mem::take(&mut self.current), now);
        }
        used.issued >= self.remembers_from
            && self
                .previous
                .get_mut(&used.key)
                .unwrap_or_else(|| self.current.entry(used.key).or_default())
                .admit(used.count)
    }
}
