//! The engine of one shard. It does no I/O and reads no clock.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;

use super::cluster::Cluster;
use super::core::{Core, SHEDDING_BACKLOG};
use super::hooks::{Answer, Hooks};
use super::meters::Meters;
use super::names::Resolving;
use super::parcel::{Contents, Parcel, Stage};
use super::steering::Steering;
use super::waiting::Parked;
use crate::config::{Config, Millis};
use crate::directory::{Directory, Fetched};
use crate::media::{BuiltIn, Datagrams, Hosted, Plane, Port, Take};
use crate::rules::RELEASE;
use crate::rules::poc_box::Deposit;
use crate::session::{Secret, Sessions, Site};
use crate::sip::{Address, ParseError, Parser, Status};
use crate::stack::{ConnectionId, Counter, Counters, Flow, Id, Level, Link, Names, Network, Packets, Stack, Wire};
use crate::stack::{Refusal, Token, earliest, refuse_malformed};

/// Inside messages for one turn, so that a large fan-out leaves time for the sockets.
const INSIDE_MESSAGES_FOR_A_TURN: usize = 512;

/// The whole server for the addresses that one shard owns.
pub struct Engine {
    parser: Parser,
    pub(super) core: Core,
}

/// Names a deposit to the engine that made it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket(Id);

impl Engine {
    /// The engines of one server, one for each shard. All their randomness comes from `seed`.
    #[cfg(feature = "internals")]
    pub fn for_shards(config: Config, shards: u8, secret: Secret, seed: u128) -> Vec<Engine> {
        Engine::hosted(config, shards, (secret, seed), &Hooks::default())
    }

    /// The same with a host's hooks.
    pub fn hosted(mut config: Config, shards: u8, (secret, seed): (Secret, u128), hooks: &Hooks) -> Vec<Engine> {
        if config.media.blocks.is_empty() && hooks.media.is_none() {
            let Ok(()) = config.media.share_out(shards, |_| Ok::<_, Infallible>(true));
        }
        let config = Arc::new(config);
        let engine = |shard| {
            // Each shard has its own, so that no reference count is shared between cores.
            let network = Arc::new(Network::new(config.clone(), Names::default()));
            let mut wire = Wire { log: hooks.log.clone(), ..Wire::new(network.clone(), RELEASE, seed, shard) };
            let plane: Box<dyn Plane> = match hooks.media.clone() {
                Some(host) => Box::new(Hosted::new(host, &mut wire, shards)),
                None => Box::new(BuiltIn::new(&mut wire, shards)),
            };
            let mut sessions = Sessions::new(Stack::new(wire), plane, secret);
            sessions.cx.journal.entries = (!hooks.events.is_empty()).then(Vec::new);
            sessions.cx.saving.is_on = hooks.has_store;
            let fetched = hooks.records.as_ref().map(|hook| Fetched::new(hook.scope.clone()));
            let site = Site { network, directory: Directory { config: config.clone(), fetched } };
            let (steering, resolving) = (Steering::new(shards), hooks.has_resolver.then(Resolving::default));
            let (waiting, parcels, backlog, sources, is_late, drain, observer, heard) = Default::default();
            let core = Core {
                site,
                sessions,
                steering,
                hooks: hooks.clone(),
                waiting,
                parcels,
                backlog,
                sources,
                is_late,
                drain,
                resolving,
                cluster: config.cluster.as_ref().map(|_| Cluster::default()),
                meters: Meters { are_on: config.admin.is_some(), ..Meters::default() },
                observer,
                heard,
            };
            let mut engine = Engine { parser: Parser::new(), core };
            engine.ask_for_names();
            engine
        };
        (0..shards).map(engine).collect()
    }

    pub(crate) fn config(&self) -> &Arc<Config> {
        &self.core.site.config
    }

    /// Takes a configuration that can [succeed](Config::succeed) its own. Sessions go on, with the groups as they were.
    pub fn reload(&mut self, config: Arc<Config>) {
        self.core.sessions.cx.plane.set_config(config.clone());
        self.core.set_network(Network::new(config.clone(), self.core.site.names.clone()));
        self.core.site.directory.config = config;
        self.ask_for_names();
    }

    /// Takes a host's word on `address`, whether or not it was asked. False if there is no room for it.
    pub fn answer(&mut self, address: &Address, answer: Answer) -> bool {
        self.core.answer(address, answer)
    }

    /// Ends the session with this number. False if there is none that we can end.
    pub fn end_session(&mut self, number: u64) -> bool {
        let mut has_ended = false;
        if Token::shard_in(number) == self.core.wire().place.shard {
            self.guarded(|Engine { core, .. }| has_ended = core.sessions.end(&core.site, number));
        }
        has_ended
    }

