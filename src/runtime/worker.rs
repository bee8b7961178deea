//! The loop of one shard's thread.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bytes::Bytes;
use crossbeam::channel::SendError;

use super::clock::date;
use super::connections::Connections;
use super::control::{Control, Order, Request, Watcher};
use super::dns::Lookups;
use super::gauge::Gauge;
use super::mail::{Mail, Post};
use super::mirror::Mirror;
use super::poc_box::Desk;
use super::store::{Slip, Slips};
use super::tls::TlsKeys;
use crate::config::Millis;
use crate::engine::{Engine, Ticket};
use crate::media::{Datagrams, Take};
use crate::stack::{Counter, Packets, earliest};

/// How long to leave a listener alone after `accept` fails, which is usually for want of file descriptors.
pub const ACCEPT_PAUSE: Millis = 100;

/// io_uring or mio.
pub trait Backend {
    /// Writes to the connections that have output, sends the UDP messages among `packets`, and then `media`.
    fn send(&mut self, worker: &mut Worker, packets: &Packets, media: &mut Datagrams) -> io::Result<()>;

    /// Waits until there is input or it is `deadline`, and hands the input over.
    fn receive(&mut self, worker: &mut Worker, deadline: Option<Millis>) -> io::Result<()>;
}

pub struct Worker {
    pub engine: Engine,
    pub connections: Connections,
    pub now: Millis,
    shard: u8,
    control: Arc<Control>,
    post: Post,
    /// None if the server has no PoC Box.
    pub keeper: Option<Desk>,
    /// Reused for what goes to the keeper.
    takes: Vec<(Ticket, Take)>,
    slips: Slips,
    lookups: Lookups,
    mirror: Mirror,
    watchers: Vec<Watcher>,
    pub gauge: Gauge,
    /// When this turn began, counted as `now` is.
    woke_at: Duration,
}

impl Worker {
    pub fn new(shard: u8, engine: Engine, control: Arc<Control>, (slips, keys): (Slips, Option<TlsKeys>)) -> Self {
        let (connections, post) =
            (Connections::new(shard, engine.config().clone(), keys), Post::new(control.mailboxes.clone()));
        let (now, keeper, takes, lookups, mirror, watchers, gauge, woke_at) = Default::default();
        Worker {
            engine,
            connections,
            now,
            shard,
            control,
            post,
            keeper,
            takes,
            slips,
            lookups,
            mirror,
            watchers,
            gauge,
            woke_at,
        }
    }

    /// Serves until the server is stopping and this shard's bell has rung.
    pub fn run(&mut self, backend: &mut dyn Backend) -> io::Result<()> {
        self.read_clock();
        let (mut packets, mut media) = (Packets::default(), Datagrams::default());
        loop {
            self.read_mail();
            self.read_requests();

            self.engine.work();
            self.lookups.attend(&mut self.engine, &self.control, self.shard);
            self.hand_in_records();
            self.hand_in_deposits();
            self.hand_in_recordings();
            self.connections.sweep();
            self.engine.take_packets(&mut packets);
            self.mirror.copy(&mut self.engine, &packets);
            self.hand_to_watchers();
            self.hand_to_host(&mut packets);
            self.send_on_streams(&packets);
            self.engine.take_datagrams(&mut media);
            backend.send(self, &packets, &mut media)?;
            self.engine.end_turn(|| self.control.started.elapsed() - self.woke_at);
            let backlog = self.send_mail();
            if self.control.is_stopping() {
                // A ring has not submitted this turn's writes yet.
                backend.receive(self, Some(self.now))?;
                self.connections.shut_down();
                return Ok(());
            }
            if self.control.drain_ends_at().is_some() {
                self.control.are_drained[usize::from(self.shard)]
                    .store(self.engine.is_drained() && backlog == 0, Ordering::Release);
            }
            self.read_gauge();
            let retry_mail = (backlog > 0).then_some(self.now + 1);
            let deadline = earliest([self.engine.next_deadline(), self.connections.next_deadline(), retry_mail]);
            backend.receive(self, deadline)?;
        }
    }

    /// To be called after every wait.
    pub fn read_clock(&mut self) {
        self.woke_at = self.control.started.elapsed();
        self.now = self.woke_at.as_millis() as Millis;
        self.connections.now = self.now;
        self.engine.set_time(self.now);
        self.engine.set_date(date());
        self.control.drain_ends_at().into_iter().for_each(|time| self.engine.drain(time));
        self.engine.set_overloaded(self.gauge.is_overloaded(self.now));
    }

    pub fn time_until(&self, deadline: Millis) -> Duration {
        Duration::from_millis(deadline).saturating_sub(self.control.started.elapsed())
    }

