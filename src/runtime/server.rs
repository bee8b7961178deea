//! Starting and stopping the shards.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::back_ends::{choose_io, run_shard};
use super::clock::date;
use super::control::{Control, Order};
use super::media_sockets::MediaSockets;
use super::poc_box::{BoxFiles, Desk, start_keeper};
use super::store::{StateFile, start_scribe};
use super::tls::TlsKeys;
use super::worker::Worker;
use super::{secret_file, sockets, threads};
use crate::config::{Config, ConfigError, Endpoint};
use crate::engine::{Engine, Hooks};
use crate::stack::{Counters, Level, Log, LogHost};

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
    /// The same for the store.
    scribe: Option<JoinHandle<()>>,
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

struct Lines<F>(F);

impl<F: Fn(&str) + Send + Sync> LogHost for Lines<F> {
    fn wants(&self, level: Level) -> bool {
        level != Level::Debug
    }

    fn write(&self, _: Level, record: &str) {
        self.0(record);
    }
}

impl Server {
    /// Binds the listeners and the media ports, reads or makes the keys and the store in `data_dir`, and starts the threads.
    pub fn start(config: Config) -> io::Result<Server> {
        Server::hosted(config, &Hooks::default(), false)
    }

    /// The same, and `log` gets a line for each fault and each change of state, from any of its threads. It must not block.
    pub fn start_with_log(config: Config, log: impl Fn(&str) + Send + Sync + 'static) -> io::Result<Server> {
        Server::hosted(config, &Hooks { log: Log(Some(Arc::new(Lines(log)))), ..Hooks::default() }, false)
    }

    /// The same with a host's hooks. If it `is_fed`, the host owns the SIP sockets.
    pub(crate) fn hosted(mut config: Config, hooks: &Hooks, is_fed: bool) -> io::Result<Server> {
        let tls_keys = read_files(&mut config, is_fed)?;
        let one_for_each_core =
            || thread::available_parallelism().map_or(1, |cores| u8::try_from(cores.get()).unwrap_or(u8::MAX));
        let (shards, asked) = (config.shards.unwrap_or_else(one_for_each_core), config.sip.listen.clone());
        let sockets = sockets::listen(if is_fed { &mut [] } else { &mut config.sip.listen }, shards)?;
        let media = hooks.media.is_none().then(|| MediaSockets::bind(&mut config.media, shards)).transpose()?;
        let (queues, io_reason) = choose_io(config.io, shards)?;
        let keys = (secret_file::load_or_create(&config.data_dir)?, secret_file::random_key()?);
        let mut engines =
            Engine::hosted(config, shards, keys, &Hooks { has_store: true, has_resolver: true, ..hooks.clone() });
        let (data_dir, date) = (engines[0].config().data_dir.clone(), date());
        engines.iter_mut().for_each(|engine| engine.set_date(date));
        let state = StateFile::open(&data_dir, date, |saved| Engine::restore(&mut engines, saved))?;
        let mut server = Server {
            config: engines[0].config().clone(),
            asked,
            uses_rings: !queues.is_empty(),
            io_reason,
            control: Arc::new(Control::new(shards, is_fed)?),
            log: hooks.log.clone(),
            threads: Vec::new(),
            keeper: None,
            scribe: None,
        };
        // On an error these go before the server, whose threads wait for them.
        let desk = server.open_box(&server.config.clone(), hooks.records.is_some())?;
        let (slips, scribe) = start_scribe(state, server.control.clone(), hooks.log.clone())?;
        server.scribe = Some(scribe);
        let mut queues = queues.into_iter();
        for ((shard, engine), listeners) in (0..shards).zip(engines).zip(sockets) {
            let mut worker = Worker::new(shard, engine, server.control.clone(), (slips.clone(), tls_keys.clone()));
            worker.keeper = desk.clone();
            let (queue, sockets) = (queues.next(), (listeners, media.clone().unwrap_or_default()));
            let stop = Stop(server.control.clone(), hooks.log.clone());
            let run = move || {
                let stop = stop;
                run_shard(shard, worker, queue, sockets, &stop.0)
            };
            server.threads.push(threads::spawn(format!("talkburst-{shard}"), run)?);
        }
        server.log.write(Level::Info, format_args!("using {}: {}", server.io(), server.io_reason));
        Ok(server)
    }

    /// Goes on under `config`, and drops no call. If a key differs that needs a restart, nothing changes.
    pub fn reload(&mut self, mut config: Config) -> io::Result<()> {
        let tls_keys = read_files(&mut config, self.control.exchange.is_some())?;
        config.succeed(&self.config, &self.asked).map_err(|keys| io::Error::new(io::ErrorKind::InvalidInput, keys))?;
        let (desk, config) = (self.open_box(&config, false)?, Arc::new(config));
        let has_new_keeper = desk.is_some();
        if !self.control.order_all(&Order::Reload(config.clone(), desk, tls_keys)) {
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

    /// Takes no new request from now on, and after `grace` hangs up the sessions that are left. It returns at once, and a
    /// later call can shorten the wait.
    pub fn drain(&self, grace: Duration) {
        self.control.drain(grace);
    }

    /// Whether a drain is over: no session is left, or the peers have had four seconds to answer our BYEs.
    pub fn is_drained(&self) -> bool {
        self.control.is_drained()
    }

    /// Stops and joins every thread, closes the sockets, and returns the totals. Live sessions get no BYE
    /// unless it has [drained](Server::drain).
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
        [self.keeper.take(), self.scribe.take()].into_iter().flatten().for_each(|thread| _ = thread.join());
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

/// A host that feeds us has its own TLS.
fn read_files(config: &mut Config, is_fed: bool) -> io::Result<Option<TlsKeys>> {
    let invalid = |error: ConfigError| io::Error::new(io::ErrorKind::InvalidData, error);
    config.load_documents().map_err(invalid)?;
    if is_fed { Ok(None) } else { TlsKeys::load(config, Path::new("the configuration")).map_err(invalid) }
}
