//! An io_uring with its receive buffers, which counts the requests in flight so that it can end safely.

use std::io;
use std::mem::ManuallyDrop;
use std::time::Duration;

use io_uring::types::{CancelBuilder, SubmitArgs, Timespec};
use io_uring::{EnterFlags, IoUring, cqueue, opcode, squeue};

use super::buffers::Buffers;

const SUBMISSIONS: u32 = 512;
const COMPLETIONS: u32 = 8192;
/// The `user_data` of the request that cancels all others.
const CANCEL: u64 = u64::MAX;

pub struct Queue {
    ring: IoUring,
    pub(super) buffers: ManuallyDrop<Buffers>,
    in_flight: usize,
}

impl Queue {
    /// A seccomp profile may allow making a ring and still forbid entering it.
    pub fn probe() -> io::Result<()> {
        IoUring::new(1)?.submit().map(drop)
    }

    /// Fails unless the kernel allows io_uring and is 6.1 or later.
    ///
    /// Deferred task work came in 6.1, after everything else that we use, so being granted it proves the rest.
    pub fn new() -> io::Result<Self> {
        let mut builder = IoUring::builder();
        builder.dontfork().setup_cqsize(COMPLETIONS).setup_submit_all();
        let ring = builder.setup_single_issuer().setup_defer_taskrun().setup_r_disabled().build(SUBMISSIONS)?;
        let queue = Queue { ring, buffers: ManuallyDrop::new(Buffers::new()), in_flight: 0 };
        // SAFETY: `drop` frees the buffers only when nothing is in flight.
        unsafe { queue.buffers.register(&queue.ring.submitter()) }?;
        Ok(queue)
    }

    /// Binds the ring to the calling thread.
    pub(super) fn enable(&self) -> io::Result<()> {
        self.ring.submitter().register_enable_rings()
    }

    /// # Safety
    /// All that `entry` points to must stay valid until its last completion is reaped, or for ever.
    pub(super) unsafe fn push(&mut self, entry: &squeue::Entry) -> io::Result<()> {
        // SAFETY: the caller's promise.
        while unsafe { self.ring.submission().push(entry) }.is_err() {
            self.enter(Some(Duration::ZERO))?;
        }
        self.in_flight += 1;
        Ok(())
    }

    /// Submits what was pushed, and waits for a completion or the timeout.
    pub(super) fn enter(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        let timeout = timeout.map(Timespec::from);
        let arguments = timeout.iter().fold(SubmitArgs::new(), SubmitArgs::timespec);
        // Otherwise `top` shows an idle shard's core as waiting for a disk.
        let flags = if self.ring.params().is_feature_no_iowait() { EnterFlags::NO_IOWAIT } else { EnterFlags::empty() };
        // Only a call that asks for a completion makes the kernel run its deferred work.
        match self.ring.submitter().submit_with_args_and_flags(1, &arguments, flags) {
            Err(error)
                if !matches!(error.raw_os_error(), Some(libc::ETIME | libc::EINTR | libc::EBUSY | libc::EAGAIN)) =>
            {
                Err(error)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn has_unsubmitted(&mut self) -> bool {
        !self.ring.submission().is_empty()
    }

    pub(super) fn reap(&mut self, completions: &mut Vec<cqueue::Entry>) {
        let start = completions.len();
        completions.extend(self.ring.completion());
        self.in_flight -= completions[start..].iter().filter(|completion| !cqueue::more(completion.flags())).count();
    }

    /// Cancels every request and waits for it to end. Returns false if the kernel may still use some memory.
    pub(super) fn drain(&mut self, completions: &mut Vec<cqueue::Entry>) -> bool {
        let cancel = opcode::AsyncCancel2::new(CancelBuilder::any().all()).build().user_data(CANCEL);
        // SAFETY: a cancellation points to nothing.
        let mut is_progressing = unsafe { self.push(&cancel) }.is_ok();
        while is_progressing && self.in_flight > 0 {
            let before = completions.len();
            let has_entered = self.enter(Some(Duration::from_secs(1))).is_ok();
            self.reap(completions);
            is_progressing = has_entered && completions.len() > before;
        }
        self.in_flight == 0
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        if self.in_flight == 0 {
            // SAFETY: this is the only drop, and no request is left that could pick a buffer.
            unsafe { ManuallyDrop::drop(&mut self.buffers) }
        }
    }
}
