//! Choosing between io_uring and mio, and running a shard on either.

use std::io;

use super::control::Control;
use super::gauge::Gauge;
use super::media_sockets::MediaSockets;
use super::readiness::Readiness;
use super::ring::{Queue, Ring};
use super::sockets::Listeners;
use super::threads;
use super::worker::Worker;
use crate::config::Io;
use crate::stack::Counters;

/// A ring for each shard, or none if mio is to serve; and why.
pub fn choose_io(setting: Io, shards: u8) -> io::Result<(Vec<Queue>, String)> {
    if setting == Io::Mio {
        return Ok((Vec::new(), "runtime.io asks for it".to_owned()));
    }
    let error = match make_rings(shards) {
        Ok(queues) => {
            return Ok((
                queues,
                (if setting == Io::Auto { "the kernel allows it" } else { "runtime.io asks for it" }).to_owned(),
            ));
        }
        Err(error) => error,
    };
    let cause = match error.raw_os_error() {
        Some(libc::EPERM | libc::EACCES) => "forbidden by a seccomp profile or by kernel.io_uring_disabled",
        Some(libc::ENOSYS) => "missing from this kernel, or hidden by a seccomp profile",
        Some(libc::EINVAL) => "too old: Linux 6.1 is needed",
        _ => "not available",
    };
    let reason = format!("io_uring is {cause} ({error})");
    if setting == Io::Auto {
        Ok((Vec::new(), reason))
    } else {
        Err(io::Error::new(error.kind(), format!("runtime.io is \"uring\", but {reason}")))
    }
}

/// When a ring ends, the kernel interrupts every thread that has used it. So the caller's thread must use none.
fn make_rings(shards: u8) -> io::Result<Vec<Queue>> {
    let make = move || Queue::probe().and_then(|()| (0..shards).map(|_| Queue::new()).collect());
    threads::spawn("talkburst-rings".to_owned(), make)?
        .join()
        .unwrap_or_else(|_| Err(io::Error::other("making the rings panicked")))
}

/// The back end goes before the worker, whose sockets its requests name.
pub fn run_shard(
    shard: u8,
    mut worker: Worker,
    queue: Option<Queue>,
    (listeners, media): (Listeners, MediaSockets),
    control: &Control,
) -> io::Result<Counters> {
    let bell = control.mailboxes[usize::from(shard)].bell();
    worker.gauge = Gauge::new(&listeners)?;
    let served = match queue {
        Some(queue) => worker.run(&mut Ring::new(queue, listeners, (media, shard), bell)?),
        None => worker.run(&mut Readiness::new(listeners, (media, shard), bell)?),
    };
    worker.engine.abandon();
    served.map(|()| worker.engine.totals())
}
