//! The generator's UDP socket, and repeating what gets no answer (RFC 3261 §17).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, IoSlice};
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use rustix::net::{MMsgHdr, RecvFlags, SendAncillaryBuffer, SendFlags, SocketAddrAny, recvfrom, sendmmsg};

const T1: Duration = Duration::from_millis(500);
pub const PATIENCE: Duration = T1.saturating_mul(64);

/// What waits for its answer.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Awaited {
    /// The first response to a request of this number.
    Response(u64),
    /// These three are by a hash of the Call-ID.
    Ack(u64),
    EndOfCaller(u64),
    EndOfCallee(u64),
}

struct Repeated {
    to: SocketAddr,
    bytes: Vec<u8>,
    interval: Duration,
    until: Duration,
}

pub struct Transport {
    /// The share of datagrams that is dropped, in each direction.
    pub loss: f64,
    /// Sent and received.
    pub messages: u64,
    pub has_heard: bool,
    socket: UdpSocket,
    repeated: HashMap<Awaited, Repeated>,
    timers: BinaryHeap<Reverse<(Duration, Awaited)>>,
    outbox: Vec<(SocketAddrAny, Vec<u8>)>,
    random: RandomState,
    draws: u64,
}

impl Transport {
    pub fn new(socket: UdpSocket) -> io::Result<Transport> {
        socket.set_read_timeout(Some(Duration::from_millis(1)))?;
        socket2::SockRef::from(&socket).set_recv_buffer_size(64 << 20)?;
        let (loss, messages, has_heard, repeated, timers, outbox, random, draws) = Default::default();
        Ok(Transport { loss, messages, has_heard, socket, repeated, timers, outbox, random, draws })
    }

    pub fn is_idle(&self) -> bool {
        self.repeated.is_empty()
    }

    pub fn hash(&self, call_id: &[u8]) -> u64 {
        self.random.hash_one(call_id)
    }

    pub fn send(&mut self, to: SocketAddr, bytes: Vec<u8>) {
        self.messages += 1;
        if !self.is_dropped() {
            self.outbox.push((to.into(), bytes));
        }
    }

    /// From the time `start` on, until it is settled.
    pub fn repeat(&mut self, awaited: Awaited, (to, bytes): (SocketAddr, Vec<u8>), start: Duration) {
        if self.repeated.insert(awaited, Repeated { to, bytes, interval: T1, until: start + PATIENCE }).is_none() {
            self.timers.push(Reverse((start, awaited)));
        }
    }

    /// Whether it was still open.
    pub fn settle(&mut self, awaited: Awaited) -> bool {
        self.repeated.remove(&awaited).is_some()
    }

    /// Sends what is due, and stops at the first that it gives up on.
    pub fn run_timers(&mut self, now: Duration) -> Option<Awaited> {
        while let Some(&Reverse((_, awaited))) = self.timers.peek().filter(|Reverse((time, _))| *time <= now) {
            self.timers.pop();
            let Some(repeated) = self.repeated.get_mut(&awaited) else { continue };
            if repeated.until <= now {
                return self.settle(awaited).then_some(awaited);
            }
            self.timers.push(Reverse((now + repeated.interval, awaited)));
            repeated.interval = (2 * repeated.interval).min(8 * T1);
            let (to, bytes) = (repeated.to, repeated.bytes.clone());
            self.send(to, bytes);
        }
        None
    }

    /// What the socket does not take is lost, and is repeated like any loss.
    pub fn flush(&mut self) {
        for batch in self.outbox.chunks(256) {
            let mut parts: Vec<_> =
                batch.iter().map(|(to, bytes)| (to, [IoSlice::new(bytes)], SendAncillaryBuffer::default())).collect();
            let mut headers: Vec<_> =
                parts.iter_mut().map(|(to, slice, control)| MMsgHdr::new_with_addr(to, slice, control)).collect();
            _ = sendmmsg(&self.socket, &mut headers, SendFlags::empty());
        }
        self.outbox.clear();
    }

    /// If it `may_wait`, that is for a millisecond.
    pub fn receive<'a>(&mut self, buffer: &'a mut [u8], may_wait: bool) -> Option<(SocketAddr, &'a [u8])> {
        let flags = if may_wait { RecvFlags::empty() } else { RecvFlags::DONTWAIT };
        let (len, _, from) = recvfrom(&self.socket, &mut *buffer, flags).ok()?;
        (self.messages, self.has_heard) = (self.messages + 1, true);
        Some((from?.try_into().ok()?, &buffer[..len])).filter(|_| !self.is_dropped())
    }

    fn is_dropped(&mut self) -> bool {
        self.draws += 1;
        self.loss > 0.0 && (self.random.hash_one(self.draws) as f64) < self.loss * u64::MAX as f64
    }
}
