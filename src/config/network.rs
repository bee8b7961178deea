//! The `[sip]` table: where we listen, and whom we trust.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::IpNet;

use super::endpoint::{Endpoint, Peer, Transport, listener, peer};
use super::reader::{Reads, Section};
use super::values::{boolean, domain, number, parsed};
use crate::sip::host_address;

/// A listener is known by one byte.
const MAX_LISTENERS: usize = 64;

#[derive(Clone, Debug)]
pub struct Sip {
    pub listen: Vec<Endpoint>,
    pub(super) advertise: Vec<IpAddr>,
    pub aliases: Vec<String>,
    pub core: Option<Peer>,
    /// The first and the last address of each block.
    trusted: Vec<(IpAddr, IpAddr)>,
    pub require_session_case: bool,
    pub udp_max_bytes: usize,
    pub guess_nat: bool,
    pub session_expires: u32,
    pub min_session_expires: u32,
}

impl Sip {
    pub(super) fn read(mut section: Section<'_>, has_other_trust: bool) -> Sip {
        let loopback = |transport| Endpoint { transport, address: (Ipv4Addr::LOCALHOST, 5060).into() };
        let block = parsed("an IP address or a CIDR block", |text| {
            text.parse().ok().or_else(|| host_address(text.as_bytes()).map(IpNet::from))
        });
        let min_session_expires = section.get("min_session_expires", number(90..=86_400)).unwrap_or(90);
        let core = section.get("core", peer());
        let sip = Sip {
            listen: section
                .nonempty_list("listen", listener())
                .unwrap_or_else(|| [Transport::Udp, Transport::Tcp].map(loopback).into()),
            advertise: section.list("advertise", host()).unwrap_or_default(),
            aliases: section.list("aliases", domain()).unwrap_or_default(),
            trusted: section
                .list("trusted", block)
                .iter()
                .flatten()
                .map(|block: &IpNet| (block.network(), block.broadcast()))
                .collect(),
            require_session_case: section.get("require_session_case", boolean()).unwrap_or(false),
            udp_max_bytes: section.get("udp_max_bytes", number(500..=65_507)).unwrap_or(1300),
            guess_nat: section.get("guess_nat", boolean()).unwrap_or(core.is_none()),
            session_expires: section
                .get("session_expires", number(min_session_expires..=86_400))
                .unwrap_or(min_session_expires.max(1800)),
            min_session_expires,
            core,
        };
        sip.check_listeners(&section);
        sip.check_peers(&section);
        if sip.trusted.is_empty() && !has_other_trust {
            section
                .notice("trusted", "nobody is trusted and no user has a password, so every call is refused with 403");
        }
        sip
    }

    fn check_listeners(&self, section: &Section<'_>) {
        if self.listen.len() > MAX_LISTENERS {
            section.mistake("listen", &format!("more than {MAX_LISTENERS} endpoints"));
        }
        for (index, endpoint) in self.listen.iter().enumerate() {
            if endpoint.address.port() != 0 && self.listen[..index].contains(endpoint) {
                section.mistake("listen", &format!("{endpoint} is listed twice"));
            }
            if self.advertised(endpoint.address).ip().is_unspecified() {
                section.mistake("listen", &format!("{endpoint} needs an address of its family in sip.advertise"));
            }
        }
    }

    fn check_peers(&self, section: &Section<'_>) {
        if self.listen.iter().any(|listener| listener.address.ip().is_unspecified()) {
            section.notice(
                "listen",
                "a wildcard sends from the address that the route picks; on a host with several, list each",
            );
        }
        self.core.iter().for_each(|core| self.check_next_hop(section, "core", core));
    }

    pub(super) fn check_next_hop(&self, section: &Section<'_>, key: &str, peer: &Peer) {
        let (transport, peer) = match peer {
            Peer::At(transport, address) => (*transport, Some(*address)),
            Peer::Named(name) => (name.transport, None),
        };
        let reaches_it = |listener: &&Endpoint| {
            let may_be_chosen = listener.transport != Transport::Tls || peer.is_none();
            peer.is_none_or(|peer| listener.address.is_ipv6() == peer.is_ipv6())
                && transport.map_or(may_be_chosen, |named| named == listener.transport)
        };
        let mut usable = self.listen.iter().filter(reaches_it).peekable();
        if usable.peek().is_none() && !self.listen.is_empty() {
            section.mistake(key, "sip.listen has no endpoint of the same transport and address family");
        }
        if usable.any(|listener| Some(listener.address) == peer) {
            section.mistake(key, "this is the server's own address");
        }
    }

    pub fn listens_by(&self, transport: Transport) -> bool {
        self.listen.iter().any(|listener| listener.transport == transport)
    }

    /// The core, if it has an address and may be reached by UDP.
    pub fn udp_core(&self) -> Option<SocketAddr> {
        if let Some(Peer::At(None | Some(Transport::Udp), core)) = self.core { Some(core) } else { None }
    }

    #[inline]
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.trusted.iter().any(|&block| match (block, address) {
            ((IpAddr::V4(first), IpAddr::V4(last)), IpAddr::V4(it)) => {
                (first.to_bits()..=last.to_bits()).contains(&it.to_bits())
            }
            ((IpAddr::V6(first), IpAddr::V6(last)), IpAddr::V6(it)) => {
                (first.to_bits()..=last.to_bits()).contains(&it.to_bits())
            }
            _ => false,
        })
    }

    /// What peers are told about a listener that is bound to `address`.
    pub fn advertised(&self, address: SocketAddr) -> SocketAddr {
        let host = self.advertise.iter().find(|host| host.is_ipv6() == address.is_ipv6());
        SocketAddr::new(host.copied().unwrap_or(address.ip()), address.port())
    }
}

pub(super) fn host() -> impl Reads<IpAddr> {
    parsed("an IP address that peers can reach", |text| {
        host_address(text.as_bytes()).filter(|host| !host.is_unspecified() && !host.is_multicast())
    })
}
