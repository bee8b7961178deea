//! Transports, and the ways to write where a server is.

use std::fmt;
use std::net::SocketAddr;

use super::reader::Reads;
use super::values::parsed;
use crate::sip::{Uri, host_address};

/// How SIP messages travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Transport {
    /// One message in each datagram.
    Udp,
    /// A stream of messages, each with its Content-Length.
    Tcp,
    /// The same inside TLS.
    Tls,
}

impl Transport {
    pub(crate) const ALL: [Transport; 3] = [Transport::Udp, Transport::Tcp, Transport::Tls];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Transport::Udp => "udp",
            Transport::Tcp => "tcp",
            Transport::Tls => "tls",
        }
    }

    pub(crate) fn named(name: &[u8]) -> Option<Transport> {
        Transport::ALL.into_iter().find(|transport| name.eq_ignore_ascii_case(transport.name().as_bytes()))
    }

    pub(crate) fn is_stream(self) -> bool {
        self != Transport::Udp
    }

    pub(crate) fn default_port(self) -> u16 {
        if self == Transport::Tls { 5061 } else { 5060 }
    }
}

/// A transport, address and port. It prints as `udp:127.0.0.1:5060`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Endpoint {
    /// The transport.
    pub transport: Transport,
    /// The address and port.
    pub address: SocketAddr,
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.transport.name(), self.address)
    }
}

/// A server that must be found by DNS, with all that RFC 3263 §4 starts from.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name {
    pub transport: Option<Transport>,
    /// In lower case.
    pub host: String,
    pub port: Option<u16>,
}

impl Name {
    /// None if `host` is an address, or could be no name in DNS.
    pub fn new(transport: Option<Transport>, host: &[u8], port: Option<u16>) -> Option<Name> {
        let host = std::str::from_utf8(host.strip_suffix(b".").unwrap_or(host)).ok()?;
        let is_label = |label: &str| (1..64).contains(&label.len());
        let ends_as_a_name = host.rsplit('.').next()?.starts_with(|first: char| first.is_ascii_alphabetic());
        let is_name = host.len() < 240 && host.split('.').all(is_label) && ends_as_a_name && !host.contains(':');
        (is_name && port != Some(0)).then(|| Name { transport, host: host.to_ascii_lowercase(), port })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.transport.iter().try_for_each(|transport| write!(formatter, "{}:", transport.name()))?;
        formatter.write_str(&self.host)?;
        self.port.iter().try_for_each(|port| write!(formatter, ":{port}"))
    }
}

/// Another server that the configuration names.
#[derive(Clone, Debug, PartialEq)]
pub enum Peer {
    /// With its transport, if the operator named one.
    At(Option<Transport>, SocketAddr),
    Named(Name),
}

impl Peer {
    pub fn name(&self) -> Option<&Name> {
        if let Peer::Named(name) = self { Some(name) } else { None }
    }
}

pub(super) fn listener() -> impl Reads<Endpoint> {
    parsed("an endpoint such as udp:127.0.0.1:5060 or tcp:[::1]:5060", |text| {
        let (transport, address) = split_transport(text);
        Some(Endpoint { transport: transport?, address: address.parse().ok()? })
    })
}

pub(super) fn peer() -> impl Reads<Peer> {
    parsed("an IP address and port such as udp:127.0.0.1:5080, or a name such as core.example.com", |text| {
        let (transport, rest) = split_transport(text);
        if let Ok(address) = rest.parse::<SocketAddr>() {
            return (address.port() != 0 && !address.ip().is_unspecified()).then_some(Peer::At(transport, address));
        }
        let text = format!("sip:{rest}");
        let uri = Uri::parse(text.as_bytes())
            .filter(|uri| host_address(uri.host).is_none() && !rest.contains(['@', ';', '?']))?;
        Name::new(transport, uri.host, uri.port).map(Peer::Named)
    })
}

fn split_transport(text: &str) -> (Option<Transport>, &str) {
    let named = text.split_once(':').and_then(|(name, rest)| Some((Transport::named(name.as_bytes())?, rest)));
    named.map_or((None, text), |(transport, rest)| (Some(transport), rest))
}
