//! From a name to its servers: NAPTR, then SRV, then addresses (RFC 3263 §4.1, §4.2).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::{fs, io};

use simple_dns::TYPE;
use simple_dns::rdata::RData;

use super::query::Asker;
use crate::config::{Config, Endpoint, Millis, Name, SECOND, Transport};
use crate::engine::Resolution;
use crate::stack::{Candidate, MAX_SERVERS};

/// Each transport with its NAPTR service and its SRV prefix, in the order that we like them.
const SERVICES: [(Transport, &str, &str); 3] = [
    (Transport::Tls, "SIPS+D2T", "_sips._tcp"),
    (Transport::Udp, "SIP+D2U", "_sip._udp"),
    (Transport::Tcp, "SIP+D2T", "_sip._tcp"),
];

struct Locator<'a> {
    config: &'a Config,
    asker: Asker<'a>,
}

pub fn locate(name: &Name, config: &Config, is_stopping: &dyn Fn() -> bool) -> io::Result<Resolution> {
    let servers = if config.dns.servers.is_empty() { servers_of_the_system() } else { config.dns.servers.clone() };
    let mut locator = Locator { config, asker: Asker { servers, ttl: u32::MAX, is_stopping } };
    let candidates = locator.candidates(name)?;
    Ok(Resolution { candidates, lasts: Millis::from(locator.asker.ttl) * SECOND })
}

impl Locator<'_> {
    /// They all have one transport, so that a failover never leaves TLS.
    fn candidates(&mut self, name: &Name) -> io::Result<Vec<Candidate>> {
        if name.port.is_none() {
            for (transport, service) in self.services(name)? {
                if let Some(candidates) = self.servers_of(transport, &service)? {
                    return Ok(candidates);
                }
            }
        }
        let plain =
            || [Transport::Udp, Transport::Tcp, Transport::Tls].into_iter().find(|&it| self.config.sip.listens_by(it));
        let transport = name.transport.or_else(plain).unwrap_or(Transport::Udp);
        self.at_host(&name.host, (transport, name.port.unwrap_or(transport.default_port())), (0, 0))
    }

    /// The SRV names to try in turn.
    fn services(&mut self, name: &Name) -> io::Result<Vec<(Transport, String)>> {
        let is_usable =
            |transport| self.config.sip.listens_by(transport) && name.transport.is_none_or(|named| named == transport);
        let usable: Vec<_> = SERVICES.into_iter().filter(|&(transport, ..)| is_usable(transport)).collect();
        let pointer = |record| {
            let RData::NAPTR(pointer) = record else { return None };
            let (transport, ..) =
                usable.iter().find(|(_, service, _)| pointer.services.to_string().eq_ignore_ascii_case(service))?;
            let ends_at_srv = pointer.flags.to_string().eq_ignore_ascii_case("s");
            ends_at_srv.then(|| ((pointer.order, pointer.preference), (*transport, pointer.replacement.to_string())))
        };
        let records = if name.transport.is_none() { self.asker.ask(&name.host, TYPE::NAPTR)? } else { Vec::new() };
        let mut pointers: Vec<_> = records.into_iter().filter_map(pointer).collect();
        pointers.sort();
        if pointers.is_empty() {
            return Ok(usable
                .iter()
                .map(|(transport, _, prefix)| (*transport, format!("{prefix}.{}", name.host)))
                .collect());
        }
        Ok(pointers.into_iter().take(MAX_SERVERS).map(|(_, service)| service).collect())
    }

    /// None if there is no such SRV record. A host that cannot be resolved is left out, unless all are.
    fn servers_of(&mut self, transport: Transport, service: &str) -> io::Result<Option<Vec<Candidate>>> {
        let records = self.asker.ask(service, TYPE::SRV)?.into_iter();
        let mut records: Vec<_> =
            records.filter_map(|record| if let RData::SRV(srv) = record { Some(srv) } else { None }).collect();
        records.sort_by_key(|record| (record.priority, std::cmp::Reverse(record.weight)));
        let (mut candidates, mut failure) = (Vec::new(), None);
        // The target `.` says that there is no such service (RFC 2782).
        for record in records.iter().filter(|record| !record.target.get_labels().is_empty()).take(MAX_SERVERS) {
            match self.at_host(&record.target.to_string(), (transport, record.port), (record.priority, record.weight)) {
                Ok(found) => candidates.extend(found),
                Err(error) => failure = Some(error),
            }
        }
        failure.filter(|_| candidates.is_empty()).map_or(Ok((!records.is_empty()).then_some(candidates)), Err)
    }

    fn at_host(
        &mut self,
        host: &str,
        (transport, port): (Transport, u16),
        (rank, weight): (u16, u16),
    ) -> io::Result<Vec<Candidate>> {
        let addresses = self.addresses(host)?.into_iter().filter(|address| !address.is_unspecified() && port != 0);
        let endpoints = addresses.map(|address| Endpoint { transport, address: SocketAddr::new(address, port) });
        Ok(endpoints.map(|endpoint| Candidate { endpoint, rank, weight }).collect())
    }

    /// Without `dns.servers` the system is asked, so that its hosts file and search list count.
    fn addresses(&mut self, host: &str) -> io::Result<Vec<IpAddr>> {
        if self.config.dns.servers.is_empty() {
            return Ok((host, 0).to_socket_addrs()?.map(|address| address.ip()).collect());
        }
        let mut addresses = Vec::new();
        for (kind, is_ipv6) in [(TYPE::A, false), (TYPE::AAAA, true)] {
            if self.config.sip.listen.iter().any(|listener| listener.address.is_ipv6() == is_ipv6) {
                addresses.extend(self.asker.ask(host, kind)?.into_iter().filter_map(|record| match record {
                    RData::A(record) => Some(IpAddr::from(Ipv4Addr::from_bits(record.address))),
                    RData::AAAA(record) => Some(Ipv6Addr::from_bits(record.address).into()),
                    _ => None,
                }));
            }
        }
        Ok(addresses)
    }
}

fn servers_of_the_system() -> Vec<SocketAddr> {
    let (config, _) = resolv_conf::Config::parse_with_errors(&fs::read("/etc/resolv.conf").unwrap_or_default());
    config.get_nameservers_or_local().into_iter().map(|server| SocketAddr::new(server.into(), 53)).collect()
}
