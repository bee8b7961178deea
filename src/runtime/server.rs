//! Starting and stopping the shards.

use std::io;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::back_ends::{choose_io, run_shard};
use super::clock::date;
use super::control::Control;
use super::media_sockets::MediaSockets;
use super::running::{Running, lock, read_files};
use super::services::Services;
use super::store::{Slips, StateFile, start_scribe};
use super::worker::Worker;
use super::{secret_file, sockets, threads};
use crate::config::{Config, Endpoint};
use crate::engine::{Engine, Hooks};
use crate::session::Secret;
use crate::stack::{Counters, Field, Level, Log, LogHost, LogRecord};

/// A running server, with a thread for each shard. Dropping it stops it.
///
/// ```no_run
/// let server = talkburst::Server::start(talkburst::Config::load("lab.toml")?)?;
/// println!("listening on {} with {}", server.listeners()[0], server.io());
/// let counters = server.stop()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Server {
    running: Arc<Running>,
    listeners: Vec<Endpoint>,
    io_reason: String,
    threads: Vec<JoinHandle<io::Result<Counters>>>,
    /// The thread that writes the store. It ends after the shards.
    scribe: Option<JoinHandle<()>>,
    services: Services,
}

/// Stops every shard when it is dropped, so that a shard that fails or panics takes the others with it.
struct Stop(Arc<Control>, Log);

impl Drop for Stop {
    fn drop(&mut self) {
        if !self.0.is_stopping() {
            self.1.write(Level::Error, "shard_failed", format_args!("a shard has failed, so the server stops"));
        }
        self.0.stop();
    }
}

struct UpTo<F>(Level, F);

impl<F: Fn(&LogRecord<'_>) + Send + Sync> LogHost for UpTo<F> {
    fn wants(&self, level: Level) -> bool {
        level <= self.0
    }

    fn write(&self, record: &LogRecord<'_>) {
        self.1(record);
    }
}

impl Server {
    /// Binds the listeners and the media ports, reads or makes the keys and the store in `data_dir`, and starts the threads.
    pub fn start(config: Config) -> io::Result<Server> {
        Server::hosted(config, &Hooks::default(), false)
    }

