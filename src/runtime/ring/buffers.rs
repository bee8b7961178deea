//! The buffers that the kernel receives into, and the ring through which it borrows them.

use std::io;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU16, Ordering};

use io_uring::Submitter;
use io_uring::types::BufRingEntry;

pub const GROUP: u16 = 0;
const COUNT: u16 = 256;
/// Any datagram fits, after its header and address. The odd size keeps the starts in different cache sets.
const BYTES: usize = (64 << 10) + 1088;

/// The ring must start on a page, and pages can be this large.
#[repr(C, align(65536))]
struct Entries([MaybeUninit<BufRingEntry>; COUNT as usize]);

/// The kernel writes behind these pointers, so no reference to the whole may exist.
pub struct Buffers {
    entries: NonNull<Entries>,
    bytes: NonNull<[u8]>,
    tail: u16,
}

// SAFETY: it owns both allocations, and nothing ties them to a thread.
unsafe impl Send for Buffers {}

impl Buffers {
    pub fn new() -> Self {
        let entries = Box::leak(Box::<Entries>::new_zeroed());
        let bytes = Box::leak(vec![0; usize::from(COUNT) * BYTES].into_boxed_slice());
        let mut buffers = Buffers { entries: NonNull::from(entries).cast(), bytes: bytes.into(), tail: 0 };
        (0..COUNT).for_each(|id| buffers.lend(id));
        buffers
    }

    /// # Safety
    /// `self` must not be dropped while that ring has a receive in flight.
    pub unsafe fn register(&self, submitter: &Submitter<'_>) -> io::Result<()> {
        // SAFETY: the entries are aligned to a page, and the caller keeps them alive.
        unsafe { submitter.register_buf_ring_with_flags(self.entries.as_ptr() as u64, COUNT, GROUP, 0) }
    }

    /// Shows `read` the first `len` bytes of a buffer, then lends the buffer to the kernel again.
    ///
    /// # Safety
    /// A completion must have just handed buffer `id` over, and this must be the only call for that completion.
    pub unsafe fn consume(&mut self, id: u16, len: usize, read: impl FnOnce(&[u8])) {
        // SAFETY: the range lies in one buffer, which the kernel leaves alone until it is lent again.
        read(unsafe { std::slice::from_raw_parts(self.start_of(id), len.min(BYTES)) });
        self.lend(id);
    }

    fn start_of(&self, id: u16) -> *mut u8 {
        self.bytes.cast::<u8>().as_ptr().wrapping_add(usize::from(id % COUNT) * BYTES)
    }

    fn lend(&mut self, id: u16) {
        let first = self.entries.cast::<BufRingEntry>().as_ptr();
        // SAFETY: the entry is in bounds and initialised, and the kernel reads it only once the tail has passed it.
        let entry = unsafe { &mut *first.add(usize::from(self.tail % COUNT)) };
        entry.set_addr(self.start_of(id) as u64);
        entry.set_len(BYTES as u32);
        entry.set_bid(id);
        self.tail = self.tail.wrapping_add(1);
        // SAFETY: the tail is an aligned field of the first entry, which only this type writes.
        unsafe { AtomicU16::from_ptr(BufRingEntry::tail(first).cast_mut()) }.store(self.tail, Ordering::Release);
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        // SAFETY: both came from `Box::leak`, and by `register`'s rule the kernel is done with them.
        unsafe { drop((Box::from_raw(self.entries.as_ptr()), Box::from_raw(self.bytes.as_ptr()))) }
    }
}
