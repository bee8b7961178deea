//! What an operator asks of a shard.

use std::time::Duration;

use super::meters::Meters;
use super::observer::{Episode, Observer};
use super::shard::Engine;
use crate::config::Millis;
use crate::directory::{Client, Entry};
use crate::session::{Role, Summary};
use crate::sip::Address;
use crate::stack::{Counters, Packets};

pub struct Reading {
    pub shard: u8,
    pub counters: Counters,
    pub meters: Meters,
    pub sessions: [SessionCounts; Role::ALL.len()],
    pub pre_established: usize,
    pub queues: [(&'static str, usize); 4],
    pub is_overloaded: bool,
}

pub struct SessionCounts {
    pub started: u64,
    pub up: u64,
}

/// What the shard of one served user knows of them.
pub struct Standing<'a> {
    pub now: Millis,
    pub clients: Vec<Client<'a>>,
    /// Each with its expiry.
    pub contacts: Vec<(&'a [u8], Millis)>,
    pub sessions: u32,
    pub pre_established: usize,
}

impl Engine {
    pub(crate) fn reading(&mut self) -> Reading {
        let (counters, core) = (self.totals(), &self.core);
        let (cx, journal) = (&core.sessions.cx, &core.sessions.cx.journal);
        let of_role = |role: Role| {
            let (started, ended) = (journal.started[role as usize], journal.ended[role as usize]);
            SessionCounts { started, up: started.saturating_sub(ended) }
        };
        Reading {
            shard: cx.stack.tx.wire.place.shard,
            counters,
            meters: core.meters.clone(),
            sessions: Role::ALL.map(of_role),
            pre_established: cx.standbys.len(),
            queues: [
                ("functions", cx.stack.tx.wire.outbox.inside.len()),
                ("shards", core.backlog + core.parcels.len()),
                ("look_ups", core.waiting.weight()),
                ("store", cx.saving.len()),
            ],
            is_overloaded: core.is_late,
        }
    }

    pub(crate) fn summaries(&self, user: Option<&Address>) -> impl Iterator<Item = Summary> {
        self.core.sessions.summaries(user)
    }

    /// None unless `user` is served, and by this shard.
    pub(crate) fn standing_of(&self, user: &Address) -> Option<Standing<'_>> {
        let (cx, site) = (&self.core.sessions.cx, &self.core.site);
        let is_here = self.shard_of_user(user.as_bytes()) == cx.stack.tx.wire.place.shard;
        let clients = cx.known.users.clients(user);
        (is_here && matches!(site.directory.look_up(user), Entry::User(_))).then(|| Standing {
            now: cx.now(),
            clients: clients.published(site.config.participating.user_based).collect(),
            contacts: cx.location.contacts(user).collect(),
            sessions: clients.seats.count(|_| true),
            pre_established: clients.seats.standbys.len(),
        })
    }

    /// Records what is done with the messages that name one of `users`; with all if there are none; or stops that.
    pub(crate) fn observe(&mut self, users: Option<Vec<Address>>) {
        let episodes = self.take_episodes();
        self.core.observer = users.map(|users| Observer { users, episodes });
    }

    pub(crate) fn take_episodes(&mut self) -> Vec<(Vec<Address>, Episode)> {
        self.core.observer.as_mut().map(|observer| std::mem::take(&mut observer.episodes)).unwrap_or_default()
    }

    /// The messages that have come from the sockets, if `[hep]` is set. The caller clears them.
    pub(crate) fn heard(&mut self) -> &mut Packets {
        &mut self.core.heard
    }

    /// Says that the answers to this turn's messages have left.
    pub(crate) fn end_turn(&mut self, took: impl FnOnce() -> Duration) {
        if self.core.meters.unanswered > 0 {
            self.core.meters.end_turn(took());
        }
    }
}
