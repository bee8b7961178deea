//! Our listeners, and choosing the flow for a response (RFC 3261 §18.2.2) or a request (§18.1.1).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use super::flow::{Flow, Hop, Link};
use crate::config::{Config, Endpoint, Transport};
use crate::sip::{Piece, Scheme, Uri, Via, host_address};

const DEFAULT_PORT: u16 = 5060;

pub struct Listener {
    bound: Endpoint,
    pub advertised: SocketAddr,
    /// How a Via names it: `SIP/2.0/TCP 192.0.2.1:5060`.
    pub in_via: Vec<u8>,
    /// How a URI names it after the `@`: `192.0.2.1:5060;transport=tcp`.
    pub in_uri: Vec<u8>,
}

pub struct Network {
    pub config: Arc<Config>,
    listeners: Vec<Listener>,
    core: Option<Hop>,
}

impl Network {
    /// `config` lists the ports that were really bound.
    pub fn new(config: Arc<Config>) -> Self {
        let listener = |&bound: &Endpoint| {
            let advertised = config.sip.advertised(bound.address);
            let (name, param) =
                if bound.transport == Transport::Udp { ("UDP ", "") } else { ("TCP ", ";transport=tcp") };
            Listener {
                bound,
                advertised,
                in_via: ("SIP/2.0/", name, advertised).to_vec(),
                in_uri: (advertised, param).to_vec(),
            }
        };
        let mut network = Network { listeners: config.sip.listen.iter().map(listener).collect(), core: None, config };
        network.core = network.config.sip.core.and_then(|core| network.hop_to_peer(core));
        network
    }

    pub fn core(&self) -> Option<Hop> {
        self.core
    }

    /// The hop to a peer that the configuration names.
    pub fn hop_to_peer(&self, (transport, address): (Option<Transport>, SocketAddr)) -> Option<Hop> {
        self.hop_to_address(transport, address, None)
    }

    /// Our end of `flow`. An inside flow goes by the listener that faces the core, since outsiders may see that name.
    pub fn listener(&self, flow: Flow) -> &Listener {
        let link = flow.link().or_else(|| self.core?.flow.link());
        &self.listeners[link.map_or(0, |link| usize::from(link.listener))]
    }

    pub fn trusts(&self, flow: Flow) -> bool {
        flow.link().is_none_or(|link| self.config.sip.trusts(link.remote.ip()))
    }

    /// Whether `uri` names this server, by address or by name.
    pub fn is_own(&self, uri: &Uri<'_>) -> bool {
        if let Some(address) = address_of(uri) {
            return self.listens_on(address);
        }
        let mut names = std::iter::once(&self.config.domain).chain(&self.config.sip.aliases);
        names.any(|name| uri.host.eq_ignore_ascii_case(name.as_bytes()))
            && uri.port.is_none_or(|port| self.listeners.iter().any(|listener| listener.advertised.port() == port))
    }

    /// Where the responses go to a request that came over `source`.
    pub fn reply_flow(&self, via: &Via<'_>, source: Flow) -> Flow {
        let Flow::Outside(mut link) = source else { return source };
        let is_symmetric = !source.is_reliable() && (via.rport.is_some() || self.looks_hidden(via.host, link));
        if !is_symmetric {
            link.remote.set_port(via.port.unwrap_or(DEFAULT_PORT));
        }
        Flow::Outside(link)
    }

    /// The hop to `uri`, if it holds an address and a transport that we can use.
    pub fn hop_to(&self, uri: &Uri<'_>, known: Option<Link>) -> Option<Hop> {
        let address = address_of(uri).filter(|_| uri.scheme == Scheme::Sip)?;
        if self.listens_on(address) {
            return Some(Flow::Inside.into());
        }
        let transport = match uri.param("transport") {
            None => None,
            Some(name) if name.eq_ignore_ascii_case(b"udp") => Some(Transport::Udp),
            Some(name) if name.eq_ignore_ascii_case(b"tcp") => Some(Transport::Tcp),
            Some(_) => return None,
        };
        self.hop_to_address(transport, address, known)
    }

