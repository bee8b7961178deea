//! The peer of an outside leg: where its streams are, and what its datagrams hold.

use std::net::{IpAddr, SocketAddr};

use super::datagrams::Port;
use super::ports::{Pairing, Ports, pairing};
use super::sink::{Content, Outlet, Packet, Reach, Sink};
use crate::config::{Millis, SECOND};
use crate::media::packet::{Rtp, rtcp, tbcp};
use crate::rules::sdp::{Agreement, Stream};
use crate::stack::{Id, is_private};

/// No packet is larger on a path that carries voice well.
const MAX_DATAGRAM_BYTES: usize = 2048;
/// One floor message may cost one for each participant.
const CONTROL_PACKETS_IN_A_SECOND: u8 = 50;

pub struct Endpoint {
    leg: Id,
    block: u32,
    address: IpAddr,
    /// Where a client that may be behind NAT signals from. Nobody else can latch.
    hosts: Vec<IpAddr>,
    /// Each with the addresses that its packets have turned out to come from.
    streams: Vec<(Stream, [Option<SocketAddr>; 2])>,
    claims: Vec<Pairing>,
    allowance: (Millis, u8),
}

impl Endpoint {
    /// At `address`, unless no block is free. `offered` is the slot and the address of the peer's first stream.
    pub fn open(
        ports: &mut Ports,
        (leg, address): (Id, IpAddr),
        hosts: Vec<IpAddr>,
        offered: Option<(u8, SocketAddr)>,
    ) -> Option<(Endpoint, u16)> {
        let (streams, claims, allowance) = Default::default();
        let mut endpoint = Endpoint { leg, block: 0, address, hosts, streams, claims, allowance };
        let waits = offered.is_none_or(|(_, remote)| endpoint.is_hidden(Some(remote)));
        let (awaited, known) = (if waits { &endpoint.hosts[..] } else { &[] }, offered.filter(|_| !waits));
        let (block, first_port) = ports.choose(address, awaited, known, endpoint.hosts.is_empty())?;
        awaited.iter().for_each(|&host| ports.reserve(block, host, leg, true));
        // Held from now on, so that calls which ring together do not choose alike.
        let held = known.map(|(slot, remote)| pairing(Port::of(block, slot, false), remote));
        endpoint.claims.extend(held.filter(|&held| ports.claim(held, leg)));
        endpoint.block = block;
        Some((endpoint, first_port))
    }

    /// A stream stays latched while its description names the same place. Returns false if another leg has its peer.
    pub fn agree(&mut self, ports: &mut Ports, agreement: Agreement<'_>) -> bool {
        let with_latches = |new: Stream| {
            let old = self.streams.iter().find(|(old, _)| (old.slot, old.remotes) == (new.slot, new.remotes));
            (new, old.map_or([None; 2], |(_, latched)| *latched))
        };
        self.streams = agreement.streams().map(with_latches).collect();
        self.register(ports)
    }

    /// Takes `remote` as the peer at `port`, if that stream has none yet that we can be sure of.
    pub fn latch(&mut self, ports: &mut Ports, port: Port, remote: SocketAddr) -> bool {
        let (place, side) = (self.streams.iter().position(|(stream, _)| stream.slot == port.slot()), port.is_control());
        let may_latch = |&place: &usize| {
            let (stream, latched) = &self.streams[place];
            latched[usize::from(side)].is_none() && self.is_hidden(stream.remotes[0])
        };
        let Some(place) = place.filter(may_latch) else { return false };
        self.streams[place].1[usize::from(side)] = Some(remote);
        self.register(ports);
        true
    }

    pub fn close(&mut self, ports: &mut Ports) {
        self.claims.drain(..).for_each(|claim| ports.give_up(&claim));
        self.hosts.iter().for_each(|&host| ports.unreserve(self.block, host, self.leg));
    }

    pub fn reach(&self) -> Reach {
        let sink = |is_floor| {
            let streams = self.streams.iter().filter(|(stream, _)| stream.channel.is_floor() == is_floor);
            let outlets = streams.filter(|(stream, _)| stream.is_wanted).map(|entry| Outlet {
                channel: entry.0.channel,
                paths: self.paths(entry),
                formats: entry.0.formats.clone(),
            });
            let outlets: Vec<Outlet> = outlets.filter(|outlet| outlet.paths[0].is_some()).collect();
            if outlets.is_empty() { Sink::Deaf } else { Sink::Wire(outlets.into()) }
        };
        Reach { floor: sink(true), voice: sink(false) }
    }

