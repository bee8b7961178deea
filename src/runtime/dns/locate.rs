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

#[derive(Default)]
struct Services {
    /// The SRV names to try in turn.
    names: Vec<(Transport, String)>,
    /// The transport that NAPTR likes best.
    chosen: Option<Transport>,
}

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
        let Services { names, chosen } = if name.port.is_none() { self.services(name)? } else { Services::default() };
        let mut has_records = false;
        for (transport, service) in names {
            match self.servers_of(transport, &service)? {
                Some(candidates) if !candidates.is_empty() => return Ok(candidates),
                found => has_records |= found.is_some(),
            }
        }
        if has_records {
            return Ok(Vec::new());
        }
        let plain = || Transport::ALL.into_iter().find(|&it| self.config.sip.listens_by(it));
        let transport = name.transport.or(chosen).or_else(plain).unwrap_or(Transport::Udp);
        self.at_host(&name.host, (transport, name.port.unwrap_or(transport.default_port())), (0, 0))
    }

    fn services(&mut self, name: &Name) -> io::Result<Services> {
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
        let chosen = pointers.first().map(|(_, (transport, _))| *transport);
        let names = match chosen {
            Some(_) => pointers.into_iter().take(MAX_SERVERS).map(|(_, service)| service).collect(),
            None => {
                usable.iter().map(|(transport, _, prefix)| (*transport, format!("{prefix}.{}", name.host))).collect()
            }
        };
        Ok(Services { names, chosen })
    }

    /// None if there is no such SRV record.
    fn servers_of(&mut self, transport: Transport, service: &str) -> io::Result<Option<Vec<Candidate>>> {
        let records = self.asker.ask(service, TYPE::SRV)?.into_iter();
        let mut records: Vec<_> =
            records.filter_map(|record| if let RData::SRV(srv) = record { Some(srv) } else { None }).collect();
        records.sort_by_key(|record| (record.priority, std::cmp::Reverse(record.weight)));
        // The target `.` says that there is no such service (RFC 2782).
        let hosts = records.iter().filter(|record| !record.target.get_labels().is_empty()).take(MAX_SERVERS);
        let found = hosts.map(|record| {
            self.at_host(&record.target.to_string(), (transport, record.port), (record.priority, record.weight))
        });
        unless_all_fail(found).map(|candidates| (!records.is_empty()).then_some(candidates))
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
        if self.config.dns.servers.is_empty() && !(self.asker.is_stopping)() {
            return Ok((host, 0).to_socket_addrs()?.map(|address| address.ip()).collect());
        }
        let has_family = |&(_, is_ipv6): &(TYPE, bool)| {
            self.config.sip.listen.iter().any(|listener| listener.address.is_ipv6() == is_ipv6)
        };
        let kinds = [(TYPE::A, false), (TYPE::AAAA, true)].into_iter().filter(has_family);
        let records = unless_all_fail(kinds.map(|(kind, _)| self.asker.ask(host, kind)))?;
        let address = |record| match record {
            RData::A(record) => Some(IpAddr::from(Ipv4Addr::from_bits(record.address))),
            RData::AAAA(record) => Some(Ipv6Addr::from_bits(record.address).into()),
            _ => None,
        };
        Ok(records.into_iter().filter_map(address).collect())
    }
}

/// All that was found. A failure counts only if that is nothing.
fn unless_all_fail<T>(outcomes: impl Iterator<Item = io::Result<Vec<T>>>) -> io::Result<Vec<T>> {
    let mut failure = None;
    let found: Vec<T> =
        outcomes.filter_map(|outcome| outcome.map_err(|error| failure = Some(error)).ok()).flatten().collect();
    failure.filter(|_| found.is_empty()).map_or(Ok(found), Err)
}

fn servers_of_the_system() -> Vec<SocketAddr> {
    let (config, _) = resolv_conf::Config::parse_with_errors(&fs::read("/etc/resolv.conf").unwrap_or_default());
    config.get_nameservers_or_local().into_iter().map(|server| SocketAddr::new(server.into(), 53)).collect()
}
