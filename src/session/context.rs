//! What the sessions of one shard share.

use std::sync::Arc;

use super::mark::Marks;
use crate::config::{Config, Millis, User};
use crate::directory::{ClientId, ServedUsers};
use crate::media;
use crate::rules::participating::Facts;
use crate::rules::participating::pre_established::Traits;
use crate::rules::poc_box::Deposit;
use crate::rules::qoe::Assigned;
use crate::rules::sdp::Anchor;
use crate::rules::{Leg, Seal, Trace};
use crate::sip::{Address, Draft};
use crate::stack::{Flow, Id, Keyed, Location, Network, Replays, Stack, Table};

/// The keys that outlive a run of the server.
#[derive(Clone, Copy)]
pub struct Secret {
    /// Seals the Contact that a client rejoins by.
    pub seal: [u8; 32],
    /// Keys the marks on our requests, and the choice of an address's shard.
    pub hash: u128,
}

pub struct Context {
    pub stack: Stack,
    pub known: Known,
    pub location: Location,
    pub replays: Replays,
    pub standbys: Table<PreEstablished>,
    pub seal: Seal,
    pub marks: Marks,
    pub trace: Trace,
    /// What the boxes of these sessions want stored, until the host takes it.
    pub deposits: Vec<(Id, Deposit)>,
    /// How many messages wait for other functions and shards.
    pub backlog: usize,
    /// Reused for each message that we write.
    pub draft: Draft,
}

impl Context {
    pub fn new(stack: Stack, secret: Secret) -> Self {
        let (seal, marks) = (Seal(secret.seal), Marks { keyed: Keyed::new(secret.hash), now: 0 });
        let (known, location, replays, standbys, trace, deposits, draft) = Default::default();
        Context { stack, known, location, replays, standbys, seal, marks, trace, deposits, backlog: 0, draft }
    }

    pub fn now(&self) -> Millis {
        self.stack.tx.wire.now
    }

    pub fn set_time(&mut self, now: Millis) {
        let now = now.max(self.marks.now);
        (self.stack.tx.wire.now, self.marks.now) = (now, now);
    }

    pub fn set_date(&mut self, date: i64) {
        (self.stack.tx.wire.date, self.known.date) = (date, date);
    }

    /// Our end of a new leg over `flow`. Media follows the peer's family if that is known, or else that of the signalling.
    pub fn new_end(&mut self, flow: Flow, is_peer_ipv6: Option<bool>) -> End {
        let wire = &mut self.stack.tx.wire;
        let is_ipv6 = is_peer_ipv6.unwrap_or(wire.network.listener(flow).advertised.is_ipv6());
        End { flow, anchor: media::anchor(&wire.network.config.media, is_ipv6, &mut wire.random) }
    }

    /// Lends a Pre-established Session to `session`, or takes it back.
    pub fn lend(&mut self, standby: Id, session: Option<Id>) {
        let Some(lent) = self.standbys.get_mut(standby) else { return };
        lent.carrying = session;
        self.known.users.update(&lent.user, |clients| {
            let listed = clients.seats.standbys.iter_mut().filter(|listed| listed.session == standby.into());
            listed.for_each(|listed| listed.is_idle = session.is_none());
        });
    }
}

/// What the rules are told of this shard.
#[derive(Default)]
pub struct Known {
    pub users: ServedUsers,
    /// How many sessions there are.
    pub load: usize,
    date: i64,
}

impl Known {
    pub fn facts<'c, 's>(&'s self, config: &'c Config, user: &'c User, address: &'s Address) -> Facts<'c, 's> {
        Facts { config, user, address, clients: self.users.clients(address), load: self.load, date: self.date }
    }
}

/// What a session keeps of our end of one leg.
#[derive(Clone, Copy)]
pub struct End {
    flow: Flow,
    pub anchor: Anchor,
}

impl End {
    pub fn leg(self, network: &Network) -> Leg<'_> {
        let (is_trusted, is_inside) = (network.trusts(self.flow), self.flow == Flow::Inside);
        Leg { host: &network.listener(self.flow).in_uri, is_trusted, is_inside, anchor: self.anchor }
    }
}

/// A client's standing call with us, which it lends to one PoC Session at a time.
pub struct PreEstablished {
    pub call: Id,
    pub end: End,
    pub user: Box<Address>,
    pub client: ClientId,
    /// Ours, which names it.
    pub contact: Vec<u8>,
    pub traits: Arc<Traits>,
    /// The client's, as last agreed.
    pub sdp: Vec<u8>,
    pub assigned: Option<Assigned>,
    pub carrying: Option<Id>,
}
