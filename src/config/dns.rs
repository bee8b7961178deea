//! The `[dns]` table: whom we ask, and which domains we reach without a core.

use std::net::SocketAddr;

use super::endpoint::Name;
use super::network::Sip;
use super::reader::Section;
use super::values::parsed;
use crate::sip::{Uri, host_address};

#[derive(Clone, Debug)]
pub struct Dns {
    /// With none, the system's.
    pub servers: Vec<SocketAddr>,
    pub domains: Vec<Name>,
}

impl Dns {
    pub(super) fn read(mut section: Section<'_>, sip: &Sip) -> Dns {
        let server = parsed("an IP address, with its port unless that is 53", |text| {
            text.parse().ok().or_else(|| Some(SocketAddr::new(host_address(text.as_bytes())?, 53)))
        });
        let domain = parsed("a domain such as poc.example.net", |text| {
            let is_host = Uri::parse(format!("sip:{text}").as_bytes())?.host == text.as_bytes();
            Name::new(None, text.as_bytes(), None).filter(|_| is_host)
        });
        let dns = Dns {
            servers: section.list("servers", server).unwrap_or_default(),
            domains: section.list("domains", domain).unwrap_or_default(),
        };
        if !dns.domains.is_empty() && sip.core.is_some() {
            section.mistake("domains", "with sip.core, the core takes the requests for other domains");
        }
        dns
    }
}
