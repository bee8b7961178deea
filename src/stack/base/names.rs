//! What DNS has told one shard.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use super::flow::Flow;
use super::pool::Pool;
use crate::config::{Name, Transport};

#[derive(Clone, Default)]
pub struct Names {
    by_name: HashMap<Name, Arc<Pool>>,
    by_serial: HashMap<u32, Arc<Pool>>,
    last_serial: u32,
}

impl Names {
    pub fn get(&self, name: &Name) -> Option<&Arc<Pool>> {
        self.by_name.get(name)
    }

    pub fn with_serial(&self, serial: u32) -> Option<&Arc<Pool>> {
        self.by_serial.get(&serial)
    }

    /// The name that the certificate of the TLS server at `remote` must have (RFC 5922 §7.3).
    pub fn of_tls_server(&self, remote: SocketAddr) -> Option<&str> {
        let is_there =
            |flow: Flow| flow.link().is_some_and(|link| (link.transport, link.remote) == (Transport::Tls, remote));
        let pools = self.by_name.values().filter(|pool| pool.hops().any(|hop| is_there(hop.flow)));
        pools.min_by_key(|pool| pool.serial).map(|pool| pool.name.host.as_str())
    }

    /// `make` gets the serial, which a name keeps, and the pool that it had.
    pub(super) fn put(&mut self, name: &Name, make: impl FnOnce(u32, Option<&Pool>) -> Pool) {
        let earlier = self.by_name.get(name).map(Arc::as_ref);
        self.last_serial = self.last_serial.wrapping_add(earlier.is_none().into());
        let pool = Arc::new(make(earlier.map_or(self.last_serial, |pool| pool.serial), earlier));
        self.by_serial.insert(pool.serial, pool.clone());
        self.by_name.insert(name.clone(), pool);
    }

    pub(super) fn remove(&mut self, name: &Name) {
        self.by_name.remove(name).map(|pool| self.by_serial.remove(&pool.serial));
    }
}
