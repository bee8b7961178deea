//! The engine of one shard. It does no I/O and reads no clock.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;

use super::parcel::{Contents, Parcel, Stage};
use super::steering::Steering;
use crate::config::{Config, Millis};
use crate::media::{Datagrams, Plane, Port, Take};
use crate::rules::RELEASE;
use crate::rules::poc_box::Deposit;
use crate::session::{Secret, Sessions};
use crate::sip::{Message, ParseError, Parser};
use crate::stack::{
    Arrival, ConnectionId, Counter, Counters, Flow, Id, Link, Network, Packets, Refusal, Stack, Wire, refuse,
    refuse_malformed,
};

/// Inside messages for one turn, so that a large fan-out leaves time for the sockets.
const INSIDE_MESSAGES_FOR_A_TURN: usize = 512;
/// With this many messages queued between our functions and shards, new requests from outside get 503, and no
/// stranger's message is queued for another shard.
const SHEDDING_BACKLOG: usize = 4096;
/// With this many, no message from outside is queued for another shard.
const MAX_BACKLOG: usize = 65_536;

/// The whole server for the addresses that one shard owns.
pub struct Engine {
    parser: Parser,
    core: Core,
}

struct Core {
    network: Arc<Network>,
    sessions: Sessions,
    steering: Steering,
    parcels: Vec<(u8, Parcel)>,
    /// Parcels that the runtime could not hand over yet.
    backlog: usize,
}

/// Names a deposit to the engine that made it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket(Id);

impl Engine {
    /// The engines of one server, one for each shard. All their randomness comes from `seed`.
    pub fn for_shards(mut config: Config, shards: u8, secret: Secret, seed: u128) -> Vec<Engine> {
        if config.media.blocks.is_empty() {
            let Ok(()) = config.media.share_out(shards, |_| Ok::<_, Infallible>(true));
        }
        let config = Arc::new(config);
        let engine = |shard| {
            // Each shard has its own, so that no reference count is shared between cores.
            let network = Arc::new(Network::new(config.clone()));
            let mut wire = Wire::new(network.clone(), RELEASE, seed, shard);
            let plane = Plane::new(&mut wire, shards);
            let sessions = Sessions::new(Stack::new(wire), plane, secret);
            let core = Core { network, sessions, steering: Steering::new(shards), parcels: Vec::new(), backlog: 0 };
            Engine { parser: Parser::new(), core }
        };
        (0..shards).map(engine).collect()
    }

    /// Sets the time for all that follows.
    pub fn set_time(&mut self, now: Millis) {
        self.core.sessions.cx.set_time(now);
    }

    /// Sets the calendar time, in seconds since 1970. Only policies and the Date header depend on it.
    pub fn set_date(&mut self, date: i64) {
        self.core.sessions.cx.set_date(date);
    }

    /// Takes one datagram, or one message cut from a stream.
    pub fn receive(&mut self, link: Link, bytes: &[u8]) {
        let is_keep_alive = bytes.iter().all(|byte| matches!(byte, b'\r' | b'\n' | b' ' | 0));
        if !is_keep_alive {
            self.core.wire().counters.count(Counter::Received);
            self.process(bytes, None, Flow::Outside(link), Stage::Arrived);
        }
    }

    /// Takes the head of a message whose end cannot be found on its stream, to refuse it.
    pub fn receive_unframed(&mut self, link: Link, head: &[u8]) {
        let no_length = ParseError::malformed("no Content-Length on a stream", head.len());
        let error = self.parser.parse(head).err().unwrap_or(no_length);
        self.core.wire().counters.count(Counter::Received);
        refuse_malformed(self.core.wire(), self.parser.last_lines(head), Flow::Outside(link), error);
    }

    /// Takes a datagram that came to one of this shard's media ports.
    pub fn receive_media(&mut self, port: Port, remote: SocketAddr, bytes: &[u8]) {
        if self.core.backlog < SHEDDING_BACKLOG {
            self.core.sessions.cx.plane.receive(port, remote, bytes);
        } else {
            self.core.wire().counters.count(Counter::MediaLost);
        }
    }

    /// The media ports of all shards, each with its address and the shard that reads it.
    #[cfg(feature = "internals")]
    pub fn media_ports(&self) -> impl Iterator<Item = (Port, SocketAddr, u8)> {
        Port::all(&self.core.network.config.media)
    }

    /// Takes what another shard passed on.
    pub fn accept(&mut self, Parcel(contents): Parcel) {
        match contents {
            Contents::Message { bytes, source, stage } => self.process(&bytes, Some(&bytes), source, stage),
            Contents::Signals(signals) => self.core.sessions.cx.plane.accept(signals),
        }
    }

    /// Takes back a message of ours that could not be sent.
    pub fn undelivered(&mut self, bytes: &[u8]) {
        self.core.wire().counters.count(Counter::Undelivered);
        if self.parser.parse(bytes).is_ok_and(|message| message.is_request()) {
            self.process(bytes, None, Flow::Inside, Stage::Undelivered);
        }
    }

    /// Runs the timers that are due, and delivers messages between our own functions.
    pub fn work(&mut self) {
        self.core.sessions.cx.backlog = self.core.queued();
        self.core.sessions.run_timers(&self.core.network);
        for _ in 0..INSIDE_MESSAGES_FOR_A_TURN {
            let Some(bytes) = self.core.wire().outbox.inside.pop_front() else { break };
            self.process(&bytes, Some(&bytes), Flow::Inside, Stage::Arrived);
        }
    }

