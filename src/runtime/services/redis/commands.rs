//! The keys in Redis, and the commands on them. `docs/cluster.md` describes this format.

use std::time::Duration;

use redis::{Cmd, Value, cmd};

use crate::config::Config;
use crate::runtime::clock::date;
use crate::session::{Kind, Saved};

/// The first byte of each record.
const VERSION: u8 = 1;
/// A node that has not shown a sign of life for this long is dead, and its leases are void.
pub const LIFE: Duration = Duration::from_millis(2500);

/// Returns the node of a lease that holds, and the life left to it. If there is none and ARGV[3] is 1, we take it.
/// A lease of another version is an error.
const OWNER: &str = "\
    local lease = redis.call('GET', KEYS[1]) or '' \
    local node, term = string.match(lease, '^1 (%S+) (%S+)$') \
    if lease ~= '' and not node then return redis.error_reply('a lease of another version') end \
    if node and (lease == ARGV[1] or redis.call('GET', ARGV[2] .. node) == term) then \
        return {node, redis.call('PTTL', ARGV[2] .. node)} \
    end \
    if ARGV[3] ~= '1' then return {false, 0} end \
    redis.call('SET', KEYS[1], ARGV[1]) \
    return {string.match(ARGV[1], ' (%S+)'), 0}";
const RELEASE: &str = "return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('DEL', KEYS[1])";

pub struct Commands {
    /// The URI of this node.
    pub node: Vec<u8>,
    /// New for each connection, so that a lease which Redis has restored from a snapshot does not hold.
    pub term: String,
    prefix: String,
    /// For each kind, the seconds that another node may keep a copy. An empty record must outlast that.
    longest: [u32; 2],
}

impl Commands {
    pub fn new(config: &Config, node: Vec<u8>) -> Commands {
        let longest = [config.participating.settings_expiry.max, config.registrar.expiry.max];
        Commands { node, term: String::new(), prefix: format!("talkburst:{}:", config.domain), longest }
    }

    /// Returns whether the node was alive.
    pub fn beat(&self) -> Cmd {
        cmd("SET")
            .arg(self.key("node", &self.node))
            .arg(&self.term)
            .arg("PX")
            .arg(LIFE.as_millis() as u64)
            .arg("GET")
            .take()
    }

    pub fn leave(&self) -> Cmd {
        cmd("DEL").arg(self.key("node", &self.node)).take()
    }

    pub fn save(&self, Saved { kind, user, until, bytes }: &Saved) -> Cmd {
        let seconds = (until - date()).max(self.longest[*kind as usize].into());
        cmd("SET").arg(self.record(*kind, user)).arg([&[VERSION], &bytes[..]].concat()).arg("EX").arg(seconds).take()
    }

    pub fn recall(&self, user: &[u8]) -> Cmd {
        cmd("MGET").arg(&Kind::ALL.map(|kind| self.record(kind, user))[..]).take()
    }

    pub fn owner(&self, group: &[u8], may_take: bool) -> Cmd {
        self.on_lease(OWNER, group).arg(self.key("node", b"")).arg(u8::from(may_take)).take()
    }

    pub fn release(&self, group: &[u8]) -> Cmd {
        self.on_lease(RELEASE, group)
    }

    fn on_lease(&self, script: &str, group: &[u8]) -> Cmd {
        cmd("EVAL")
            .arg(script)
            .arg(1)
            .arg(self.key("group", group))
            .arg([&b"1 "[..], &self.node, b" ", self.term.as_bytes()].concat())
            .take()
    }

    fn record(&self, kind: Kind, user: &[u8]) -> Vec<u8> {
        self.key(kind.name(), user)
    }

    fn key(&self, table: &str, name: &[u8]) -> Vec<u8> {
        [self.prefix.as_bytes(), table.as_bytes(), b":", name].concat()
    }
}

/// The reply to [`Commands::recall`]. None if a record is of a later release.
pub fn records_in(reply: Value) -> Option<[Option<Vec<u8>>; 2]> {
    let (settings, registrations): (Option<Vec<u8>>, Option<Vec<u8>>) = redis::from_redis_value(reply).ok()?;
    let read = |record: Option<Vec<u8>>| {
        record.map_or(Some(None), |record| Some(Some(record.strip_prefix(&[VERSION])?.to_vec())))
    };
    Some([read(settings)?, read(registrations)?])
}

/// The reply to [`Commands::owner`].
pub fn owner_in(reply: Value) -> Option<(Option<Vec<u8>>, Duration)> {
    let (owner, life): (_, i64) = redis::from_redis_value(reply).ok()?;
    Some((owner, Duration::from_millis(life.try_into().unwrap_or(0))))
}
