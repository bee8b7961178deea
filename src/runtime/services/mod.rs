//! The threads beside the shards that speak HTTP, JSON and Redis. No shard ever waits for one.

mod admin;
mod crew;
mod ledger;
mod log_json;
mod redis;
mod xcap;

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener};
use std::sync::Arc;

use socket2::SockRef;

use self::crew::Crew;
use super::control::Control;
use super::running::Running;
use super::store::Slips;
use crate::config::{Cluster, Config};
use crate::engine::Hooks;

pub struct Services {
    crew: Crew,
    admin: Option<Arc<TcpListener>>,
}

impl Services {
    /// Starts those that the engines need as `hooks`.
    pub fn start(config: &Config, control: &Arc<Control>, hooks: &mut Hooks) -> io::Result<Services> {
        let bind = |address| {
            TcpListener::bind(address)
                .map_err(|error| io::Error::new(error.kind(), format!("admin.listen: {address}: {error}")))
        };
        let admin = config.admin.as_ref().map(|admin| bind(admin.listen).map(Arc::new)).transpose()?;
        let mut crew = Crew::new(hooks.log.clone());
        if let Some(xcap) = &config.xcap {
            if hooks.records.is_some() {
                return Err(io::Error::new(io::ErrorKind::InvalidInput, "[xcap] cannot be used beside a look_up hook"));
            }
            hooks.records = Some(xcap::start(xcap, control, &mut crew)?);
        }
        if let Some(file) = &config.session_records {
            hooks.events.push(ledger::start(file, control.mailboxes.len(), &mut crew)?);
        }
        Ok(Services { crew, admin })
    }

    /// None outside a cluster. `node` is how the others reach this one.
    pub fn open_redis(&mut self, running: &Running, node: Vec<u8>) -> io::Result<Option<Slips>> {
        let config = running.config();
        let start = |cluster: &Cluster| redis::start(&cluster.redis.0, &config, node, &running.control, &mut self.crew);
        config.cluster.as_ref().map(start).transpose()
    }

    pub fn open_admin(&mut self, running: &Arc<Running>) -> io::Result<()> {
        self.admin.iter().try_for_each(|listener| admin::start(listener.clone(), running.clone(), &mut self.crew))
    }

    pub fn admin_address(&self) -> Option<SocketAddr> {
        self.admin.as_ref()?.local_addr().ok()
    }

    /// To be called when the shards have ended, so that their last records are written.
    pub fn stop(&mut self) {
        // This ends the wait in `accept`.
        self.admin.take().map(|listener| SockRef::from(&*listener).shutdown(Shutdown::Both));
        self.crew.dismiss();
    }
}
