//! Starting and stopping the shards.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use super::control::{Control, Order};
use super::media_sockets::MediaSockets;
use super::poc_box::{BoxFiles, Desk, start_keeper};
use super::readiness::Readiness;
use super::ring::{Queue, Ring};
use super::sockets::Bound;
use super::worker::Worker;
use super::{secret_file, sockets, threads};
use crate::config::{Config, Endpoint, Io};
use crate::engine::{Engine, Hooks};
use crate::stack::{Counters, Level, Log};

/// A running server, with a thread for each shard. Dropping it stops it.
///
/// ```no_run
/// let server = talkburst::Server::start(talkburst::Config::load("lab.toml")?)?;
/// println!("listening on {} with {}", server.listeners()[0], server.io());
/// let counters = server.stop()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Server {
    config: Arc<Config>,
    /// `sip.listen` as it was written.
    asked: Vec<Endpoint>,
    uses_rings: bool,
    io_reason: String,
    control: Arc<Control>,
    log: Log,
    threads: Vec<JoinHandle<io::Result<Counters>>>,
    /// The thread that writes for the PoC Box. It ends after the shards.
    keeper: Option<JoinHandle<()>>,
}

/// Stops every shard when it is dropped, so that a shard that fails or panics takes the others with it.
struct Stop(Arc<Control>, Log);

impl Drop for Stop {
    fn drop(&mut self) {
        if !self.0.is_stopping() {
            self.1.write(Level::Error, format_args!("a shard has failed, so the server stops"));
        }
        self.0.stop();
    }
}

impl Server {
    /// Binds the listeners and the media ports, reads or makes the keys in `data_dir`, and starts the threads.
    pub fn start(config: Config) -> io::Result<Server> {
        Server::hosted(config, &Hooks::default(), false)
    }

    /// The same with a host's hooks. If it `is_fed`, the host owns the SIP sockets.
    pub(crate) fn hosted(mut config: Config, hooks: &Hooks, is_fed: bool) -> io::Result<Server> {
        config.load_documents().map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?;
        let one_for_each_core =
            || thread::available_parallelism().map_or(1, |cores| u8::try_from(cores.get()).unwrap_or(u8::MAX));
        let (shards, asked) = (config.shards.unwrap_or_else(one_for_each_core), config.sip.listen.clone());
        let sockets = sockets::listen(if is_fed { &mut [] } else { &mut config.sip.listen }, shards)?;
        let media = hooks.media.is_none().then(|| MediaSockets::bind(&mut config.media, shards)).transpose()?;
        let (queues, io_reason) = choose_io(config.io, shards)?;
        let keys = (secret_file::load_or_create(&config.data_dir)?, secret_file::random_key()?);
        let engines = Engine::hosted(config, shards, keys, hooks);
        let mut server = Server {
            config: engines[0].config().clone(),
            asked,
            uses_rings: !queues.is_empty(),
            io_reason,
            control: Arc::new(Control::new(shards, is_fed)?),
            log: hooks.log.clone(),
            threads: Vec::new(),
            keeper: None,
        };
        // On an error this goes before the server, whose keeper waits for it.
        let desk = server.open_box(&server.config.clone(), hooks.records.is_some())?;
        let (mut queues, started) = (queues.into_iter(), Instant::now());
        for ((shard, engine), listeners) in (0..shards).zip(engines).zip(sockets) {
            let mut worker = Worker::new(shard, engine, server.control.clone(), started);
            worker.keeper = desk.clone();
            let (queue, sockets) = (queues.next(), (listeners, media.clone().unwrap_or_default()));
            let stop = Stop(server.control.clone(), hooks.log.clone());
            let run = move || run_shard(shard, worker, queue, sockets, &stop);
            server.threads.push(threads::spawn(format!("talkburst-{shard}"), run)?);
        }
        server.log.write(Level::Info, format_args!("using {}: {}", server.io(), server.io_reason));
        Ok(server)
    }

    /// Goes on under `config`, and drops no call. If a key differs that needs a restart, nothing changes.
    pub fn reload(&mut self, mut config: Config) -> io::Result<()> {
        config.load_documents().map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?;
        config.succeed(&self.config, &self.asked).map_err(|keys| io::Error::new(io::ErrorKind::InvalidInput, keys))?;
        let (desk, config) = (self.open_box(&config, false)?, Arc::new(config));
        let has_new_keeper = desk.is_some();
        if !self.control.order_all(&Order::Reload(config.clone(), desk)) {
            self.keeper.take_if(|_| has_new_keeper).map(JoinHandle::join);
            return Err(io::Error::new(io::ErrorKind::WouldBlock, "a shard is too far behind"));
        }
        self.config = config;
        self.log.write(Level::Info, format_args!("the configuration is reloaded"));
        Ok(())
    }

    /// `sip.listen`, with the ports that were bound.
    pub fn listeners(&self) -> &[Endpoint] {
        &self.config.sip.listen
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
        !self.control.is_stopping()
    }

    /// Stops and joins every thread, closes the sockets, and returns the totals. Live sessions get no BYE.
    pub fn stop(mut self) -> io::Result<Counters> {
        self.join()
    }

    pub(crate) fn uses_rings(&self) -> bool {
        self.uses_rings
    }

    pub(crate) fn control(&self) -> &Arc<Control> {
        &self.control
    }

    /// Starts the keeper, if this is the first configuration that needs it. A host's users may have boxes too.
    fn open_box(&mut self, config: &Config, has_more_users: bool) -> io::Result<Option<Desk>> {
        let is_needed = config.poc_box.is_in_use || (has_more_users && config.poc_box.server.is_none());
        if !is_needed || self.keeper.is_some() {
            return Ok(None);
        }
        let (desk, keeper) =
            start_keeper(BoxFiles::open(&config.data_dir, &config.poc_box)?, self.control.mailboxes.clone())?;
        self.keeper = Some(keeper);
        Ok(Some(desk))
    }

    fn join(&mut self) -> io::Result<Counters> {
        self.control.stop();
        let panicked = |_| Err(io::Error::other("a shard's thread panicked"));
        let results: Vec<_> = self.threads.drain(..).map(|thread| thread.join().unwrap_or_else(panicked)).collect();
        // An order that no shard has read may hold a desk.
        (0..self.control.mailboxes.len()).for_each(|shard| self.control.collect(shard as u8).for_each(drop));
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
    threads::spawn("talkburst-rings".to_owned(), make)?
        .join()
        .unwrap_or_else(|_| Err(io::Error::other("making the rings panicked")))
}

/// The back end goes before the worker, whose sockets its requests name.
fn run_shard(
    shard: u8,
    mut worker: Worker,
    queue: Option<Queue>,
    (listeners, media): (Vec<Bound>, MediaSockets),
    Stop(control, _): &Stop,
) -> io::Result<Counters> {
    let bell = control.mailboxes[usize::from(shard)].bell();
    let served = match queue {
        Some(queue) => worker.run(&mut Ring::new(queue, listeners, (media, shard), bell)?),
        None => worker.run(&mut Readiness::new(listeners, (media, shard), bell)?),
    };
    worker.engine.abandon();
    served.map(|()| worker.engine.totals())
}