    /// The same, and `log` gets each record up to `level`, from any of its threads. It must not block.
    pub fn start_with_log(
        config: Config,
        level: Level,
        log: impl Fn(&LogRecord<'_>) + Send + Sync + 'static,
    ) -> io::Result<Server> {
        let log = Log(Some(Arc::new(UpTo(level, log))));
        log.write_notices(&config);
        Server::hosted(config, &Hooks { log, ..Hooks::default() }, false)
    }

    /// The same with a host's hooks. If it `is_fed`, the host owns the SIP sockets.
    pub(crate) fn hosted(mut config: Config, hooks: &Hooks, is_fed: bool) -> io::Result<Server> {
        let tls_keys = read_files(&mut config, is_fed)?;
        let one_for_each_core =
            || thread::available_parallelism().map_or(1, |cores| u8::try_from(cores.get()).unwrap_or(u8::MAX));
        let (shards, asked) = (config.shards.unwrap_or_else(one_for_each_core), config.sip.listen.clone());
        let core = config.sip.udp_core();
        let sockets = sockets::listen(if is_fed { &mut [] } else { &mut config.sip.listen }, core, shards)?;
        let media = hooks.media.is_none().then(|| MediaSockets::bind(&mut config.media, shards)).transpose()?;
        let (queues, io_reason) = choose_io(config.io, shards)?;
        let shared_secret = config.cluster.as_ref().map(|cluster| Ok(Secret::shared_by(&cluster.secret.0)));
        let secret = shared_secret.unwrap_or_else(|| secret_file::load_or_create(&config.data_dir))?;
        let (control, has_more_users) = (Arc::new(Control::new(shards, is_fed)?), hooks.records.is_some());
        let mut hooks = Hooks { has_store: true, has_resolver: true, ..hooks.clone() };
        let services = Services::start(&config, &control, &mut hooks)?;
        let mut engines = Engine::hosted(config, shards, (secret, secret_file::random_key()?), &hooks);
        let (config, io) = (engines[0].config().clone(), if queues.is_empty() { "mio" } else { "io_uring" });
        let (log, keeper) = (hooks.log.clone(), Mutex::default());
        let running = Arc::new(Running {
            control: control.clone(),
            log,
            io,
            asked,
            has_more_users,
            config: config.clone().into(),
            keeper,
        });
        let listeners = config.sip.listen.clone();
        let mut server =
            Server { running: running.clone(), listeners, io_reason, threads: Vec::new(), scribe: None, services };
        // On an error these go before the server, whose threads wait for them.
        let slips = server.open_store(&mut engines)?;
        let desk = running.open_box(&mut lock(&running.keeper), &config)?;
        let mut queues = queues.into_iter();
        for ((shard, engine), listeners) in (0..shards).zip(engines).zip(sockets) {
            let mut worker = Worker::new(shard, engine, control.clone(), (slips.clone(), tls_keys.clone()));
            worker.keeper = desk.clone();
            let (queue, sockets) = (queues.next(), (listeners, media.clone().unwrap_or_default()));
            let stop = Stop(control.clone(), hooks.log.clone());
            let run = move || {
                let stop = stop;
                run_shard(shard, worker, queue, sockets, &stop.0)
            };
            server.threads.push(threads::spawn(format!("talkburst-{shard}"), run)?);
        }
        running.log.write(Level::Info, "back_end", format_args!("using {io}: {}", server.io_reason));
        server.services.open_admin(&running)?;
        server.log_readiness();
        Ok(server)
    }

    /// Goes on under `config`, and drops no call. If a key differs that needs a restart, nothing changes.
    pub fn reload(&self, config: Config) -> io::Result<()> {
        self.running.reload(config)
    }

    /// The same with the file that its configuration was [loaded](Config::load) from. A mistake there changes nothing.
    pub fn reload_file(&self) -> io::Result<()> {
        self.running.reload_file()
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
        self.running.io
    }

    /// Why that back end runs, for a log.
    pub fn io_reason(&self) -> &str {
        &self.io_reason
    }

    /// False once a shard has failed. [`Server::stop`] then returns the error.
    pub fn is_running(&self) -> bool {
        !self.control().is_stopping()
    }

    /// Takes no new request from now on, and after `grace` hangs up the sessions that are left. It returns at once, and a
    /// later call can shorten the wait.
    pub fn drain(&self, grace: Duration) {
        self.running.drain(grace);
    }

    /// Whether a drain is over: no session is left, or the peers have had four seconds to answer our BYEs.
    pub fn is_drained(&self) -> bool {
        self.control().is_drained()
    }

    /// Stops and joins every thread, closes the sockets, and returns the totals. Live sessions get no BYE
    /// unless it has [drained](Server::drain).
    pub fn stop(mut self) -> io::Result<Counters> {
        let totals = self.join()?;
        let fields: Vec<_> = totals.iter().map(|(name, count)| (name, Field::Number(count))).collect();
        self.running.log.write_fields(Level::Info, "stopped", format_args!("stopped"), &fields);
        Ok(totals)
    }

    pub(crate) fn uses_rings(&self) -> bool {
        self.io() == "io_uring"
    }

    pub(crate) fn control(&self) -> &Arc<Control> {
        &self.running.control
    }

    /// Redis in a cluster, and else the file in `data_dir`, whose records go to the `engines`.
    fn open_store(&mut self, engines: &mut [Engine]) -> io::Result<Slips> {
        let (config, date) = (self.running.config(), date());
        engines.iter_mut().for_each(|engine| engine.set_date(date));
        if let Some(slips) = self.services.open_redis(&self.running, engines[0].node_uri())? {
            return Ok(slips);
        }
        let state = StateFile::open(&config.data_dir, date, |saved| Engine::restore(engines, saved))?;
        let (slips, scribe) = start_scribe(state, self.control().clone(), self.running.log.clone())?;
        self.scribe = Some(scribe);
        Ok(slips)
    }

    fn log_readiness(&self) {
        let (io, admin) = (self.io(), self.services.admin_address());
        let listeners = self.listeners.iter().map(ToString::to_string).collect::<Vec<_>>().join(",");
        let mut fields = vec![("io", Field::Text(&io)), ("shards", Field::Number(self.shards() as u64))];
        fields.extend(admin.as_ref().map(|address| ("admin", Field::Text(address))));
        fields.push(("listen", Field::Text(&listeners)));
        self.running.log.write_fields(Level::Info, "ready", format_args!("ready"), &fields);
    }

    fn join(&mut self) -> io::Result<Counters> {
        let control = &self.running.control;
        control.stop();
        let panicked = |_| Err(io::Error::other("a shard's thread panicked"));
        let results: Vec<_> = self.threads.drain(..).map(|thread| thread.join().unwrap_or_else(panicked)).collect();
        self.services.stop();
        // An order that no shard has read may hold a desk.
        (0..control.mailboxes.len()).for_each(|shard| control.collect(shard as u8).for_each(drop));
        let keeper = lock(&self.running.keeper).take();
        [keeper, self.scribe.take()].into_iter().flatten().for_each(|thread| _ = thread.join());
        Ok(results.into_iter().collect::<io::Result<Vec<_>>>()?.iter().sum())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.join();
    }
}
