//! The messages that a server has for a host that owns the SIP sockets, and how much it may be fed.

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use crossbeam::queue::{ArrayQueue, SegQueue};
use crossbeam::utils::CachePadded;
use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::stack::Packets;

/// The weight of the messages that one shard may have been fed and not yet read.
const MAX_FED: usize = 4096;
/// With this much output waiting the host is fed nothing more, and with four times that it is dropped.
const MAX_OUTPUT: usize = 16_384;
const SPARE_BUFFERS: usize = 64;

pub struct Exchange {
    output: SegQueue<Packets>,
    output_weight: AtomicUsize,
    spare: ArrayQueue<Packets>,
    /// For each shard.
    fed: Box<[CachePadded<AtomicUsize>]>,
    wants_room: AtomicBool,
    bell: EventFd,
    has_rung: AtomicBool,
}

impl Exchange {
    pub fn new(shards: u8) -> io::Result<Self> {
        let (output, output_weight, wants_room, has_rung) = Default::default();
        let (spare, fed) = (ArrayQueue::new(SPARE_BUFFERS), (0..shards).map(|_| CachePadded::default()).collect());
        let bell = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        Ok(Exchange { output, output_weight, spare, fed, wants_room, bell, has_rung })
    }

    /// Readable while there is output, and when there is room again.
    pub fn descriptor(&self) -> RawFd {
        self.bell.as_raw_fd()
    }

    pub fn buffer(&self) -> Packets {
        self.spare.pop().unwrap_or_default()
    }

    /// Counts a message of this weight as fed to `shard`, unless there is no room.
    pub fn admit(&self, shard: usize, weight: usize) -> bool {
        let has_room = || self.fed[shard].load(SeqCst) < MAX_FED && self.output_weight.load(SeqCst) < MAX_OUTPUT;
        // The shard may have made room before it could see the wish.
        let is_admitted = has_room() || {
            self.wants_room.store(true, SeqCst);
            has_room()
        };
        self.fed[shard].fetch_add(if is_admitted { weight } else { 0 }, SeqCst);
        is_admitted
    }

    /// `shard` has read these.
    pub fn consume(&self, shard: u8, mut packets: Packets) {
        self.fed[usize::from(shard)].fetch_sub(packets.weight(), SeqCst);
        packets.clear();
        _ = self.spare.push(packets);
        if self.wants_room.swap(false, SeqCst) {
            self.ring();
        }
    }

    /// Takes `packets` for the host, unless it has long stopped polling.
    pub fn put(&self, packets: &mut Packets) -> bool {
        let has_room = self.output_weight.load(SeqCst) < 4 * MAX_OUTPUT;
        if has_room {
            self.output_weight.fetch_add(packets.weight(), SeqCst);
            self.output.push(std::mem::replace(packets, self.buffer()));
            self.ring();
        }
        has_room
    }

    /// Puts the oldest output in `packets`, which is empty if there is none.
    pub fn take(&self, packets: &mut Packets) {
        packets.clear();
        if let Some(output) = self.output.pop() {
            self.output_weight.fetch_sub(output.weight(), SeqCst);
            _ = self.spare.push(std::mem::replace(packets, output));
        }
        if self.output.is_empty() {
            _ = self.bell.read();
            self.has_rung.store(false, SeqCst);
        }
        if !self.output.is_empty() {
            self.ring();
        }
    }

    pub fn ring(&self) {
        if !self.has_rung.swap(true, SeqCst) {
            _ = self.bell.write(1);
        }
    }
}