    /// What `datagram`, which came to `port`, holds. A report is rebuilt in `scratch`.
    pub fn read<'a>(
        &mut self,
        (now, port): (Millis, Port),
        datagram: &'a [u8],
        scratch: &'a mut rtcp::Report,
    ) -> Option<impl Iterator<Item = Packet<'a>> + use<'a>> {
        let (stream, _) = self.streams.iter().find(|(stream, _)| stream.slot == port.slot())?;
        let (channel, datagram) = (stream.channel, Some(datagram).filter(|bytes| bytes.len() <= MAX_DATAGRAM_BYTES)?);
        let (whole, messages) = match (channel.is_floor(), port.is_control()) {
            (false, false) => {
                let (number, formats) = (Rtp::parse(datagram)?.payload_type, || stream.formats.iter());
                // Some peers send with the number that they receive with.
                let format =
                    formats().find(|it| it.ours == number).or_else(|| formats().find(|it| it.theirs == number));
                (Some((Content::Rtp(format?.codec), datagram)), 0)
            }
            (false, true) => {
                *scratch = rtcp::report_in(datagram).filter(|_| self.allow(now, 1) == 1)?;
                (Some((Content::Report, &scratch[..])), 0)
            }
            (true, _) => (None, Some(self.allow(now, tbcp::packets(datagram).count())).filter(|&count| count > 0)?),
        };
        let messages = tbcp::packets(datagram).take(messages).map(|bytes| (Content::Floor, bytes));
        Some(whole.into_iter().chain(messages).map(move |(content, bytes)| Packet { channel, content, bytes }))
    }

    /// How many of the `wanted` control packets are within this second's allowance.
    fn allow(&mut self, now: Millis, wanted: usize) -> usize {
        if now >= self.allowance.0 {
            self.allowance = (now + SECOND, CONTROL_PACKETS_IN_A_SECOND);
        }
        let allowed = wanted.min(self.allowance.1.into());
        self.allowance.1 -= allowed as u8;
        allowed
    }

    /// Makes the tables say what the streams do. Returns false if another leg has one of its peers.
    fn register(&mut self, ports: &mut Ports) -> bool {
        let paths = self.streams.iter().flat_map(|entry| self.paths(entry)).flatten();
        let mut wanted: Vec<Pairing> = paths.map(|(port, remote)| pairing(port, remote)).collect();
        self.claims.iter().filter(|old| !wanted.contains(old)).for_each(|old| ports.give_up(old));
        let count = wanted.len();
        wanted.retain(|&claim| ports.claim(claim, self.leg));
        self.claims = wanted;
        let waits =
            self.streams.iter().any(|(stream, latched)| latched[0].is_none() && self.is_hidden(stream.remotes[0]));
        self.hosts.iter().for_each(|&host| ports.reserve(self.block, host, self.leg, waits));
        self.claims.len() == count
    }

    /// For the stream, and for its RTCP.
    fn paths(&self, (stream, latched): &(Stream, [Option<SocketAddr>; 2])) -> [Option<(Port, SocketAddr)>; 2] {
        [false, true].map(|is_control| {
            let side = usize::from(is_control);
            let remote = latched[side].or(stream.remotes[side].filter(|&remote| self.believes(remote)));
            let remote = remote.filter(|_| !(is_control && stream.channel.is_floor()))?;
            Some((Port::of(self.block, stream.slot, is_control), remote))
        })
    }

    /// Whether a client's packets may come from elsewhere than it says.
    fn is_hidden(&self, claimed: Option<SocketAddr>) -> bool {
        !self.hosts.is_empty() && claimed.is_none_or(|claimed| !self.hosts.contains(&claimed.ip()))
    }

    /// A description must not turn us on this machine's own services, or a client's on the network behind us.
    fn believes(&self, claimed: SocketAddr) -> bool {
        let host = claimed.ip();
        let is_unicast = !host.is_unspecified() && !host.is_multicast() && claimed.port() != 0;
        let is_in_reach =
            host.is_ipv6() == self.address.is_ipv6() && (!host.is_loopback() || self.address.is_loopback());
        is_unicast && is_in_reach && !(self.is_hidden(Some(claimed)) && (is_private(host) || host.is_loopback()))
    }
}
