//! Starting and stopping the shards.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;
use std::{io, thread};

use super::mail::Mailbox;
use super::media_sockets::MediaSockets;
use super::poc_box::{BoxFiles, start_keeper};
use super::readiness::Readiness;
use super::ring::{Queue, Ring};
use super::sockets::Bound;
use super::worker::Worker;
use super::{secret_file, sockets};
use crate::config::{Config, Endpoint, Io};
use crate::engine::Engine;
use crate::stack::Counters;

/// A running server, with a thread for each shard. Dropping it stops it.
///
/// ```no_run
/// let server = talkburst::Server::start(talkburst::Config::load("lab.toml")?)?;
/// println!("listening on {} with {}", server.listeners()[0], server.io());
/// let counters = server.stop()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Server {
    listeners: Vec<Endpoint>,
    uses_rings: bool,
    io_reason: String,
    stop: Stop,
    threads: Vec<JoinHandle<io::Result<Counters>>>,
    /// The thread that writes for the PoC Box. It ends after the shards.
    keeper: Option<JoinHandle<()>>,
}

/// Stops every shard when it is dropped, so that a shard that fails or panics takes the others with it.
#[derive(Clone)]
struct Stop {
    flag: Arc<AtomicBool>,
    mailboxes: Arc<[Mailbox]>,
}

impl Drop for Stop {
    fn drop(&mut self) {
        self.flag.store(true, Ordering::Release);
        self.mailboxes.iter().for_each(Mailbox::ring);
    }
}

impl Server {
    /// Binds the listeners and the media ports, reads or makes the keys in `data_dir`, and starts the threads.
    pub fn start(mut config: Config) -> io::Result<Server> {
        config.load_documents().map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?;
        let one_for_each_core =
            || thread::available_parallelism().map_or(1, |cores| u8::try_from(cores.get()).unwrap_or(u8::MAX));
        let shards = config.shards.unwrap_or_else(one_for_each_core);
        let sockets = sockets::listen(&mut config.sip.listen, shards)?;
        let media = MediaSockets::bind(&mut config.media, shards)?;
        let (queues, io_reason) = choose_io(config.io, shards)?;
        let secret = secret_file::load_or_create(&config.data_dir)?;
        let seed = u128::from(getrandom::u64()?) << 64 | u128::from(getrandom::u64()?);
        let mailboxes: Arc<[Mailbox]> = (0..shards).map(|_| Mailbox::new()).collect::<io::Result<_>>()?;

        let (sip, stop) = (Arc::new(config.sip.clone()), Stop { flag: Arc::default(), mailboxes: mailboxes.clone() });
        let files = config.poc_box.is_in_use.then(|| BoxFiles::open(&config.data_dir, &config.poc_box)).transpose()?;
        let (desk, keeper) = files.map(|files| start_keeper(files, mailboxes.clone())).transpose()?.unzip();
        let mut server = Server {
            listeners: sip.listen.clone(),
            uses_rings: !queues.is_empty(),
            io_reason,
            stop,
            threads: Vec::new(),
            keeper,
        };
        // On an error this must go before the server, whose keeper waits for it.
        let desk = desk;
        let (mut queues, started) = (queues.into_iter(), Instant::now());
        for ((shard, engine), listeners) in
            (0..shards).zip(Engine::for_shards(config, shards, secret, seed)).zip(sockets)
        {
            let (mut worker, queue, stop) = (
                Worker::new(shard, engine, sip.clone(), mailboxes.clone(), started),
                queues.next(),
                server.stop.clone(),
            );
            worker.keeper = desk.clone();
            let thread = thread::Builder::new().name(format!("talkburst-{shard}"));
            let sockets = (listeners, media.clone());
            server.threads.push(thread.spawn(move || run_shard(shard, worker, queue, sockets, &stop))?);
        }
        Ok(server)
    }

    /// `sip.listen`, with the ports that were bound.
    pub fn listeners(&self) -> &[Endpoint] {
        &self.listeners
    }

    /// How many shards run.
    pub fn shards(&self) -> usize {
        self.threads.len()
    }

    /// The back end: `io_uring` or `mio`.
    pub fn io(&self) -> &'static str {
        if self.uses_rings { "io_uring" } else { "mio" }
    }

    /// Why that back end runs, for a log.
    pub fn io_reason(&self) -> &str {
        &self.io_reason
    }

    /// False once a shard has failed. [`Server::stop`] then returns the error.
    pub fn is_running(&self) -> bool {
        !self.stop.flag.load(Ordering::Acquire)
    }

    /// Stops and joins every thread, closes the sockets, and returns the totals. Live sessions get no BYE.
    pub fn stop(mut self) -> io::Result<Counters> {
        self.join()
    }

    fn join(&mut self) -> io::Result<Counters> {
        drop(self.stop.clone());
        let panicked = |_| Err(io::Error::other("a shard's thread panicked"));
        let results: Vec<_> = self.threads.drain(..).map(|thread| thread.join().unwrap_or_else(panicked)).collect();
        self.keeper.take().map(JoinHandle::join);
        let mut totals = Counters::default();
        for counters in results {
            totals.merge(&counters?);
        }
        Ok(totals)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.join();
    }
}

/// A ring for each shard, or none if mio is to serve; and why.
fn choose_io(setting: Io, shards: u8) -> io::Result<(Vec<Queue>, String)> {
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
    thread::Builder::new().spawn(make)?.join().unwrap_or_else(|_| Err(io::Error::other("making the rings panicked")))
}

/// The back end goes before the worker, whose sockets its requests name.
fn run_shard(
    shard: u8,
    mut worker: Worker,
    queue: Option<Queue>,
    (listeners, media): (Vec<Bound>, MediaSockets),
    stop: &Stop,
) -> io::Result<Counters> {
    let bell = stop.mailboxes[usize::from(shard)].bell();
    match queue {
        Some(queue) => worker.run(&mut Ring::new(queue, listeners, (media, shard), bell)?, &stop.flag),
        None => worker.run(&mut Readiness::new(listeners, (media, shard), bell)?, &stop.flag),
    }
}
