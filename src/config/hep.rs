//! The `[hep]` table: the capture server that gets a copy of every SIP message.

use std::net::SocketAddr;

use super::reader::Section;
use super::values::{Password, number, parsed, password};

#[derive(Clone, Debug)]
pub struct Hep {
    pub server: SocketAddr,
    pub agent_id: u32,
    pub password: Option<Password>,
}

impl Hep {
    pub(super) fn read(mut section: Section<'_>) -> Option<Hep> {
        section.is_present().then_some(())?;
        let address = parsed("an IP address and a port such as udp:127.0.0.1:9060", |text| {
            text.strip_prefix("udp:").unwrap_or(text).parse().ok().filter(|address: &SocketAddr| address.port() != 0)
        });
        let (server, agent_id) = (section.require("server", address), section.get("agent_id", number(0..=u32::MAX)));
        let password = section.get("password", password());
        Some(Hep { server: server?, agent_id: agent_id.unwrap_or(0), password })
    }
}
