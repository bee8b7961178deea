//! The engine's side of what a runtime does for it: the store, DNS, the cluster, watching the load, and winding down.

use std::net::{IpAddr, SocketAddr};

use super::cluster::{Errand, Finding};
use super::drain::Drain;
use super::names::Resolution;
use super::shard::Engine;
use super::sources::Lane;
use crate::config::{Millis, Name};
use crate::session::Saved;
use crate::sip::Address;
use crate::stack::{Flow, Log};

impl Engine {
    /// What is to be saved. Each request waits for [`Engine::settle_records`].
    pub fn take_records(&mut self) -> Vec<Saved> {
        let records = std::mem::take(&mut self.core.sessions.cx.saving.records);
        if self.core.cluster.is_some() {
            records.iter().for_each(|saved| self.core.note_saved(saved));
        }
        records
    }

    /// Says whether the oldest `count` records that are not settled yet are on the disk.
    pub fn settle_records(&mut self, count: usize, are_saved: bool) {
        self.guarded(|engine| engine.core.sessions.cx.on_saved(count, are_saved));
    }

    /// Gives a record from before a restart to the one of `engines` that its user belongs to.
    pub fn restore(engines: &mut [Engine], saved: &Saved) -> Result<(), &'static str> {
        let shard = engines[0].shard_of_user(&saved.user);
        engines[usize::from(shard)].core.sessions.cx.restore(saved)
    }

    pub(super) fn shard_of_user(&self, user: &[u8]) -> u8 {
        self.core.steering.shard_of(self.core.sessions.cx.marks.keyed.hash([user]))
    }

    /// What the cluster's store is to do, after it has saved the records so far.
    pub fn take_errands(&mut self) -> Vec<Errand> {
        self.core.cluster.as_mut().map(|cluster| std::mem::take(&mut cluster.errands)).unwrap_or_default()
    }

    pub fn take_finding(&mut self, finding: Finding) {
        self.guarded(|engine| engine.core.on_finding(finding));
    }

    /// Says that the host cannot answer about `address`, so that no request waits for that.
    pub(crate) fn no_answer(&mut self, address: &Address) {
        self.core.on_no_answer(address);
    }

    /// How the other nodes of a cluster reach this one.
    pub(crate) fn node_uri(&self) -> Vec<u8> {
        let site = &self.core.site;
        let toward_them = site.config.cluster.as_ref().and_then(|cluster| site.hop_to_peer(&cluster.dispatcher));
        [b"sip:", &site.listener(toward_them.map_or(Flow::Inside, |hop| hop.flow)).in_uri[..]].concat()
    }

    /// What DNS is to be asked. Each must get [`Engine::resolved`].
    pub fn take_questions(&mut self) -> impl Iterator<Item = Name> {
        self.core.resolving.iter_mut().flat_map(|resolving| resolving.questions.drain(..))
    }

    /// The error says why DNS has not answered.
    pub fn resolved(&mut self, name: &Name, answer: Result<Resolution, String>) {
        self.guarded(|engine| engine.core.on_resolved(name, answer));
    }

    /// The name by which we came to the TLS server at `remote`.
    pub(crate) fn name_of(&self, remote: SocketAddr) -> Option<&str> {
        self.core.site.names.of_tls_server(remote)
    }

    /// While input waits too long, new requests get 503.
    pub fn set_overloaded(&mut self, is_overloaded: bool) {
        self.core.is_late = is_overloaded;
    }

    /// Counts a new connection of a stranger as an initial request. False if they are past their allowance.
    pub(crate) fn admit_connection(&mut self, source: IpAddr) -> bool {
        let (sources, wire) = (&mut self.core.sources, &self.core.sessions.cx.stack.tx.wire);
        wire.network
            .config
            .limits
            .source_rate
            .is_none_or(|rate| sources.admit((&wire.keyed, wire.now), (source, Lane::Initial), rate))
    }

    /// Takes no new request from now on, and at `ends_at` hangs up the sessions that are left.
    pub fn drain(&mut self, ends_at: Millis) {
        let drain = self.core.drain.get_or_insert(Drain::until(ends_at));
        drain.ends_at = drain.ends_at.min(ends_at);
    }

    /// Whether it drains, and has nothing left to do for any peer.
    pub fn is_drained(&self) -> bool {
        self.core.drain.as_ref().is_some_and(|drain| drain.is_done)
    }

    pub(crate) fn log(&self) -> &Log {
        &self.core.hooks.log
    }

    /// How many sessions count against the limit of `user` here.
    #[cfg(feature = "internals")]
    pub fn sessions_of(&self, user: &Address) -> u32 {
        self.core.sessions.cx.known.users.clients(user).seats.count(|_| true)
    }

    /// Has the rules panic after this many more steps, if their recording is on. Returns what was left of the last count.
    #[cfg(feature = "internals")]
    pub fn fail_after(&mut self, steps: Option<usize>) -> Option<usize> {
        std::mem::replace(&mut self.core.sessions.cx.trace.steps_until_fault, steps)
    }
}
