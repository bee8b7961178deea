//! What can be done to a server from any thread while it runs.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::control::{Control, Order};
use super::poc_box::{BoxFiles, Desk, start_keeper};
use super::tls::TlsKeys;
use crate::config::{Config, ConfigError, Endpoint};
use crate::stack::{Field, Level, Log};

pub struct Running {
    pub control: Arc<Control>,
    pub log: Log,
    pub io: &'static str,
    /// `sip.listen` as it was written.
    pub asked: Vec<Endpoint>,
    /// Whether a host keeps users, who may have boxes too.
    pub has_more_users: bool,
    pub config: Mutex<Arc<Config>>,
    /// The thread that writes for the PoC Box, which ends after the shards. Whoever reloads holds this.
    pub keeper: Mutex<Option<JoinHandle<()>>>,
}

impl Running {
    pub fn config(&self) -> Arc<Config> {
        lock(&self.config).clone()
    }

    pub fn reload(&self, config: Config) -> io::Result<()> {
        self.reported(self.go_on_under(config))
    }

    pub fn reload_file(&self) -> io::Result<()> {
        let file = self.config().file.clone().ok_or(io::Error::other("the configuration did not come from a file"));
        let config = file.and_then(|file| Config::load(file).map_err(invalid));
        self.reported(
            config.inspect(|config| self.log.write_notices(config)).and_then(|config| self.go_on_under(config)),
        )
    }

    pub fn drain(&self, grace: Duration) {
        self.control.drain(grace);
        let text = format_args!("draining: sessions that are still up in {} s are hung up", grace.as_secs());
        self.log.write(Level::Info, "draining", text);
    }

    /// Starts the keeper, if this is the first configuration that needs it.
    pub fn open_box(&self, keeper: &mut Option<JoinHandle<()>>, config: &Config) -> io::Result<Option<Desk>> {
        let is_needed = config.poc_box.is_in_use || (self.has_more_users && config.poc_box.server.is_none());
        if !is_needed || keeper.is_some() {
            return Ok(None);
        }
        let (desk, thread) =
            start_keeper(BoxFiles::open(&config.data_dir, &config.poc_box)?, self.control.mailboxes.clone())?;
        *keeper = Some(thread);
        Ok(Some(desk))
    }

    fn go_on_under(&self, mut config: Config) -> io::Result<()> {
        let (mut keeper, tls_keys) = (lock(&self.keeper), read_files(&mut config, self.control.exchange.is_some())?);
        config
            .succeed(&self.config(), &self.asked)
            .map_err(|keys| io::Error::new(io::ErrorKind::InvalidInput, keys))?;
        let (desk, config) = (self.open_box(&mut keeper, &config)?, Arc::new(config));
        let has_new_keeper = desk.is_some();
        if !self.control.order_all(&Order::Reload(config.clone(), desk, tls_keys)) {
            keeper.take_if(|_| has_new_keeper).map(JoinHandle::join);
            return Err(io::Error::new(io::ErrorKind::WouldBlock, "a shard is too far behind"));
        }
        *lock(&self.config) = config;
        Ok(())
    }

    fn reported(&self, reloaded: io::Result<()>) -> io::Result<()> {
        match &reloaded {
            Ok(()) => self.log.write(Level::Info, "reloaded", format_args!("the configuration is reloaded")),
            Err(error) => error.to_string().lines().for_each(|cause| {
                let text = format_args!("the configuration stays as it was");
                self.log.write_fields(Level::Error, "reload_failed", text, &[("cause", Field::Text(&cause))]);
            }),
        }
        reloaded
    }
}

/// What these guard is whole at every moment, so a panic spoils nothing.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A host that feeds us has its own TLS.
pub fn read_files(config: &mut Config, is_fed: bool) -> io::Result<Option<TlsKeys>> {
    config.load_documents().map_err(invalid)?;
    if is_fed { Ok(None) } else { TlsKeys::load(config, Path::new("the configuration")).map_err(invalid) }
}

fn invalid(error: ConfigError) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}
