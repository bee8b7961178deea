//! The `[cluster]` table: what makes this server one node of several.

use super::endpoint::{Peer, peer};
use super::network::Sip;
use super::reader::Section;
use super::values::{Password, long_secret, password};

#[derive(Clone, Debug, PartialEq)]
pub struct Cluster {
    /// A URL, which may have a password in it.
    pub redis: Password,
    /// It takes the requests for users and groups to their nodes.
    pub dispatcher: Peer,
    /// What the keys of all nodes are made from.
    pub secret: Password,
}

impl Cluster {
    pub(super) fn read(mut section: Section<'_>, sip: &Sip) -> Option<Cluster> {
        section.is_present().then_some(())?;
        let (redis, dispatcher) = (section.require("redis", password()), section.require("dispatcher", peer()));
        let secret = section.require("secret", long_secret());
        let has_scheme = |url: &Password| ["redis://", "rediss://", "unix://"].iter().any(|it| url.0.starts_with(it));
        if redis.as_ref().is_some_and(|url| !has_scheme(url)) {
            section.mistake("redis", "expected a URL such as redis://127.0.0.1:6379");
        }
        dispatcher.iter().for_each(|dispatcher| sip.check_next_hop(&section, "dispatcher", dispatcher));
        if matches!(dispatcher, Some(Peer::At(_, address)) if !sip.trusts(address.ip())) {
            section.mistake("dispatcher", "it must be in sip.trusted, as must the other nodes");
        }
        Some(Cluster { redis: redis?, dispatcher: dispatcher?, secret: secret? })
    }
}
