//! The queues between shards. A sender never blocks and never drops, and wakes each receiver once for a batch.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use crossbeam::queue::ArrayQueue;
use crossbeam::utils::CachePadded;
use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::engine::{Finding, Parcel, Ticket};
use crate::stack::{Link, weight_of};

const CAPACITY: usize = 8192;

pub enum Mail {
    Parcel(Parcel),
    /// A message for a connection of the receiving shard.
    Send(Link, Bytes),
    /// One more registration relies on this connection of the receiving shard, or one fewer.
    Reliance(u32, bool),
    /// Whether a deposit of the receiving shard is stored.
    Stored(Ticket, bool),
    /// Whether this many of its records are saved.
    Saved(usize, bool),
    Finding(Box<Finding>),
}

impl Mail {
    fn weight(&self) -> usize {
        match self {
            Mail::Parcel(parcel) => parcel.weight(),
            Mail::Send(_, message) => weight_of(message),
            Mail::Reliance(..) | Mail::Stored(..) | Mail::Saved(..) | Mail::Finding(_) => 1,
        }
    }
}

pub struct Mailbox {
    queue: ArrayQueue<Mail>,
    /// Both back ends wake on each write to it, so it is never read.
    bell: EventFd,
    /// Whether the bell has rung since the shard last looked.
    has_rung: CachePadded<AtomicBool>,
}

impl Mailbox {
    pub fn new() -> io::Result<Self> {
        let bell = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        Ok(Mailbox { queue: ArrayQueue::new(CAPACITY), bell, has_rung: CachePadded::default() })
    }

    pub fn bell(&self) -> RawFd {
        self.bell.as_raw_fd()
    }

    pub fn ring(&self) {
        if !self.has_rung.swap(true, Ordering::AcqRel) {
            // It could only fail after 2^64 rings.
            let _ = self.bell.write(1);
        }
    }

    /// What is in the queue now. Anything later rings the bell again.
    pub fn collect(&self) -> impl Iterator<Item = Mail> {
        self.has_rung.swap(false, Ordering::AcqRel);
        std::iter::from_fn(|| self.queue.pop()).take(self.queue.len())
    }
}

/// One shard's outgoing mail. The engine keeps it bounded, by shedding new requests while it is long.
pub struct Post {
    mailboxes: Arc<[Mailbox]>,
    waiting: Vec<VecDeque<Mail>>,
    backlog: usize,
}

impl Post {
    pub fn new(mailboxes: Arc<[Mailbox]>) -> Self {
        Post { waiting: mailboxes.iter().map(|_| VecDeque::new()).collect(), mailboxes, backlog: 0 }
    }

    pub fn send(&mut self, shard: u8, mail: Mail) {
        self.backlog += mail.weight();
        self.waiting[usize::from(shard)].push_back(mail);
    }

    /// For a thread that is no shard, and so may wait.
    pub fn deliver_all(&mut self, gives_up: impl Fn() -> bool) {
        while self.deliver() > 0 && !gives_up() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    /// Hands over all that fits, and returns the weight of what did not.
    pub fn deliver(&mut self) -> usize {
        if self.backlog == 0 {
            return 0;
        }
        for (mailbox, waiting) in
            self.mailboxes.iter().zip(&mut self.waiting).filter(|(_, waiting)| !waiting.is_empty())
        {
            while let Some(mail) = waiting.pop_front() {
                let weight = mail.weight();
                if let Err(mail) = mailbox.queue.push(mail) {
                    waiting.push_front(mail);
                    break;
                }
                self.backlog -= weight;
            }
            mailbox.ring();
        }
        self.backlog
    }
}
