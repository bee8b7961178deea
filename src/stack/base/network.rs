//! Our listeners, and choosing the flow for a response (RFC 3261 §18.2.2) or a request (§18.1.1).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use super::flow::{Flow, Hop, Link};
use super::names::Names;
use super::pool::{Candidate, Pool};
use crate::config::{Config, Endpoint, Millis, Name, Peer, Transport};
use crate::sip::{Piece, Scheme, Uri, Via, host_address};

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
    /// Unless it goes by a name.
    fixed_core: Option<Hop>,
    pub names: Names,
}

impl Network {
    /// `config` lists the ports that were really bound.
    pub fn new(config: Arc<Config>, names: Names) -> Self {
        let listener = |&bound: &Endpoint| {
            let (advertised, name) = (config.sip.advertised(bound.address), bound.transport.name());
            Listener {
                bound,
                advertised,
                in_via: ("SIP/2.0/", name.to_uppercase().as_str(), " ", advertised).to_vec(),
                in_uri: (advertised, bound.transport.is_stream().then_some((";transport=", name))).to_vec(),
            }
        };
        let mut network =
            Network { listeners: config.sip.listen.iter().map(listener).collect(), fixed_core: None, names, config };
        if let Some(Peer::At(transport, address)) = network.config.sip.core {
            network.fixed_core = network.hop_to_address(transport, address, None);
        }
        network
    }

    /// The same with DNS's answer about `name`, or without that name.
    pub fn with_name(&self, name: &Name, answer: Option<&[Candidate]>, now: Millis) -> Self {
        let with_hop = |&candidate: &Candidate| {
            let Endpoint { transport, address } = candidate.endpoint;
            let link = self
                .hop_to_address(Some(transport), address, None)?
                .flow
                .link()
                .filter(|_| !self.listens_on(address))?;
            let is_certified = transport == Transport::Tls && self.config.tls.trusted.contains(&name.host);
            Some((
                candidate,
                Hop { may_switch: name.transport.is_none(), ..Flow::Outside(Link { is_certified, ..link }).into() },
            ))
        };
        let mut names = self.names.clone();
        match answer {
            Some(answer) => names.put(name, |serial, earlier| {
                Pool::new((name.clone(), serial), answer.iter().filter_map(with_hop), earlier, now)
            }),
            None => names.remove(name),
        }
        Network::new(self.config.clone(), names)
    }

    pub fn has_core(&self) -> bool {
        self.config.sip.core.is_some()
    }

    /// None also while DNS has no server for its name.
    pub fn core(&self) -> Option<Hop> {
        self.fixed_core.or_else(|| self.hop_to_peer(self.config.sip.core.as_ref()?))
    }

    /// The hop to a peer that the configuration names.
    pub fn hop_to_peer(&self, peer: &Peer) -> Option<Hop> {
        match peer {
            Peer::At(transport, address) => self.hop_to_address(*transport, *address, None),
            Peer::Named(name) => self.hop_to_name(name),
        }
    }

    /// The hop to a server that DNS has found.
    pub fn hop_to_name(&self, name: &Name) -> Option<Hop> {
        self.names.get(name)?.pick(0, |_| true).map(|(_, hop)| hop)
    }

    /// The hop to the domain of `uri`, if that is among `dns.domains`.
    pub fn hop_to_domain(&self, uri: &Uri<'_>) -> Option<Hop> {
        self.hop_to_name(
            self.config.dns.domains.iter().find(|name| uri.host.eq_ignore_ascii_case(name.host.as_bytes()))?,
        )
    }

    /// Our end of `flow`. An inside flow goes by the listener that faces the core, since outsiders may see that name.
    pub fn listener(&self, flow: Flow) -> &Listener {
        let link = flow.link().or_else(|| self.core_hops().next()?.flow.link());
        &self.listeners[link.map_or(0, |link| usize::from(link.listener))]
    }