    /// When [`Engine::work`] or [`Engine::take_packets`] is next needed.
    pub fn next_deadline(&self) -> Option<Millis> {
        let wire = &self.core.sessions.cx.stack.tx.wire;
        let is_idle = wire.outbox.inside.is_empty() && wire.outbox.packets.len() == 0;
        if is_idle { self.core.sessions.next_deadline() } else { Some(wire.now) }
    }

    /// Puts the messages to send in `packets`, and takes its old buffer for the next ones.
    pub fn take_packets(&mut self, packets: &mut Packets) {
        let wire = self.core.wire();
        packets.clear();
        std::mem::swap(packets, &mut wire.outbox.packets);
        wire.counters.add(Counter::Sent, packets.len());
    }

    /// The same for the user plane. These go after the messages, which tell a peer what to expect.
    pub fn take_datagrams(&mut self, datagrams: &mut Datagrams) {
        let cx = &mut self.core.sessions.cx;
        cx.plane.take_datagrams(datagrams, &mut cx.stack.tx.wire.counters);
    }

    /// What is for other shards, each with its shard. A leg is linked to before the answer on it comes.
    pub fn take_parcels(&mut self) -> impl Iterator<Item = (u8, Parcel)> {
        let signals = self.core.sessions.cx.plane.take_signals();
        signals.map(|(shard, signals)| (shard, Parcel(Contents::Signals(signals)))).chain(self.core.parcels.drain(..))
    }

    /// Each connection that a registration has come to rely on, or has ceased to.
    pub fn take_reliances(&mut self) -> impl Iterator<Item = (ConnectionId, bool)> {
        self.core.wire().outbox.reliances.drain(..)
    }

    /// What our PoC Box wants stored. Each caller waits for [`Engine::settle_deposit`] with its ticket.
    pub fn take_deposits(&mut self) -> impl Iterator<Item = (Ticket, Deposit)> {
        self.core.sessions.cx.deposits.drain(..).map(|(session, deposit)| (Ticket(session), deposit))
    }

    /// What our PoC Box has heard in the sessions that it has answered.
    pub fn take_recordings(&mut self) -> impl Iterator<Item = (Ticket, Take)> {
        self.core.sessions.cx.plane.takes.drain(..).map(|(session, take)| (Ticket(session), take))
    }

    /// Says whether a deposit is stored, or later that no more of its sound can be.
    pub fn settle_deposit(&mut self, Ticket(session): Ticket, is_stored: bool) {
        self.core.sessions.on_stored(&self.core.network, session, is_stored);
    }

    /// Says how many parcels wait for room in other shards' queues.
    pub fn set_backlog(&mut self, parcels: usize) {
        self.core.backlog = parcels;
    }

    /// What has happened on this shard.
    pub fn counters(&mut self) -> &mut Counters {
        &mut self.core.wire().counters
    }

    /// How many sessions, users, transactions and dialogs this shard holds.
    pub fn state_count(&self) -> usize {
        self.core.sessions.len()
    }

    /// The steps of the rules since the last call. The first call turns their recording on.
    #[cfg(feature = "internals")]
    pub fn take_steps(&mut self) -> Vec<crate::rules::Step> {
        self.core.sessions.cx.trace.0.replace(Vec::new()).unwrap_or_default()
    }

    /// `shared` is the same bytes, if they can be passed on without a copy.
    fn process(&mut self, bytes: &[u8], shared: Option<&Bytes>, source: Flow, stage: Stage) {
        match self.parser.parse(bytes) {
            Ok(message) => self.core.route(message, shared, source, stage),
            Err(error) => refuse_malformed(self.core.wire(), self.parser.last_lines(bytes), source, error),
        }
    }
}

impl Core {
    fn wire(&mut self) -> &mut Wire {
        &mut self.sessions.cx.stack.tx.wire
    }

    fn queued(&mut self) -> usize {
        self.backlog + self.parcels.len() + self.wire().outbox.inside.len()
    }

    fn route(&mut self, message: Message<'_>, shared: Option<&Bytes>, source: Flow, stage: Stage) {
        let (shard, stage) = self.steering.steer(&self.sessions, message, source, stage);
        if shard == self.wire().place.shard {
            self.serve(message, shared, source, stage);
        } else if source != Flow::Inside
            && self.queued() >= if self.network.trusts(source) { MAX_BACKLOG } else { SHEDDING_BACKLOG }
        {
            self.wire().counters.count(Counter::Shed);
        } else {
            let bytes = shared.cloned().unwrap_or_else(|| Bytes::copy_from_slice(message.as_bytes()));
            self.parcels.push((shard, Parcel(Contents::Message { bytes, source, stage })));
        }
    }

    fn serve(&mut self, message: Message<'_>, shared: Option<&Bytes>, source: Flow, stage: Stage) {
        let stack = &mut self.sessions.cx.stack;
        if stage == Stage::Undelivered {
            return stack.tx.clients.undelivered(&mut stack.tx.wire, message);
        }
        match stack.receive(message, source) {
            Arrival::Nothing => {}
            Arrival::Event(event) => self.sessions.on_event(&self.network, event, source),
            Arrival::Initial(request) if source != Flow::Inside && self.queued() >= SHEDDING_BACKLOG => {
                self.wire().counters.count(Counter::Shed);
                refuse(self.wire(), &request, Refusal::OVERLOADED);
            }
            Arrival::Initial(request) => self.sessions.on_initial(&self.network, &request),
            // A failure that we proxied may bear the tag of another of our functions, on another shard.
            Arrival::StrayAck if stage == Stage::Named => self.route(message, shared, source, Stage::Seeking),
            Arrival::StrayAck => self.wire().counters.count(Counter::Stray),
        }
    }
}
