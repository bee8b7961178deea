//! What stands in for `services` in a build without that feature. It refuses their keys.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use super::control::Control;
use super::running::Running;
use super::store::Slips;
use crate::config::Config;
use crate::engine::Hooks;

pub struct Services;

impl Services {
    pub fn start(config: &Config, _: &Arc<Control>, _: &mut Hooks) -> io::Result<Services> {
        let missing = |key| io::Error::other(format!("`{key}` needs a build with the feature `services`"));
        config.service_key().map_or(Ok(Services), |key| Err(missing(key)))
    }

    pub fn open_redis(&mut self, _: &Running, _: Vec<u8>) -> io::Result<Option<Slips>> {
        Ok(None)
    }

    pub fn open_admin(&mut self, _: &Arc<Running>) -> io::Result<()> {
        Ok(())
    }

    pub fn admin_address(&self) -> Option<SocketAddr> {
        None
    }

    pub fn stop(&mut self) {}
}
