//! The `[admin]` table: the HTTP listener for health checks, metrics and `talkburst ctl`.

use std::net::{Ipv4Addr, SocketAddr};

use toml::de::DeValue;

use super::reader::Section;
use super::values::{Password, long_secret, number, parsed};

const USUAL_PORT: u16 = 9160;

#[derive(Clone, Debug)]
pub struct Admin {
    pub listen: SocketAddr,
    pub token: Option<Password>,
}

impl Admin {
    pub(super) fn read(mut section: Section<'_>) -> Option<Admin> {
        let on_loopback = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        let address = |value: &DeValue<'_>| match value {
            DeValue::Integer(_) => number(0..=u16::MAX)(value).map(on_loopback),
            _ => parsed("a port, or an address such as 127.0.0.1:9160", |text| text.parse().ok())(value),
        };
        let listen = section.get("listen", address).unwrap_or(on_loopback(USUAL_PORT));
        let token = section.get("token", long_secret());
        if !listen.ip().is_loopback() && !section.has("token") {
            section.mistake("listen", "an address other than loopback needs admin.token");
        }
        section.is_present().then_some(Admin { listen, token })
    }
}
