//! Taking a parsed message to where it is served: another shard, a wait for the host, or the sessions.

use bytes::Bytes;

use super::cluster::Cluster;
use super::drain::Drain;
use super::hooks::Hooks;
use super::meters::Meters;
use super::names::Resolving;
use super::observer::Observer;
use super::parcel::{Contents, Parcel, Stage};
use super::sources::Sources;
use super::steering::Steering;
use super::waiting::Waiting;
use crate::session::{Sessions, Site};
use crate::sip::Message;
use crate::stack::{Arrival, Counter, Flow, Packets, Refusal, Request, Wire, invite_key, refuse};

/// With this many messages queued between our functions and shards, new requests from outside get 503, and no
/// stranger's message is queued for another shard.
pub const SHEDDING_BACKLOG: usize = 4096;
/// With this many, no message from outside is queued for another shard.
pub const MAX_BACKLOG: usize = 65_536;

pub struct Core {
    pub site: Site,
    pub sessions: Sessions,
    pub steering: Steering,
    pub hooks: Hooks,
    pub waiting: Waiting,
    pub parcels: Vec<(u8, Parcel)>,
    /// Parcels that the runtime could not hand over yet.
    pub backlog: usize,
    pub sources: Sources,
    /// Whether the message at hand has waited too long, here or at another shard.
    pub is_late: bool,
    pub drain: Option<Drain>,
    /// None unless the host asks DNS.
    pub resolving: Option<Resolving>,
    pub cluster: Option<Cluster>,
    pub meters: Meters,
    pub observer: Option<Observer>,
    /// What has come from the sockets, while a capture server wants it.
    pub heard: Packets,
}

impl Core {
    pub fn wire(&mut self) -> &mut Wire {
        &mut self.sessions.cx.stack.tx.wire
    }

    pub fn queued(&mut self) -> usize {
        self.backlog + self.waiting.weight() + self.parcels.len() + self.wire().outbox.inside.len()
    }

    pub fn route(&mut self, message: Message<'_>, shared: Option<&Bytes>, source: Flow, stage: Stage) {
        if self.waits_behind_its_invite((message, source, stage))
            || (self.hooks.records.is_some() && !self.knows_the_parties((message, source, stage)))
        {
            return;
        }
        let (shard, stage) = self.steering.steer((&self.sessions, &self.site), message, source, stage);
        let here = self.wire().place.shard;
        if shard == here {
            self.run_observed((message, source), |core| core.serve(message, shared, source, stage));
        } else if source != Flow::Inside
            && self.queued() >= if self.site.trusts(source) { MAX_BACKLOG } else { SHEDDING_BACKLOG }
        {
            self.wire().counters.count(Counter::Shed);
        } else if stage == Stage::Introducing(here) {
            let introduction = Contents::Introduction(invite_key(self.wire(), message), here);
            self.parcels.push((shard, Parcel(introduction)));
            self.run_observed((message, source), |core| core.serve(message, shared, source, Stage::Home));
        } else {
            let (outline, is_late) = (message.outline().map(Box::new), self.is_late);
            let bytes = shared.cloned().unwrap_or_else(|| Bytes::copy_from_slice(message.as_bytes()));
            self.parcels.push((shard, Parcel(Contents::Message { bytes, outline, source, stage, is_late })));
        }
    }

    pub fn refuse(&mut self, request: Message<'_>, source: Flow, refusal: Refusal<'_>) {
        self.run_observed((request, source), |core| {
            let stateless = Request::new(core.wire(), request, source);
            refuse(core.wire(), &stateless, refusal);
            core.sessions.note_refusal(request, refusal);
        });
    }

    /// Gives the host what the sessions have noted for it.
    pub fn report(&mut self) {
        let cx = &mut self.sessions.cx;
        for event in cx.journal.entries.iter_mut().flat_map(|events| events.drain(..)) {
            self.hooks
                .events
                .iter()
                .for_each(|host| host.on_event(&event, cx.stack.tx.wire.now, cx.stack.tx.wire.date));
        }
    }

    fn serve(&mut self, message: Message<'_>, shared: Option<&Bytes>, source: Flow, stage: Stage) {
        let stack = &mut self.sessions.cx.stack;
        if stage == Stage::Undelivered {
            return stack.tx.clients.undelivered(&mut stack.tx.wire, message);
        }
        match stack.receive(message, source) {
            Arrival::Nothing => {}
            Arrival::Event(event) => self.sessions.on_event(&self.site, event, source),
            Arrival::Initial(_) if self.must_shed(message, source) => self.shed(message, source),
            Arrival::Initial(_) if self.cluster.is_some() && self.waits_for_the_cluster((message, source, stage)) => {}
            Arrival::Initial(_) if stage != Stage::Resolved && self.waits_for_a_name(message, source) => {}
            Arrival::Initial(request) => self.sessions.on_initial(&self.site, &request),
            // A failure that we proxied may bear the tag of another of our functions, on another shard.
            Arrival::StrayAck if stage == Stage::Named => self.route(message, shared, source, Stage::Seeking),
            Arrival::StrayAck => self.wire().counters.count(Counter::Stray),
        }
    }
}
