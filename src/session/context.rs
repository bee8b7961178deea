//! What the sessions of one shard share.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::end::End;
use super::journal::{Journal, Milestone, Role};
use super::mark::Marks;
use super::saving::Saving;
use super::site::Site;
use crate::config::{Config, Millis, SECOND, User};
use crate::directory::{ClientId, ServedUsers};
use crate::media::Plane;
use crate::rules::controlling::Requester;
use crate::rules::participating::Facts;
use crate::rules::participating::pre_established::Traits;
use crate::rules::poc_box::Deposit;
use crate::rules::qoe::Assigned;
use crate::rules::{Seal, Trace};
use crate::sip::{Address, Draft};
use crate::stack::{Id, Keyed, Location, Replays, Stack, Table, Wire};

/// The keys that outlive a run of the server.
#[derive(Clone, Copy)]
pub struct Secret {
    /// Seals the Contact that a client rejoins by.
    pub seal: [u8; 32],
    /// Keys the marks on our requests, and the choice of an address's shard.
    pub hash: u128,
}

impl Secret {
    /// The same on every node of a cluster.
    pub(crate) fn shared_by(text: &str) -> Secret {
        let key = |purpose: &str| <[u8; 32]>::from(Sha256::digest(format!("talkburst 1 {purpose} {text}")));
        let hash = key("hash").into_iter().take(16).fold(0, |hash, byte| hash << 8 | u128::from(byte));
        Secret { seal: key("seal"), hash }
    }

    pub(crate) fn of(keys: &[u8]) -> Option<Secret> {
        let (seal, hash) = keys.split_first_chunk()?;
        Some(Secret { seal: *seal, hash: u128::from_le_bytes(hash.try_into().ok()?) })
    }
}

pub struct Context {
    pub stack: Stack,
    pub plane: Box<dyn Plane>,
    pub known: Known,
    pub location: Location,
    pub replays: Replays,
    pub standbys: Table<PreEstablished>,
    pub seal: Seal,
    pub marks: Marks,
    pub trace: Trace,
    pub journal: Journal,
    /// What the boxes of these sessions want stored, until the host takes it.
    pub deposits: Vec<(Id, Deposit)>,
    pub saving: Saving,
    /// The legs that have been opened for the session in focus since it came into focus.
    pub new_legs: Vec<Id>,
    /// How many messages wait for other functions and shards.
    pub backlog: usize,
    /// Reused for each message that we write.
    pub draft: Draft,
}

impl Context {
    /// Somebody as the Controlling Function sees them now.
    pub fn requester<'a>(&self, config: &'a Config, address: &'a Address, is_anonymous: bool) -> Requester<'a> {
        Requester { config, address, is_anonymous, date: self.stack.tx.wire.date }
    }

    pub fn new(stack: Stack, plane: Box<dyn Plane>, secret: Secret) -> Self {
        let (seal, marks) = (Seal(secret.seal), Marks { keyed: Keyed::new(secret.hash), now: 0 });
        let (known, location, replays, standbys, trace, journal, deposits, draft) = Default::default();
        Context {
            stack,
            plane,
            known,
            location,
            replays,
            standbys,
            seal,
            marks,
            trace,
            journal,
            deposits,
            saving: Saving::default(),
            new_legs: Vec::new(),
            backlog: 0,
            draft,
        }
    }

    /// Seconds since 1970, which fit until 2106.
    pub fn date(&self) -> u32 {
        self.stack.tx.wire.date as u32
    }

    pub fn now(&self) -> Millis {
        self.stack.tx.wire.now
    }

    /// Says which session a panic would be the end of.
    pub fn focus_on(&mut self, session: Id) {
        if self.stack.tx.wire.focus.holder.replace(session) != Some(session) {
            self.new_legs.clear();
        }
    }

    pub fn set_time(&mut self, now: Millis) {
        let now = now.max(self.now());
        self.stack.tx.wire.now = now;
        self.plane.set_time(now);
        self.set_clock_of_marks();
    }

    pub fn set_date(&mut self, date: i64) {
        (self.stack.tx.wire.date, self.known.date) = (date, date);
        self.plane.set_date(date);
        self.set_clock_of_marks();
    }

    /// Only the calendar is the same on all nodes of a cluster.
    fn set_clock_of_marks(&mut self) {
        let Wire { now, date, ref network, .. } = self.stack.tx.wire;
        self.marks.now = if network.config.cluster.is_some() { date.unsigned_abs() * SECOND } else { now };
    }

    pub fn note(&mut self, milestone: Milestone, (role, session): (Role, Id), user: Option<&[u8]>) {
        self.journal.note(milestone, role, self.stack.tx.wire.token(session), user);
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
    pub fn facts<'c, 's>(&'s self, site: &'c Site, user: &'c User, address: &'s Address) -> Facts<'c, 's> {
        let (clients, &Known { load, date, .. }) = (self.users.clients(address), self);
        let (config, documents) = (&*site.config, site.directory.documents_of(user, address));
        Facts { config, user, documents, address, clients, load, date, allows_phones: false }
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
    /// Whether the client has left a Connect unanswered, and not been heard from since.
    pub is_deaf: bool,
}
