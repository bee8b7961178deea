//! Waiting at the start for what a server that was just killed still holds.

use std::io::{self, ErrorKind};
use std::thread;
use std::time::{Duration, Instant};

/// The kernel takes a ring down some time after its process has gone, and the ring's sockets with it.
const PATIENCE: Duration = Duration::from_secs(2);

/// Tries `take` again while a port or a file is in use.
pub fn while_held<T>(mut take: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let started = Instant::now();
    loop {
        match take() {
            Err(error)
                if matches!(error.kind(), ErrorKind::AddrInUse | ErrorKind::ResourceBusy)
                    && started.elapsed() < PATIENCE =>
            {
                thread::sleep(Duration::from_millis(10));
            }
            outcome => return outcome,
        }
    }
}
