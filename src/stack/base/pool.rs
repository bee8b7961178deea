//! The servers that DNS gives for one name, and choosing among them (RFC 2782).

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::flow::{Flow, Hop};
use crate::config::{Endpoint, Millis, Name, SECOND};

/// A [`Tried`] has a bit for each.
pub const MAX_SERVERS: usize = 16;
/// How long a server that did not answer is the last choice.
const AVOIDED_FOR: Millis = 30 * SECOND;

/// One server of an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    pub endpoint: Endpoint,
    /// The lowest goes first.
    pub rank: u16,
    /// Its share among those of its rank.
    pub weight: u16,
}

/// The places in a pool that a request has been sent to.
pub type Tried = u16;

struct Server {
    candidate: Candidate,
    hop: Hop,
    /// Zero unless it has failed. It ends with the first answer of DNS after that time.
    avoided_until: AtomicU64,
}

/// One shard's. It has atomics only so that it can change behind a shared reference.
pub struct Pool {
    pub name: Name,
    pub serial: u32,
    servers: Vec<Server>,
    draws: AtomicU64,
    is_used: AtomicBool,
}

impl Pool {
    /// What is known of failures carries over from the `earlier` answer.
    pub fn new(
        (name, serial): (Name, u32),
        servers: impl Iterator<Item = (Candidate, Hop)>,
        earlier: Option<&Pool>,
        now: Millis,
    ) -> Pool {
        let server = |(candidate, hop): (Candidate, Hop)| {
            let old =
                earlier.iter().flat_map(|pool| &pool.servers).find(|old| old.candidate.endpoint == candidate.endpoint);
            let avoided_until = old.map(|old| old.avoided_until.load(Relaxed)).filter(|&time| time > now).unwrap_or(0);
            Server { candidate, hop: Hop { pool: Some(serial), ..hop }, avoided_until: avoided_until.into() }
        };
        let draws = earlier.map_or(now, |pool| pool.draws.load(Relaxed)).into();
        Pool { name, serial, servers: servers.take(MAX_SERVERS).map(server).collect(), draws, is_used: false.into() }
    }

    pub fn hops(&self) -> impl Iterator<Item = Hop> {
        self.servers.iter().map(|server| server.hop)
    }

    pub fn candidates(&self) -> impl Iterator<Item = Candidate> {
        self.servers.iter().map(|server| server.candidate)
    }

    pub fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    /// The best of the servers that have not been `tried` and `will_do`, and its place.
    pub fn pick(&self, tried: Tried, will_do: impl Fn(Hop) -> bool) -> Option<(usize, Hop)> {
        self.is_used.store(true, Relaxed);
        let standing = |server: &Server| (server.avoided_until.load(Relaxed) > 0, server.candidate.rank);
        let open =
            || self.servers.iter().enumerate().filter(|(place, server)| tried >> place & 1 == 0 && will_do(server.hop));
        let best = open().map(|(_, server)| standing(server)).min()?;
        let equals = || open().filter(|(_, server)| standing(server) == best);
        // A weight of 0 keeps a very small chance.
        let share = |server: &Server| 256 * u64::from(server.candidate.weight) + 1;
        let mut point = self.draw() % equals().map(|(_, server)| share(server)).sum::<u64>();
        let chosen = equals().find(|(_, server)| point.checked_sub(share(server)).map(|rest| point = rest).is_none());
        chosen.map(|(place, server)| (place, server.hop))
    }

    pub fn avoid(&self, flow: Flow, now: Millis) {
        self.servers
            .iter()
            .filter(|server| server.hop.flow == flow)
            .for_each(|server| server.avoided_until.store(now + AVOIDED_FOR, Relaxed));
    }

    /// It need only spread the load, so it is no secret.
    fn draw(&self) -> u64 {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let counted = self.draws.fetch_add(GOLDEN, Relaxed);
        (counted ^ counted >> 32).wrapping_mul(GOLDEN) >> 16
    }
}