    /// Tells the host that every session and leg has ended, since the engine is about to go.
    pub(crate) fn abandon(&mut self) {
        self.core.sessions.abandon();
        self.core.sessions.cx.plane.abandon();
        self.core.report();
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
            self.note_arrival(link, bytes);
            self.process(bytes, None, Flow::Outside(link), Stage::Arrived);
        }
    }

    /// Takes the head of a message whose end cannot be found on its stream, to refuse it.
    pub fn receive_unframed(&mut self, link: Link, head: &[u8]) {
        let no_length = ParseError::malformed("no Content-Length on a stream", head.len());
        self.note_arrival(link, head);
        self.guarded(|Engine { parser, core }| {
            let error = parser.parse(head).err().unwrap_or(no_length);
            refuse_malformed(core.wire(), parser.last_lines(head), Flow::Outside(link), error);
        });
    }

    /// Takes a datagram that came to one of this shard's media ports.
    pub fn receive_media(&mut self, port: Port, remote: SocketAddr, bytes: &[u8]) {
        if self.core.backlog < SHEDDING_BACKLOG {
            self.guarded(|engine| engine.core.sessions.cx.plane.receive(port, remote, bytes));
        } else {
            self.core.wire().counters.count(Counter::MediaLost);
        }
    }

    /// The media ports of all shards, each with its address and the shard that reads it.
    #[cfg(feature = "internals")]
    pub fn media_ports(&self) -> impl Iterator<Item = (Port, SocketAddr, u8)> {
        Port::all(&self.core.site.config.media)
    }

    /// Takes what another shard passed on.
    pub fn accept(&mut self, Parcel(contents): Parcel) {
        match contents {
            Contents::Message { bytes, outline, source, stage, is_late } => {
                let is_late_here = self.core.is_late;
                self.core.is_late |= is_late;
                match outline {
                    Some(outline) => self.guarded(|Engine { parser, core }| {
                        core.route(parser.recall(&bytes, &outline), Some(&bytes), source, stage)
                    }),
                    None => self.process(&bytes, Some(&bytes), source, stage),
                }
                self.core.is_late = is_late_here;
            }
            Contents::Signals(signals) => self.guarded(|engine| engine.core.sessions.cx.plane.accept(signals)),
            Contents::Introduction(invite_key, owner) => {
                self.core.steering.forwarding.remember(self.core.sessions.cx.now(), invite_key, owner)
            }
            Contents::Unanswered(address) => self.core.fall_back_on_last_record(&Address::from_canonical(&address)),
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
        self.resume_waiting();
        self.guarded(|Engine { core, .. }| {
            core.run_name_timers();
            core.steering.forwarding.expire(core.sessions.cx.now());
            core.sessions.run_timers(&core.site);
            core.run_drain();
        });
        for _ in 0..INSIDE_MESSAGES_FOR_A_TURN {
            let Some(bytes) = self.core.wire().outbox.inside.pop_front() else { break };
            self.process(&bytes, Some(&bytes), Flow::Inside, Stage::Arrived);
        }
        // A host's user plane must know of a leg before the answer on it leaves.
        if self.core.hooks.media.is_some() {
            self.guarded(|engine| engine.core.sessions.cx.plane.run_timers());
        }
        self.core.tidy_cluster();
        self.core.report();
    }

    /// When [`Engine::work`] or [`Engine::take_packets`] is next needed.
    pub fn next_deadline(&self) -> Option<Millis> {
        let wire = &self.core.sessions.cx.stack.tx.wire;
        let has_events = self.core.sessions.cx.journal.entries.as_ref().is_some_and(|events| !events.is_empty());
        if has_events || !wire.outbox.inside.is_empty() || wire.outbox.packets.len() > 0 {
            return Some(wire.now);
        }
        let of_records = self.core.site.directory.fetched.as_ref().and_then(Fetched::next_deadline);
        let Core { sessions, steering, waiting, resolving, drain, cluster, .. } = &self.core;
        let (of_names, of_drain) = (
            resolving.as_ref().and_then(Resolving::next_deadline),
            drain.as_ref().filter(|drain| !drain.is_done || sessions.count() > 0).map(|drain| drain.next_at),
        );
        earliest([
            sessions.next_deadline(),
            steering.forwarding.next_deadline(),
            waiting.next_deadline(),
            of_records,
            of_names,
            of_drain,
            cluster.as_ref().and_then(Cluster::next_deadline),
        ])
        .map(|time| time.max(wire.now))
    }

    /// Puts the messages to send in `packets`, and takes its old buffer for the next ones.
    pub fn take_packets(&mut self, packets: &mut Packets) {
        let wire = self.core.wire();
        packets.clear();
        std::mem::swap(packets, &mut wire.outbox.packets);
        wire.counters.add(Counter::Sent, packets.len());
        if self.core.meters.are_on {
            packets
                .iter()
                .filter(|(_, message)| !message.starts_with(b"\r\n"))
                .for_each(|(_, message)| self.core.meters.sent.count(message));
        }
    }

    /// The same for the user plane. These go after the messages, which tell a peer what to expect.
    pub fn take_datagrams(&mut self, datagrams: &mut Datagrams) {
        let cx = &mut self.core.sessions.cx;
        cx.plane.take_datagrams(datagrams, &mut cx.stack.tx.wire.counters);
    }

    /// What is for other shards, each with its shard. A leg is linked to before the answer on it comes.
    pub fn take_parcels(&mut self) -> impl Iterator<Item = (u8, Parcel)> {
        let signals = (0..).zip(self.core.sessions.cx.plane.signals()).filter(|(_, signals)| !signals.is_empty());
        signals
            .map(|(shard, signals)| (shard, Parcel(Contents::Signals(std::mem::take(signals)))))
            .chain(self.core.parcels.drain(..))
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
        self.core.sessions.cx.plane.takes().drain(..).map(|(session, take)| (Ticket(session), take))
    }

    /// Says whether a deposit is stored, or later that no more of its sound can be.
    pub fn settle_deposit(&mut self, Ticket(session): Ticket, is_stored: bool) {
        self.guarded(|Engine { core, .. }| core.sessions.on_stored(&core.site, session, is_stored));
    }

    /// How many messages wait for [`Engine::take_packets`].
    pub(crate) fn output_len(&mut self) -> usize {
        self.core.wire().outbox.packets.len()
    }

    /// How many more turns the messages between our own functions will take.
    pub(crate) fn turns_behind(&mut self) -> u32 {
        (self.core.wire().outbox.inside.len() / INSIDE_MESSAGES_FOR_A_TURN) as u32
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
            + self.core.waiting.len()
            + self.core.site.directory.fetched.as_ref().map_or(0, Fetched::len)
    }

    /// The counters so far, with what this shard holds now.
    pub(crate) fn totals(&mut self) -> Counters {
        let mut totals = self.counters().clone();
        totals.add(Counter::Held, self.state_count());
        totals
    }

    /// The steps of the rules since the last call. The first call turns their recording on.
    #[cfg(feature = "internals")]
    pub fn take_steps(&mut self) -> Vec<crate::rules::Step> {
        self.core.sessions.cx.trace.steps.replace(Vec::new()).unwrap_or_default()
    }

    /// A panic ends the session that `act` was working on, and nothing else.
    #[inline]
    pub(super) fn guarded(&mut self, act: impl FnOnce(&mut Engine)) {
        self.core.sessions.reset_focus();
        if catch_unwind(AssertUnwindSafe(|| act(self))).is_err() {
            self.core.sessions.recover(&self.core.site);
            self.core.sessions.cx.trace.steps.take_if(|_| self.core.observer.is_some());
        }
    }

    fn note_arrival(&mut self, link: Link, bytes: &[u8]) {
        let core = &mut self.core;
        core.wire().counters.count(Counter::Received);
        if core.meters.are_on {
            core.meters.received.count(bytes);
            core.meters.unanswered += 1;
        }
        if core.site.config.hep.is_some() {
            core.heard.push(link, bytes);
        }
    }

    fn ask_for_names(&mut self) {
        let Core { site, resolving, .. } = &mut self.core;
        resolving.iter_mut().for_each(|resolving| site.config.names().for_each(|name| resolving.ask(name)));
    }

    fn resume_waiting(&mut self) {
        self.core.give_up_on_the_overdue();
        self.core.forget_old_records();
        while let Some((Parked { bytes, source, stage, .. }, verdict)) = self.core.waiting.pop_ready() {
            match verdict {
                Ok(()) => self.process(&bytes, Some(&bytes), source, stage),
                Err(refusal) => self.answer_statelessly(&bytes, source, refusal),
            }
        }
        while let Some(Parked { bytes, source, .. }) = self.core.waiting.pop_unacknowledged(self.core.sessions.cx.now())
        {
            self.answer_statelessly(&bytes, source, Status::TRYING.into());
        }
    }

    fn answer_statelessly(&mut self, request: &[u8], source: Flow, answer: Refusal<'_>) {
        self.guarded(|Engine { parser, core }| {
            parser.parse(request).into_iter().for_each(|request| core.refuse(request, source, answer))
        });
    }

    /// `shared` is the same bytes, if they can be passed on without a copy.
    fn process(&mut self, bytes: &[u8], shared: Option<&Bytes>, source: Flow, stage: Stage) {
        self.guarded(|Engine { parser, core }| {
            let parsed = parser.parse(bytes);
            // Only what has just come from a socket is not `shared`.
            if shared.is_none() && !core.is_within_allowance(parsed.ok(), source) {
                return;
            }
            match parsed {
                Ok(message) => core.route(message, shared, source, stage),
                Err(error) => {
                    core.wire().log.write(Level::Debug, "malformed", format_args!("malformed message: {error}"));
                    refuse_malformed(core.wire(), parser.last_lines(bytes), source, error)
                }
            }
        });
    }
}
