//! Taking a parsed message to where it is served: another shard, a wait for the host, or the sessions.

use bytes::Bytes;

use super::drain::Drain;
use super::hooks::{Answer, Hooks};
use super::names::{Resolving, SUBJECT_PREFIX};
use super::parcel::{Contents, Parcel, Stage};
use super::sources::Sources;
use super::steering::Steering;
use super::waiting::{Parked, Waiting};
use crate::session::{Sessions, Site};
use crate::sip::{Address, Message, Method, Status};
use crate::stack::{Arrival, Counter, Flow, Level, Refusal, Request, Wire, invite_key, refuse};

/// With this many messages queued between our functions and shards, new requests from outside get 503, and no
/// stranger's message is queued for another shard.
pub const SHEDDING_BACKLOG: usize = 4096;
/// With this many, no message from outside is queued for another shard.
pub const MAX_BACKLOG: usize = 65_536;
const MAX_LASTING_UNKNOWNS: usize = 65_536;

/// No 503, which would keep a core from sending us any request (RFC 3261 §21.5.4).
pub const NO_ANSWER: Refusal<'_> = Refusal::because(Status::SERVER_TIMEOUT, "the subscriber data did not come in time");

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
}

impl Core {
    pub fn wire(&mut self) -> &mut Wire {
        &mut self.sessions.cx.stack.tx.wire
    }

    pub fn queued(&mut self) -> usize {
        self.backlog + self.waiting.weight() + self.parcels.len() + self.wire().outbox.inside.len()
    }

    pub fn route(&mut self, message: Message<'_>, shared: Option<&Bytes>, source: Flow, stage: Stage) {
        if self.waits_behind_its_invite(message, source, stage)
            || (self.hooks.records.is_some() && !self.knows_the_parties(message, source, stage))
        {
            return;
        }
        let (shard, stage) = self.steering.steer((&self.sessions, &self.site), message, source, stage);
        if shard == self.wire().place.shard {
            self.serve(message, shared, source, stage);
        } else if source != Flow::Inside
            && self.queued() >= if self.site.trusts(source) { MAX_BACKLOG } else { SHEDDING_BACKLOG }
        {
            self.wire().counters.count(Counter::Shed);
        } else {
            let bytes = shared.cloned().unwrap_or_else(|| Bytes::copy_from_slice(message.as_bytes()));
            self.parcels.push((shard, Parcel(Contents::Message { bytes, source, stage, is_late: self.is_late })));
        }
    }

    /// Takes a host's word on `address`, and lets the requests go on that wait for it.
    pub fn answer(&mut self, address: &Address, Answer { record, max_age }: Answer) -> bool {
        let (Some(hook), Some(fetched)) = (&self.hooks.records, &mut self.site.directory.fetched) else { return false };
        // Strangers can have any name looked up, and must not fill the table with those that are nobody's.
        let max_age = if record.is_none() && fetched.len() >= MAX_LASTING_UNKNOWNS { 0 } else { max_age };
        // It must outlast the wait for the two other addresses that a request may need.
        let is_kept = fetched.put(address, record, self.sessions.cx.now() + max_age.max(2 * hook.patience));
        self.waiting.release(address.as_bytes(), is_kept);
        is_kept
    }

    /// Gives up on the look-ups that are overdue, where the last known record serves. Forgets the old ones.
    pub fn run_look_up_timers(&mut self) {
        let now = self.sessions.cx.now();
        while let Some(subject) = self.waiting.overdue(now) {
            if subject.starts_with(SUBJECT_PREFIX.as_bytes()) {
                self.waiting.release(&subject, true);
                continue;
            }
            let address = Address::from_canonical(&subject);
            self.wire().counters.count(Counter::LookUpsUnanswered);
            self.wire().log.write(Level::Debug, format_args!("no answer about {}", address.as_bytes().escape_ascii()));
            match self.site.directory.fetched.as_ref().and_then(|fetched| fetched.record(&address)).cloned() {
                Some(last) => _ = self.answer(&address, Answer { record: Some(last), max_age: 0 }),
                None => self.waiting.release(address.as_bytes(), false),
            }
        }
        let (users, fetched) = (&self.sessions.cx.known.users, self.site.directory.fetched.as_mut());
        fetched.into_iter().for_each(|fetched| fetched.expire(now, |address| users.has(address)));
    }