    /// The hop of a request in a dialog, whose peer is `known` to be reachable one way.
    ///
    /// That way is taken if `uri` cannot be resolved, asks for it with `ob` (RFC 5626 §5.3) or seems to be behind NAT.
    pub fn hop_in_dialog(&self, uri: &[u8], is_remote_target: bool, known: Flow) -> Hop {
        let needs_known_flow = |uri: &Uri<'_>| {
            is_remote_target
                && known.link().is_some_and(|link| uri.param("ob").is_some() || self.looks_hidden(uri.host, link))
        };
        let uri = Uri::parse(uri).filter(|uri| !needs_known_flow(uri));
        uri.and_then(|uri| self.hop_to(&uri, known.link())).unwrap_or(known.into())
    }

    /// `hop` if it stays at the host of `known`, and else that flow: for a way that an untrusted peer has had a say in.
    pub fn confine(hop: Hop, known: Flow) -> Hop {
        let host = |flow: Flow| flow.link().map(|link| link.remote.ip());
        if host(hop.flow) == host(known) { hop } else { known.into() }
    }

    /// Whether the peer at `flow` may send a dialog's requests on to other hosts.
    pub fn lets_route(&self, flow: Flow) -> bool {
        self.trusts(flow) || self.core.is_some_and(|core| Network::confine(flow.into(), core.flow).flow == flow)
    }

    /// The same peer over TCP.
    pub fn over_tcp(&self, link: Link) -> Option<Flow> {
        self.hop_to_address(Some(Transport::Tcp), link.remote, Some(link)).map(|hop| hop.flow)
    }

    fn hop_to_address(&self, named: Option<Transport>, remote: SocketAddr, known: Option<Link>) -> Option<Hop> {
        let over = |transport| {
            if let Some(known) = known.filter(|known| known.transport == transport && known.remote == remote) {
                return Some(known);
            }
            let listener = self.listener_toward(transport, remote.ip(), known)?;
            Some(Link { transport, listener, remote, connection: None })
        };
        let link = named.map_or_else(|| over(Transport::Udp).or_else(|| over(Transport::Tcp)), over)?;
        Some(Hop { flow: Flow::Outside(link), may_switch: named.is_none() })
    }

    /// Prefers the address that the peer knows us by, then one on the same side of loopback.
    fn listener_toward(&self, transport: Transport, remote: IpAddr, known: Option<Link>) -> Option<u8> {
        let known = known.map(|link| self.listeners[usize::from(link.listener)].bound.address);
        let bound = self.listeners.iter().map(|listener| listener.bound).zip(0..);
        let usable =
            bound.filter(|(bound, _)| bound.transport == transport && bound.address.is_ipv6() == remote.is_ipv6());
        let rank = |address: SocketAddr| (Some(address) != known, address.ip().is_loopback() != remote.is_loopback());
        usable.min_by_key(|(bound, _)| rank(bound.address)).map(|(_, index)| index)
    }

    fn listens_on(&self, address: SocketAddr) -> bool {
        self.listeners.iter().any(|listener| listener.advertised == address || listener.bound.address == address)
    }

    /// Whether a peer that calls itself `host` seems to be behind NAT.
    fn looks_hidden(&self, host: &[u8], link: Link) -> bool {
        let is_hidden = |claimed: IpAddr| claimed != link.remote.ip() && is_private(claimed);
        self.config.sip.guess_nat && host_address(host).is_some_and(is_hidden)
    }
}

fn address_of(uri: &Uri<'_>) -> Option<SocketAddr> {
    Some(SocketAddr::new(host_address(uri.param("maddr").unwrap_or(uri.host))?, uri.port.unwrap_or(DEFAULT_PORT)))
}

pub fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => {
            let is_carrier_grade = matches!(address.octets(), [100, 64..=127, ..] | [192, 0, 0, _]);
            address.is_private() || address.is_link_local() || is_carrier_grade
        }
        IpAddr::V6(address) => address.is_unique_local() || address.is_unicast_link_local(),
    }
}
