//! The peer of an outside leg: where its streams are, and what its datagrams hold.

use std::net::{IpAddr, SocketAddr};

use arrayvec::ArrayVec;

use super::datagrams::Port;
use super::latch::{Latch, Origin};
use super::ports::{Arrival, Pairing, Ports, pairing};
use super::sink::{Content, Outlet, Packet, Reach, Sink};
use crate::config::{Millis, STREAMS_OF_A_LEG};
use crate::media::allowance::Allowance;
use crate::media::packet::{Rtp, rtcp, tbcp};
use crate::rules::sdp::{Agreement, Stream};
use crate::stack::{Id, is_private};

/// No packet is larger on a path that carries voice well.
const MAX_DATAGRAM_BYTES: usize = 2048;

/// Where the packets of a stream and of its RTCP have turned out to come from. Most streams need none.
type Latches = Option<Box<[Latch; 2]>>;

pub struct Endpoint {
    leg: Id,
    block: u32,
    address: IpAddr,
    /// Where a client that may be behind NAT signals from. Nobody else can latch.
    hosts: Box<[IpAddr]>,
    streams: Box<[(Stream, Latches)]>,
    claims: Box<[Pairing]>,
    /// Each packet may cost one for every participant.
    control_packets: Allowance<50>,
    media_packets: Allowance<4000>,
}

impl Endpoint {
    /// At `address`, unless no block is free. `offered` is the slot and the address of the peer's first stream.
    pub fn open(
        ports: &mut Ports,
        (leg, address): (Id, IpAddr),
        hosts: Vec<IpAddr>,
        offered: Option<(u8, SocketAddr)>,
    ) -> Option<(Endpoint, u16)> {
        let (hosts, (streams, claims, control_packets, media_packets)) = (hosts.into(), Default::default());
        let mut endpoint = Endpoint { leg, block: 0, address, hosts, streams, claims, control_packets, media_packets };
        let waits = offered.is_none_or(|(_, remote)| endpoint.is_hidden(Some(remote)));
        let (awaited, known) = (if waits { &endpoint.hosts[..] } else { &[] }, offered.filter(|_| !waits));
        let (block, first_port) = ports.choose(address, awaited, known, endpoint.hosts.is_empty())?;
        awaited.iter().for_each(|&host| ports.reserve(block, host, leg, true));
        // Held from now on, so that calls which ring together do not choose alike.
        let held = known.map(|(slot, remote)| pairing(Port::of(block, slot, false), remote));
        endpoint.claims = held.inspect(|&held| _ = ports.claim(held, leg)).as_slice().into();
        endpoint.block = block;
        Some((endpoint, first_port))
    }

    /// A stream stays latched while its description names the same place. Returns false if another leg has its peer.
    pub fn agree(&mut self, ports: &mut Ports, agreement: Agreement<'_>) -> bool {
        let with_latches = |new: Stream| {
            let old = self.streams.iter().find(|(old, _)| (old.slot, old.remotes) == (new.slot, new.remotes));
            (new, old.and_then(|(_, latches)| latches.clone()))
        };
        self.streams =
            agreement.streams().map(with_latches).collect::<ArrayVec<_, STREAMS_OF_A_LEG>>().into_iter().collect();
        self.register(ports)
    }

    /// Says whether `datagram` is its peer's, and follows a stream whose path we could not be sure of.
    pub fn locate(
        &mut self,
        ports: &mut Ports,
        (now, arrival): (Millis, Arrival),
        (port, remote): (Port, SocketAddr),
        datagram: &[u8],
    ) -> Origin {
        let may_latch = |(stream, _): &(Stream, _)| {
            let is_used = stream.slot == port.slot() && !(port.is_control() && stream.channel.is_floor());
            is_used && self.is_hidden(stream.remotes[0])
        };
        let Some(place) = self.streams.iter().position(may_latch) else {
            return if matches!(arrival, Arrival::Known(_)) { Origin::Usual } else { Origin::Stranger };
        };
        let (stream, latches) = &mut self.streams[place];
        let source = match port.is_control() || stream.channel.is_floor() {
            true => rtcp::source_of(datagram),
            false => Rtp::parse(datagram).map(|rtp| rtp.ssrc),
        };
        let origin = latches.get_or_insert_default()[usize::from(port.is_control())].note(now, remote, source);
        if origin == Origin::New {
            self.register(ports);
        }
        origin
    }

    pub fn close(&mut self, ports: &mut Ports) {
        std::mem::take(&mut self.claims).into_iter().for_each(|claim| ports.give_up(claim, self.leg));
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
            let outlets: ArrayVec<Outlet, STREAMS_OF_A_LEG> =
                outlets.filter(|outlet| outlet.paths[0].is_some()).collect();
            if outlets.is_empty() { Sink::Deaf } else { Sink::Wire(outlets[..].into()) }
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
                let content = Content::Rtp(format?.codec);
                (Some(self.media_packets.take_one(now).then_some((content, datagram))?), 0)
            }
            (false, true) => {
                *scratch = rtcp::report_in(datagram).filter(|_| self.control_packets.take_one(now))?;
                (Some((Content::Report, &scratch[..])), 0)
            }
            (true, _) => {
                let allowed = self.control_packets.take(now, tbcp::packets(datagram).count());
                (None, Some(allowed).filter(|&count| count > 0)?)
            }
        };
        let messages = tbcp::packets(datagram).take(messages).map(|bytes| (Content::Floor, bytes));
        Some(whole.into_iter().chain(messages).map(move |(content, bytes)| Packet { channel, content, bytes }))
    }

    /// Makes the tables say what the streams do. Returns false if another leg has one of its new peers.
    fn register(&mut self, ports: &mut Ports) -> bool {
        let paths = self.streams.iter().flat_map(|entry| self.paths(entry)).flatten();
        let wanted: ArrayVec<Pairing, { 2 * STREAMS_OF_A_LEG }> =
            paths.map(|(port, remote)| pairing(port, remote)).collect();
        self.claims.iter().filter(|old| !wanted.contains(old)).for_each(|&old| ports.give_up(old, self.leg));
        let new = wanted.iter().filter(|new| !self.claims.contains(new));
        let clashes = new.filter(|&&new| !ports.claim(new, self.leg)).count();
        self.claims = wanted[..].into();
        let is_unheard =
            |(stream, latches): &(Stream, Latches)| latched(latches, 0).is_none() && self.is_hidden(stream.remotes[0]);
        let waits = self.streams.iter().any(is_unheard);
        self.hosts.iter().for_each(|&host| ports.reserve(self.block, host, self.leg, waits));
        clashes == 0
    }

    /// For the stream, and for its RTCP.
    fn paths(&self, (stream, latches): &(Stream, Latches)) -> [Option<(Port, SocketAddr)>; 2] {
        [false, true].map(|is_control| {
            let side = usize::from(is_control);
            let remote = latched(latches, side).or(stream.remotes[side].filter(|&remote| self.believes(remote)));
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

fn latched(latches: &Latches, side: usize) -> Option<SocketAddr> {
    latches.as_ref()?[side].remote
}