    pub fn refuse(&mut self, request: Message<'_>, source: Flow, refusal: Refusal<'_>) {
        let request = Request::new(self.wire(), request, source);
        refuse(self.wire(), &request, refusal);
    }

    /// Gives the host what the sessions have noted for it.
    pub fn report(&mut self) {
        let cx = &mut self.sessions.cx;
        let (Some(host), Some(events)) = (&self.hooks.events, &mut cx.journal.0) else { return };
        events.drain(..).for_each(|event| host.on_event(&event, cx.stack.tx.wire.now, cx.stack.tx.wire.date));
    }

    /// Asks the host about those whom `message` concerns. False if it has to wait, or is refused.
    fn knows_the_parties(&mut self, message: Message<'_>, source: Flow, stage: Stage) -> bool {
        while let Some(address) =
            self.sessions.unknown_party(&self.site, message, source).filter(|_| stage != Stage::Undelivered)
        {
            let has_room = self.has_room_to_wait(source);
            let Some(hook) = self.hooks.records.as_ref().filter(|_| has_room) else {
                self.wire().counters.count(Counter::Shed);
                self.refuse(message, source, Refusal::OVERLOADED);
                return false;
            };
            let (deadline, is_new) =
                (self.sessions.cx.now() + hook.patience, !self.waiting.has_asked_for(address.as_bytes()));
            match is_new.then(|| hook.host.look_up(&address)).flatten().map(|answer| self.answer(&address, answer)) {
                Some(true) => continue,
                Some(false) => self.refuse(message, source, Refusal::OVERLOADED),
                None => {
                    let parked = self.parked(message, source, stage);
                    self.waiting.park(address.as_bytes(), parked, deadline)
                }
            }
            return false;
        }
        true
    }

    pub fn parked(&mut self, request: Message<'_>, source: Flow, stage: Stage) -> Parked {
        let (bytes, invite_key) = (Bytes::copy_from_slice(request.as_bytes()), invite_key(self.wire(), request));
        Parked { bytes, source, stage, is_trusted: self.site.trusts(source), invite_key }
    }

    pub fn has_room_to_wait(&mut self, source: Flow) -> bool {
        source == Flow::Inside
            || (self.queued() < SHEDDING_BACKLOG
                && (self.site.trusts(source) || self.waiting.has_room_for_a_stranger()))
    }

    /// A CANCEL must not overtake its INVITE. Its sender would get 481, and then the call.
    fn waits_behind_its_invite(&mut self, message: Message<'_>, source: Flow, stage: Stage) -> bool {
        if self.waiting.weight() == 0 || message.cseq_method() != Method::Cancel || !message.is_request() {
            return false;
        }
        let cancel = self.parked(message, source, stage);
        let is_held = self.waiting.holds(cancel.invite_key);
        if is_held && self.has_room_to_wait(source) {
            self.waiting.follow(cancel);
        }
        is_held
    }

    fn serve(&mut self, message: Message<'_>, shared: Option<&Bytes>, source: Flow, stage: Stage) {
        let stack = &mut self.sessions.cx.stack;
        if stage == Stage::Undelivered {
            return stack.tx.clients.undelivered(&mut stack.tx.wire, message);
        }
        match stack.receive(message, source) {
            Arrival::Nothing => {}
            Arrival::Event(event) => self.sessions.on_event(&self.site, event, source),
            Arrival::Initial(request) if self.must_shed(message, source) => {
                self.wire().counters.count(Counter::Shed);
                refuse(self.wire(), &request, Refusal::OVERLOADED);
            }
            Arrival::Initial(_) if stage != Stage::Resolved && self.waits_for_a_name(message, source) => {}
            Arrival::Initial(request) => self.sessions.on_initial(&self.site, &request),
            // A failure that we proxied may bear the tag of another of our functions, on another shard.
            Arrival::StrayAck if stage == Stage::Named => self.route(message, shared, source, Stage::Seeking),
            Arrival::StrayAck => self.wire().counters.count(Counter::Stray),
        }
    }
}
