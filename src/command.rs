//! What the `talkburst` command needs of the library beyond its interface.

use std::net::SocketAddr;

use crate::config::{Config, Transport};
use crate::session::Secret;

pub use crate::body::text::decode;
pub use crate::explain::*;
pub use crate::runtime::{BOX_FOLDER, BURST_FORMAT, INVITATION_FORMAT};
pub use crate::sip::{Frame, Framer};

/// The keys of the server with `config`, if it has run.
pub fn secret_of(config: &Config) -> Option<Secret> {
    crate::runtime::load_secret(&config.data_dir)
}

/// The admin listener, and its token.
pub fn admin_of(config: &Config) -> Option<(SocketAddr, Option<&str>)> {
    config.admin.as_ref().map(|admin| (admin.listen, admin.token.as_ref().map(|token| token.0.as_str())))
}

/// The domain and the conference factory.
pub fn names_of(config: &Config) -> (&str, String) {
    (&config.domain, text(config.conference_factory.as_bytes()))
}

/// Where the server listens by UDP, and where it expects its core to.
pub fn udp_ends_of(config: &Config) -> (Option<SocketAddr>, Option<SocketAddr>) {
    let listener = config.sip.listen.iter().find(|listener| listener.transport == Transport::Udp);
    (listener.map(|listener| config.sip.advertised(listener.address)), config.sip.udp_core())
}