    pub fn trusts(&self, flow: Flow) -> bool {
        flow.link().is_none_or(|link| link.is_certified || self.config.sip.trusts(link.remote.ip()))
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
            link.remote.set_port(via.port.unwrap_or(link.transport.default_port()));
        }
        Flow::Outside(link)
    }

    /// The hop to `uri`, if it holds an address and a transport that we can use.
    pub fn hop_to(&self, uri: &Uri<'_>, known: Option<Link>) -> Option<Hop> {
        let address = address_of(uri).filter(|_| uri.is_sip())?;
        if self.listens_on(address) {
            return Some(Flow::Inside.into());
        }
        self.hop_to_address(transport_in(uri)?, address, known)
    }

    /// The hop of a request in a dialog, whose peer is `known` to be reachable one way.
    ///
    /// That way is taken if `uri` cannot be resolved, asks for it with `ob` (RFC 5626 §5.3) or seems to be behind NAT.
    /// A dialog that runs over TLS stays on TLS.
    pub fn hop_in_dialog(&self, uri: &[u8], is_remote_target: bool, known: Flow) -> Hop {
        let needs_known_flow = |uri: &Uri<'_>| {
            is_remote_target
                && known.link().is_some_and(|link| uri.param("ob").is_some() || self.looks_hidden(uri.host, link))
        };
        let uri = Uri::parse(uri).filter(|uri| !needs_known_flow(uri));
        let is_secure = |flow: Flow| flow.link().is_some_and(|link| link.transport == Transport::Tls);
        let is_no_downgrade = |hop: &Hop| !is_secure(known) || is_secure(hop.flow) || hop.flow == Flow::Inside;
        let hop = uri.and_then(|uri| self.hop_to(&uri, known.link())).filter(is_no_downgrade);
        // A peer that is trusted for its certificate has shown that on this connection only.
        let is_certified_peer =
            |hop: &Hop| known.link().is_some_and(|link| link.is_certified) && host_of(hop.flow) == host_of(known);
        hop.filter(|hop| !is_certified_peer(hop)).unwrap_or(known.into())
    }

    /// `hop` if it stays at the host of `known`, and else that flow: for a way that an untrusted peer has had a say in.
    pub fn confine(hop: Hop, known: Flow) -> Hop {
        if host_of(hop.flow) == host_of(known) { hop } else { known.into() }
    }

    /// Whether the peer at `flow` may send a dialog's requests on to other hosts.
    pub fn lets_route(&self, flow: Flow) -> bool {
        self.trusts(flow) || self.core_hops().any(|core| host_of(core.flow) == host_of(flow))
    }

    /// The same peer over TCP.
    pub fn over_tcp(&self, link: Link) -> Option<Flow> {
        self.hop_to_address(Some(Transport::Tcp), link.remote, Some(link)).map(|hop| hop.flow)
    }

    fn core_hops(&self) -> impl Iterator<Item = Hop> {
        let pool = self.config.sip.core.as_ref().and_then(|core| self.names.get(core.name()?));
        self.fixed_core.into_iter().chain(pool.into_iter().flat_map(|pool| pool.hops()))
    }

    pub(in crate::stack) fn hop_to_address(
        &self,
        named: Option<Transport>,
        remote: SocketAddr,
        known: Option<Link>,
    ) -> Option<Hop> {
        let over = |transport| {
            if let Some(known) = known.filter(|known| known.transport == transport && known.remote == remote) {
                return Some(known);
            }
            let listener = self.listener_toward(transport, remote.ip(), known)?;
            Some(Link::to(transport, listener, remote))
        };
        let link = named.map_or_else(|| over(Transport::Udp).or_else(|| over(Transport::Tcp)), over)?;
        Some(Hop { flow: Flow::Outside(link), may_switch: named.is_none(), pool: None })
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

/// What DNS must be asked, if `uri` has no address.
pub fn name_in(uri: &Uri<'_>) -> Option<Name> {
    Name::new(transport_in(uri)?, uri.param("maddr").unwrap_or(uri.host), uri.port).filter(|_| uri.is_sip())
}

/// The transport that `uri` names, if any; or none at all if we lack that one.
fn transport_in(uri: &Uri<'_>) -> Option<Option<Transport>> {
    match (uri.scheme, uri.param("transport").map(Transport::named)) {
        (_, Some(None)) | (Scheme::Sips, Some(Some(Transport::Udp))) => None,
        (Scheme::Sips, _) => Some(Some(Transport::Tls)),
        (_, named) => Some(named.flatten()),
    }
}

fn address_of(uri: &Uri<'_>) -> Option<SocketAddr> {
    let port = || transport_in(uri).flatten().unwrap_or(Transport::Udp).default_port();
    Some(SocketAddr::new(host_address(uri.param("maddr").unwrap_or(uri.host))?, uri.port.unwrap_or_else(port)))
}

fn host_of(flow: Flow) -> Option<IpAddr> {
    flow.link().map(|link| link.remote.ip())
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
