//! What other threads ask of a server's shards.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam::channel::{Sender, bounded};
use crossbeam::queue::SegQueue;

use super::exchange::Exchange;
use super::mail::Mailbox;
use super::poc_box::Desk;
use super::tls::TlsKeys;
use crate::config::{Config, Millis, SECOND};
use crate::engine::{Answer, Engine, Episode};
use crate::sip::Address;
use crate::stack::{Counters, Link, Packets, weight_of};

const NO_DRAIN: Millis = Millis::MAX;
/// How long peers have to answer the BYEs of a drain.
const LAST_WORDS: Millis = 4 * SECOND;
const MAX_ORDERS: usize = 65_536;
/// A shard that takes longer to report is stuck in a hook.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub enum Order {
    /// With the desk of a PoC Box that this configuration is the first to have.
    Reload(Arc<Config>, Option<Desk>, Option<TlsKeys>),
    /// All the live traces that there are now.
    Watch(Vec<Watcher>),
    Run(Arc<dyn Fn(&mut Engine) + Send + Sync>),
}

impl Order {
    pub fn run(act: impl Fn(&mut Engine) + Send + Sync + 'static) -> Order {
        Order::Run(Arc::new(act))
    }
}

/// Somebody who follows one user's messages.
#[derive(Clone)]
pub struct Watcher {
    pub user: Address,
    pub episodes: Sender<Arc<Episode>>,
    /// Those that they were too slow for.
    pub missed: Arc<AtomicU64>,
}

pub enum Request {
    Order(Order),
    Feed(Packets),
}

pub struct Control {
    pub mailboxes: Arc<[Mailbox]>,
    /// None unless the host owns the SIP sockets.
    pub exchange: Option<Exchange>,
    requests: Box<[SegQueue<Request>]>,
    is_stopping: AtomicBool,
    /// All shards count from this, so that a time from one means the same to another.
    pub started: Instant,
    /// When a drain hangs up, or [`NO_DRAIN`].
    drain_ends_at: AtomicU64,
    /// For each shard.
    pub are_drained: Box<[AtomicBool]>,
}

impl Control {
    pub fn new(shards: u8, is_fed: bool) -> io::Result<Self> {
        Ok(Control {
            mailboxes: (0..shards).map(|_| Mailbox::new()).collect::<io::Result<_>>()?,
            exchange: is_fed.then(|| Exchange::new(shards)).transpose()?,
            requests: (0..shards).map(|_| SegQueue::new()).collect(),
            is_stopping: AtomicBool::new(false),
            started: Instant::now(),
            drain_ends_at: NO_DRAIN.into(),
            are_drained: (0..shards).map(|_| false.into()).collect(),
        })
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Release);
        self.mailboxes.iter().for_each(Mailbox::ring);
        self.exchange.iter().for_each(Exchange::ring);
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Acquire)
    }

    pub fn now(&self) -> Millis {
        self.started.elapsed().as_millis() as Millis
    }

    /// A later call can only bring the end forward.
    pub fn drain(&self, grace: Duration) {
        self.drain_ends_at.fetch_min(self.now() + grace.as_millis().min(u32::MAX.into()) as Millis, Ordering::AcqRel);
        self.mailboxes.iter().for_each(Mailbox::ring);
    }

    pub fn drain_ends_at(&self) -> Option<Millis> {
        Some(self.drain_ends_at.load(Ordering::Acquire)).filter(|&time| time != NO_DRAIN)
    }

    pub fn is_drained(&self) -> bool {
        let are_all_done = || self.are_drained.iter().all(|shard| shard.load(Ordering::Acquire));
        self.is_stopping() || self.drain_ends_at().is_some_and(|time| self.now() >= time + LAST_WORDS || are_all_done())
    }

    /// To every shard, or to none if one has too many.
    pub fn order_all(&self, order: &Order) -> bool {
        let has_room = self.requests.iter().all(|requests| requests.len() < MAX_ORDERS);
        (0..self.requests.len()).filter(|_| has_room).for_each(|shard| self.push(shard, Request::Order(order.clone())));
        has_room
    }

    /// False if that shard has too many.
    pub fn order(&self, shard: u8, order: Order) -> bool {
        let shard = usize::from(shard) % self.requests.len();
        (self.requests[shard].len() < MAX_ORDERS).then(|| self.push(shard, Request::Order(order))).is_some()
    }

    /// What each shard says, in no order, unless one does not answer.
    pub fn ask<T: Send + 'static>(
        &self,
        question: impl Fn(&mut Engine) -> T + Send + Sync + 'static,
    ) -> Option<Vec<T>> {
        let (sender, answers) = bounded(self.requests.len());
        self.order_all(&Order::run(move |engine| _ = sender.try_send(question(engine)))).then_some(())?;
        self.requests.iter().map(|_| answers.recv_timeout(PATIENCE).ok()).collect()
    }

    /// The totals so far.
    pub fn counters(&self) -> Option<Counters> {
        Some(self.ask(Engine::totals)?.iter().sum())
    }

    /// Gives every shard a host's word on `address`. False if one has too many orders.
    pub fn answer(&self, address: Address, answer: Answer) -> bool {
        self.order_all(&Order::run(move |engine| _ = engine.answer(&address, answer.clone())))
    }

    /// Copies the first of `messages` that there is room for, and returns their count.
    pub fn feed<'a>(&self, exchange: &Exchange, messages: impl Iterator<Item = (Link, &'a [u8])>) -> usize {
        let mut batches: Vec<Option<Packets>> = self.requests.iter().map(|_| None).collect();
        let steered = messages.map(|(link, message)| (spread(link.remote) % self.requests.len(), link, message));
        let admitted = steered.take_while(|&(shard, _, message)| exchange.admit(shard, weight_of(message)));
        let count = admitted
            .map(|(shard, link, message)| batches[shard].get_or_insert_with(|| exchange.buffer()).push(link, message))
            .count();
        for (shard, batch) in batches.into_iter().enumerate() {
            batch.into_iter().for_each(|batch| self.push(shard, Request::Feed(batch)));
        }
        count
    }

    /// What waits for `shard` now.
    pub fn collect(&self, shard: u8) -> impl Iterator<Item = Request> {
        let requests = &self.requests[usize::from(shard)];
        std::iter::from_fn(|| requests.pop()).take(requests.len())
    }

    fn push(&self, shard: usize, request: Request) {
        self.requests[shard].push(request);
        self.mailboxes[shard].ring();
    }
}

/// One peer's messages go to one shard first, as the kernel has it, so that they stay in order.
fn spread(remote: SocketAddr) -> usize {
    let host = match remote.ip() {
        IpAddr::V4(host) => host.to_bits(),
        IpAddr::V6(host) => host.to_bits() as u32,
    };
    ((host ^ u32::from(remote.port())).wrapping_mul(0x9e37_79b9) >> 16) as usize
}