    /// A full buffer is like loss on the way, which retransmission mends. Any other error will come again.
    pub fn on_datagram_refused(&mut self, message: &[u8], error: &io::Error) {
        if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOBUFS | libc::ENOMEM)) {
            self.engine.counters().count(Counter::Undelivered);
        } else {
            self.engine.undelivered(message);
        }
    }

    fn read_gauge(&mut self) {
        let has_unread_streams = std::mem::take(&mut self.connections.has_unread);
        if let Some(max_lag) = self.engine.config().limits.max_lag {
            let now = self.control.started.elapsed();
            let waited = (now - self.woke_at) * (1 + self.engine.turns_behind());
            self.gauge.read(now.as_millis() as Millis, max_lag, waited, has_unread_streams);
        }
    }

    fn hand_in_records(&mut self) {
        let (records, errands) = (self.engine.take_records(), self.engine.take_errands());
        if !(records.is_empty() && errands.is_empty())
            && let Err(SendError(slip)) = self.slips.send(Slip { shard: self.shard, records, errands })
        {
            self.engine.settle_records(slip.records.len(), false);
        }
    }

    fn hand_to_watchers(&mut self) {
        for (users, episode) in self.engine.take_episodes() {
            let episode = Arc::new(episode);
            for watcher in self.watchers.iter().filter(|watcher| users.contains(&watcher.user)) {
                watcher.missed.fetch_add(watcher.episodes.try_send(episode.clone()).is_err().into(), Ordering::Relaxed);
            }
        }
    }

    fn read_mail(&mut self) {
        for mail in self.control.mailboxes[usize::from(self.shard)].collect() {
            match mail {
                Mail::Parcel(parcel) => self.engine.accept(parcel),
                Mail::Reliance(serial, is_added) => self.connections.count_registration(serial, is_added),
                Mail::Stored(ticket, is_stored) => self.engine.settle_deposit(ticket, is_stored),
                Mail::Saved(count, are_saved) => self.engine.settle_records(count, are_saved),
                Mail::Finding(finding) => self.engine.take_finding(*finding),
                Mail::Send(link, message) => self.connections.send(link, &message, &mut self.engine),
            }
        }
    }

    fn read_requests(&mut self) {
        for request in self.control.collect(self.shard) {
            match request {
                Request::Feed(packets) => {
                    packets.iter().for_each(|(link, message)| self.engine.receive(link, message));
                    if let Some(exchange) = &self.control.exchange {
                        exchange.consume(self.shard, packets);
                    }
                }
                Request::Order(Order::Reload(config, desk, keys)) => {
                    self.engine.reload(config.clone());
                    self.connections.reload(config, keys);
                    self.keeper = desk.or(self.keeper.take());
                }
                Request::Order(Order::Watch(watchers)) => {
                    let users = watchers.iter().map(|watcher| watcher.user.clone()).collect();
                    self.engine.observe((!watchers.is_empty()).then_some(users));
                    self.watchers = watchers;
                }
                Request::Order(Order::Run(act)) => act(&mut self.engine),
            }
        }
    }

    /// Leaves none of `packets`, if the host owns the SIP sockets.
    fn hand_to_host(&mut self, packets: &mut Packets) {
        if let Some(exchange) = self.control.exchange.as_ref().filter(|_| packets.len() > 0)
            && !exchange.put(packets)
        {
            self.engine.counters().add(Counter::Undelivered, packets.len());
            packets.clear();
        }
    }

    fn hand_in_deposits(&mut self) {
        for (ticket, deposit) in self.engine.take_deposits().collect::<Vec<_>>() {
            if !self.keeper.as_ref().is_some_and(|desk| desk.hand_in((self.shard, ticket), deposit)) {
                self.engine.settle_deposit(ticket, false);
            }
        }
    }

    /// A burst whose start was dropped would be taken for more of the last, so then the box leaves.
    fn hand_in_recordings(&mut self) {
        self.takes.extend(self.engine.take_recordings());
        for (ticket, take) in self.takes.drain(..) {
            let is_voice = matches!(take, Take::Voice(_));
            if !self.keeper.as_ref().is_some_and(|desk| desk.record((self.shard, ticket), take)) {
                self.engine.counters().count(Counter::NotRecorded);
                if !is_voice {
                    self.engine.settle_deposit(ticket, false);
                }
            }
        }
    }

    fn send_on_streams(&mut self, packets: &Packets) {
        for (link, message) in packets.iter().filter(|(link, _)| link.transport.is_stream()) {
            match link.connection.filter(|connection| connection.shard != self.shard) {
                Some(elsewhere) => self.post.send(elsewhere.shard, Mail::Send(link, Bytes::copy_from_slice(message))),
                None => self.connections.send(link, message, &mut self.engine),
            }
        }
    }

    fn send_mail(&mut self) -> usize {
        self.engine.take_parcels().for_each(|(shard, parcel)| self.post.send(shard, Mail::Parcel(parcel)));
        self.engine
            .take_reliances()
            .for_each(|(id, is_added)| self.post.send(id.shard, Mail::Reliance(id.serial, is_added)));
        let backlog = self.post.deliver();
        self.engine.set_backlog(backlog);
        backlog
    }
}
